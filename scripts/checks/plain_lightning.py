"""The LSTM as a Lightning user would write it, for `check_gpu` to time globalvol against.

It has the run's starting weights, rows, batch size and schedule, and torch's default TF32. Its
padded data is on the device from the start, so that no loader slows it.
"""

import math
import time
from typing import Any

import numpy as np
import torch
from lightning import LightningModule, Trainer
from lightning.fabric.plugins.environments import LightningEnvironment
from torch import Tensor, nn

from globalvol.data.splits import Part
from globalvol.training.run import Run


class Plain(LightningModule):
    def __init__(self, run: Run) -> None:
        super().__init__()
        network: Any = run.trainable.network
        self.lstm, self.dropout = network.layers[0], nn.Dropout(network.dropout)
        self.head, self.config = network.head, run.config
        self.curve: list[tuple[float, float]] = []

    def nll(self, returns: Tensor, mask: Tensor) -> Tensor:
        hidden = self.dropout(self.lstm(returns[:, :-1, None])[0])
        sigma = nn.functional.softplus(self.head(hidden)[..., 0])
        nll = sigma.log() + 0.5 * (returns[:, 1:] / sigma).square() + 0.5 * math.log(math.tau)
        return (nll * mask[:, 1:]).sum() / mask[:, 1:].sum()

    def training_step(self, batch: list[Tensor], _index: int) -> Tensor:
        return self.nll(*batch)

    def validation_step(self, batch: list[Tensor], _index: int) -> None:
        nll = self.nll(*batch).item()
        self.curve.append((time.perf_counter() - self.started, nll))

    def on_fit_start(self) -> None:
        self.started = time.perf_counter()

    def configure_optimizers(self) -> Any:
        recipe, steps = self.config.train, int(self.trainer.estimated_stepping_batches)
        assert recipe.lr is not None
        adam = torch.optim.Adam(self.parameters(), recipe.lr, weight_decay=recipe.weight_decay)
        last = recipe.lr * recipe.final_lr_share
        decay = torch.optim.lr_scheduler.CosineAnnealingLR(adam, steps, last)
        return [adam], [{"scheduler": decay, "interval": "step"}]


def padded(run: Run, part: Part, most: int | None, device: str) -> list[Tensor]:
    """Give each series' returns up to the part's end, and a mask of the part's own days."""
    begin, end = part.rows(run.panel)
    used = np.flatnonzero(end > begin)[:most]
    days, first = np.arange(end.max()), run.panel.offsets[part.series[used], None]
    real = days < end[used, None]
    returns = run.panel.returns[(first + days) * real] * real
    mask = real & (days >= begin[used, None])
    return [torch.tensor(array, dtype=torch.float32, device=device) for array in (returns, mask)]


def plain_curve(run: Run, device: str) -> list[tuple[float, float]]:
    """Train, and give the seconds and the NLL at each validation."""
    recipe, module = run.config.train, Plain(run)
    data = padded(run, run.split.train, None, device)

    class Draws:
        def __len__(self) -> int:
            return recipe.steps_per_epoch or 1

        def __iter__(self) -> Any:
            for _ in range(len(self)):
                series = torch.randperm(len(data[0]), device=device)[: recipe.batch_size]
                yield [each[series] for each in data]

    whole: Any = [padded(run, run.split.valid, recipe.valid_series, device)]
    valid: Any = torch.utils.data.DataLoader(whole, None)
    off = ("logger", "enable_checkpointing", "enable_progress_bar", "enable_model_summary")
    settings: dict[str, Any] = run.config.trainer | dict.fromkeys(off, False)
    settings["accelerator"] = device
    trainer = Trainer(**settings, num_sanity_val_steps=0, plugins=[LightningEnvironment()])
    trainer.fit(module, Draws(), valid)
    return module.curve
