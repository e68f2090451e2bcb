# @package _global_
# One of the four networks in the shipped `universal`. Wider or longer, it memorizes dates.
model:
  name: gru
  width: 16
  dropout: 0.1
  head: two-piece-t
  inputs: [scale-free, calendar, range]
  memory: 64

train:
  lr: 0.01
  batch_size: 128
  steps_per_epoch: 300
  hide: 0.5
  crop: 0.25

trainer:
  max_epochs: 5
