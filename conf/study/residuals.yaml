# Ljung-Box tests, skewness and kurtosis of standardized residuals
defaults:
  - schema
  - _self_

model: paper-lstm # a name, or the folder of a model or a run
baselines: null # unset: GARCH with the model's kind of errors. Claims use the first
role: all # or only the train or the unseen series
sample: null # at most this many series, drawn at random; null: all
examples: [] # the series to plot; unset: the first three
lags: 10 # of the Ljung-Box test

# The data.* keys are those of `globalvol train`. Without data.path the market is simulated.
