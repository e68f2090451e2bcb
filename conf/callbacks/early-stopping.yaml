# Stop sooner than train.patience does, when the gains have become small.
early_stopping:
  _target_: lightning.pytorch.callbacks.EarlyStopping
  monitor: valid.loss
  min_delta: 0.001
  patience: 2
