# A network for each series against GARCH: NLL, win rate and risk forecasts
defaults:
  - schema
  - _self_

cells: [rnn, gru, lstm] # each is fitted to every series; the risk tables show the last
rivals: [gjr, egarch, paper-lstm] # beside garch in the risk tables: names or folders
transformers: 2 # series, drawn at random, that also get a Transformer. Each takes seconds
portfolios: 32 # random portfolios that get a network of the last cell
cache: null # a cache of `globalvol evaluate` to share; unset: one in `out`

train: # an epoch is one Adam step on all of a series' training days
  epochs: 1000 # the thesis has 10000
  patience: 100 # epochs without a better validation NLL before stopping; the thesis has 1000
  lr: 0.01
  final_lr_share: 0.01 # the cosine decay ends at this share of it
  weight_decay: 1.0e-5
  dropout: 0.2

# The data.* keys are those of `globalvol train`. Without data.path the market is simulated.
