# @package _global_
# The size in table A.1 of Liu's thesis.
model:
  name: rnn
  width: 21
  dropout: 0.05 # the thesis has 0.2, as does experiment=paper

# tanh is odd, so large recurrent weights give the usual state a stable mirror image, whose sigma is
# near zero. An extreme return can flip a series into it. Decay prevents that; a lower rate does not.
train:
  lr: ${unless:${init},0.02}
  weight_decay: 3.0e-3
