data:
  kind: null
  unit: null
  adjusted: false
  trust: []
  series: []
  date_column: null
  series_column: null
  value_column: null
  date_format: null
  stamps: null
  decimal: null
  encoding: null
  sheet: null
  reader: null
  close_only: false
  features: []
  known: []
  static: []
  shared: []
  rv_column: null
  rv_unit: null
  rv_kind: null
  labels: null
  path: simulated.csv
  market: null
  relative: true
  group: null
  n_series: null
  n_unseen: 1
  n_valid: 0
  split_seed: 0
  start: null
  train_end: null
  valid_end: null
  test_end: null
model:
  name: lstm
  _target_: null
  width: 2
  depth: 1
  dropout: 0.05
  head: normal
  head_options: {}
  inputs:
  - return
  memory: null
  backend: auto
  options: {}
train:
  lr: null
  final_lr_share: 0.01
  weight_decay: 1.0e-05
  batch_size: 64
  steps_per_epoch: 5
  chunk: null
  patience: 4
  valid_series: 1024
  hide: 0.3
  crop: 0.0
  scored_series: null
  decay: cosine
  horizons: null
  loss: null
  levels:
  - 0.99
  - 0.975
trainer:
  accelerator: auto
  devices: 1
  max_epochs: 2
  gradient_clip_val: 1.0
seed: 0
out: stopped-run-format-2
init: null
resume: false
report: false
walk:
  year: null
  valid_years: 1
logger: {}
optimizer:
  _target_: torch.optim.Adam
scheduler: {}
callbacks: {}
