# Tomorrow's sigma against today's return, beside GARCH and GJR
defaults:
  - schema
  - _self_

model: paper-lstm # a name, or the folder of a model or a run
baselines: null # unset: GARCH and GJR with the model's kind of errors. Claims use the first
role: all # or only the train or the unseen series
sample: 500 # at most this many series, drawn at random; null: all
shock: 5.0 # the largest return, in percent

# The data.* keys are those of `globalvol train`. Without data.path the market is simulated.
