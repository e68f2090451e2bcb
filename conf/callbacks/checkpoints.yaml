# Keep a Lightning checkpoint of every epoch.
checkpoints:
  _target_: lightning.pytorch.callbacks.ModelCheckpoint
  save_top_k: -1
