# Realized variance: HAR refitted daily against lasso, trees and a network
defaults:
  - schema
  - _self_

models: [lasso, random-forest, boosted-trees, ffnn] # with any options, as in ffnn:layers=4x2
vix: true # also run every model with the VIX: data.market=FILE, or data.features=vix
window: 630 # days, of every HAR
cost: 1.0 # of trading, in basis points of each change in position

# Give data.path and data.rv_column. Without them, four series are simulated.
# data.train_end and data.valid_end divide the dates, 60/20/20 by default.
# example: data.path=daily.csv data.rv_column=rv5 data.market=vix.csv:same-close
