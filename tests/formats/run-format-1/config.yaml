data:
  kind: null
  unit: null
  series: []
  date_column: null
  series_column: null
  value_column: null
  date_format: null
  decimal: null
  encoding: null
  sheet: null
  close_only: false
  features: []
  rv_column: null
  rv_unit: null
  labels: null
  path: simulated.csv
  market: null
  n_series: null
  n_unseen: 1
  n_valid: 0
  split_seed: 0
  start: null
  train_end: '2020-04-30'
  valid_end: '2020-05-31'
  test_end: null
model:
  name: lstm
  _target_: null
  width: 3
  depth: 1
  dropout: 0.05
  head: two-piece-t
  inputs:
  - scale-free
  - calendar
  memory: null
  backend: auto
  options: {}
train:
  lr: null
  final_lr_share: 0.01
  weight_decay: 1.0e-05
  batch_size: 32
  steps_per_epoch: 5
  chunk: null
  patience: 4
  valid_series: 1024
  hide: 0.3
  crop: 0.0
trainer:
  accelerator: cpu
  devices: 1
  max_epochs: 2
  gradient_clip_val: 1.0
logger:
  name: csv
  project: null
  group: null
  mode: null
seed: 0
out: run-format-1
init: null
resume: false
