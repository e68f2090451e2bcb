# Realized variance: HAR, MLP and LSTM with a memory that BIC, AIC or HQC chooses
defaults:
  - schema
  - _self_

models: [har-bic, mlp-bic, lstm-bic] # with any options, as in lstm-bic:ensemble=2
criteria: [bic, aic, hqc] # the plots and most claims use the first
initial: 1260 # each series' days before the first fit, of which the last year validates
refit: 252 # days between fits
periods: [2008-01-01, 2010-01-01, 2020-01-01, 2021-01-01] # the days on which a new one starts

# Give data.path and data.rv_column. Without them, one series is simulated.
# example: data.path=daily.csv data.rv_column=rv5
