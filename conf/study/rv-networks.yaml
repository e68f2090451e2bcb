# Realized variance: HAR against four shallow networks, in logs and in levels
defaults:
  - schema
  - _self_

models: [har-fnn, fnn, rv-rnn, rv-lstm] # with any options, as in rv-lstm:trials=5
train: 0.64 # shares of each series' days; the rest are the test
valid: 0.16

# Give data.path and data.rv_column. Without them, one series is simulated.
# example: data.path=daily.csv data.rv_column=rv5
