_target_: torch.optim.lr_scheduler.StepLR
interval: epoch # when it acts: after each step (the default), or each epoch
step_size: 2
gamma: 0.5
