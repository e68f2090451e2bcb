# Realized variance: bagged HAR, NN-HAR and HARST against plain HAR
defaults:
  - schema
  - _self_

models: [har-flexible, nn-har-br, nn-har-ls, harst] # with any options, as in nn-har-br:bags=20
test_days: 1000 # the last days of each series

# Give data.path, with prices or returns, and data.rv_column. Without them, one series is simulated.
# example: data.path=daily.csv data.rv_column=rv5
