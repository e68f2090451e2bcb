# How many past days a model needs: its loss on windows of each length
defaults:
  - schema
  - _self_

model: paper-lstm # a name, or the folder of a model or a run
baselines: null # unset: GARCH with the model's kind of errors. Claims use the first
role: all # or only the train or the unseen series
sample: 200 # at most this many series, drawn at random; null: all
windows: [21, 42, 63, 84, 126, 189, 252, 504] # days; a forecast costs their sum
loss: nll # or quantile_99, joint_99, qlike or mse

# The data.* keys are those of `globalvol train`. Without data.path the market is simulated.
