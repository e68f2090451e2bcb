# A model's gain over GARCH in each year, against that year's volatility
defaults:
  - schema
  - _self_

model: paper-lstm # a name, or the folder of a model or a run
baselines: null # unset: GARCH with the model's kind of errors. Claims use the first
role: all # or only the train or the unseen series
sample: null # at most this many series, drawn at random; null: all
loss: nll # or quantile_99, joint_99, qlike or mse

# The data.* keys are those of `globalvol train`. Without data.path the market is simulated.
