# @package _global_
# The size in table A.1 of Liu's thesis.
model:
  name: rnn
  width: 21
  dropout: 0.05 # the thesis has 0.2, as does experiment=paper

# It forecasts better with more decay than the gated cells need.
train:
  lr: ${unless:${init},0.02}
  weight_decay: 3.0e-3
