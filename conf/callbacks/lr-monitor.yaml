# Log the rate every trainer.log_every_n_steps steps, which is 50 unless set.
lr_monitor:
  _target_: lightning.pytorch.callbacks.LearningRateMonitor
