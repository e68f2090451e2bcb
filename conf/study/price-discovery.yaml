# Order books: variables, snapshots and history as predictors of the mid-price
# example: data.path=books/
defaults:
  - schema
  - _self_

parts: [formats, saliency, variables, pooling]
tune: null # false tries only the first item of each list in `tuning`; unset: true with data.path
halvings: 4 # how often the scaling curve halves the training trades

data:
  path: null # a file, folder or glob of LOBSTER, Shanghai or generic events; unset: simulated
  series: [] # only these stocks
  max_faults: 0.001 # a larger share of faulty events in one stock's day stops the run
  train: 0.6 # the first share of each stock's trades
  valid: 0.15 # the next; the rest is tested
  gap: null # trades left out between the spans; unset: windows.horizon + windows.history

simulated:
  stocks: 2
  days: 1
  trades: 6000 # a day
  signal: 0.7 # how often the price follows the trade 30 trades before

windows: # in trades
  horizon: 20
  history: 50
  frequency: 50
  vpin: 50
  imbalance: 50
  amihud: 50
  volatility: 50

tuning:
  lasso_steps: 150 # along the lasso's path, so at most this many inputs
  tree_cells: 12000000 # trades times inputs that trees may copy; beyond it, every nth trade
  forest_trees: 40
  forest_leaves: [25, 100] # the fewest trades in a leaf
  boosted_trees: 300 # at most, with early stopping
  boosted_depths: [2, 4]
  widths: [16] # of both networks
  penalties: [0.02, 0.005] # of a group lasso on each input's weights
  layers: 1 # of attention; the MLP has one hidden layer more
  lr: 0.005
  epochs: 40 # each is half a pass over the training trades, and at least 10 steps
  patience: 8
