# @package _global_
model:
  name: global-garch

# To the likelihood's peak, like local GARCH. It takes one epoch, because early stopping would keep
# it near its starting values.
train:
  lr: 0.3
  decay: cosine
  weight_decay: 0.0
  batch_size: 64
  steps_per_epoch: 200

trainer:
  max_epochs: 1
