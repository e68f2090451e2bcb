# Paths of expected shortfall, and their recovery from one added shock
defaults:
  - schema
  - _self_

model: paper-lstm # a name, or the folder of a model or a run
baselines: null # unset: GARCH with the model's kind of errors. Claims use the first
role: all # or only the train or the unseen series
sample: 500 # at most this many series, drawn at random; null: all
examples: [] # the series to plot; unset: the first three
shock: -10.0 # in standard deviations of the past year's returns

# The data.* keys are those of `globalvol train`. Without data.path the market is simulated.
