# @package _global_
# A diagonal state-space network.
model:
  name: ssm
  width: 16
  depth: 2

train:
  lr: ${unless:${init},0.01}
  batch_size: 16
  valid_series: 256
