"""A training run on a panel that is already in memory."""

import torch

from globalvol.core.panel import Panel
from globalvol.data.splits import make_split
from globalvol.models.pooled.recurrent import Recurrent
from globalvol.training.config import RunConfig
from globalvol.training.overrides import compose_config
from globalvol.training.run import Run
from globalvol.training.trainable import new_trainable, trainable_from


def new_run(panel: Panel, keys: str, init: Recurrent | None = None) -> Run:
    """`keys` are those of `globalvol train`, separated by spaces."""
    config = compose_config("train", RunConfig, keys.split())
    split = make_split(panel, config.data)
    torch.manual_seed(config.seed)
    if init is None:
        return Run(config, panel, split, new_trainable(config.model, None, panel, split.train))
    return Run(config, panel, split, trainable_from(init, config.model.dropout))
