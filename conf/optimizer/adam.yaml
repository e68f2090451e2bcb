# Its rate and weight decay are train.lr and train.weight_decay. Add any other argument.
_target_: torch.optim.Adam
