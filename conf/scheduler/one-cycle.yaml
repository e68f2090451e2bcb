# Warm up to train.lr, and then decay, over trainer.max_epochs.
_target_: torch.optim.lr_scheduler.OneCycleLR
pct_start: 0.1
cycle_momentum: false
