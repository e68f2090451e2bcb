# @package _global_
# The recipe of the shipped `universal`. Its data is mixed by scripts/make_checkpoints.py.
model:
  name: lstm
  width: 32
  dropout: 0.0
  head: two-piece-t
  inputs: [scale-free, calendar, range]
  memory: 64

train:
  lr: 0.01
  batch_size: 128
  steps_per_epoch: 1000
  hide: 0.5
  crop: 0.25
  patience: 100
