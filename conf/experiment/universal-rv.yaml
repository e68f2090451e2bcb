# @package _global_
# The network of the shipped `universal-rv`. scripts/make_universal_rv.py mixes its data.
model:
  name: lstm
  width: 24
  dropout: 0.3
  head: rv
  inputs: [rv, rv-returns, rv-market]
  memory: 32

data:
  market: mean

train:
  lr: 0.01
  weight_decay: 4.0e-4 # series share their dates, so a network soon memorizes those
  batch_size: 64
  steps_per_epoch: 250
  crop: 0.1
  patience: 100

trainer:
  max_epochs: 4
