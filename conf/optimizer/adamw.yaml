# Its weight decay is multiplied by the rate, so it needs a far larger train.weight_decay.
_target_: torch.optim.AdamW
