# @package _global_
# Appendix A.4 of Liu's thesis. On 10,240 series it takes hours.
model:
  dropout: 0.2

train:
  lr: 0.01
  final_lr_share: 0.01
  weight_decay: 1.0e-5
  batch_size: null
  steps_per_epoch: 5
  patience: 1000
  valid_series: null

trainer:
  max_epochs: 10000
