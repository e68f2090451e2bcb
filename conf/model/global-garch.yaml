# @package _global_
model:
  name: global-garch

train:
  batch_size: 32
  lr: 0.1
  weight_decay: 0.0
  steps_per_epoch: 40
