# @package _global_
# Train until validation stops improving, however long that takes. The studies use this.
train:
  decay: plateau
  batch_size: 32
  steps_per_epoch: 150
  patience: 5 # the rate is a sixteenth by then. With 3, noise ended many runs early
  valid_series: 512

trainer:
  max_epochs: 200
