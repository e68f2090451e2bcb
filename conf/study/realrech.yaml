# RealRECH against GARCH, RECH and RealGARCH: evidence, forecasts, risk and an option market
defaults:
  - schema
  - _self_

# One of each. Add -t for Student t errors, and options as in realrech:priors=beta1=gamma/1/1
models: [bayes-garch, rech, realgarch, realrech]
rivals: [universal] # any other forecasters of returns: names or folders
particles: null # for all four; unset: each one's own, which is 2000 (simulated data: 256)
runs: 3 # fits from different seeds, for the marginal likelihood's error; the thesis has 6

# The data.* keys are those of `globalvol train`. Without data.path the market is simulated.
#   data.rv_column   the realized variance that the models are given
#   data.features    realized measures to score against; unset: data.rv_column
#   data.train_end   the last day of the first fit; unset: the middle of each series
# example: data.path=daily.csv data.rv_column=rv5
