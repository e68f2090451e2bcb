# @package _global_
# The size in table A.1 of Liu's thesis.
model:
  name: transformer
  width: 8
  dropout: 0.2
  options:
    heads: 2
    span: 252 # days that each day attends to

train:
  batch_size: 32
  chunk: 252 # attention costs the square of this
  valid_series: 256
