"""The Lightning module, which trains any objective that maps a batch to (loss sum, count)."""

import copy
import math
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor, nn

from globalvol.core.errors import DivergedError
from globalvol.training import ranks
from globalvol.training.config import Recipe
from globalvol.training.loggers import log_history

_LEAST_GAIN = 1e-4  # NLL is reported to four places, and a tiny rate gains a little for ever


@dataclass
class Progress:
    """What a resumed run needs beside the weights and the optimizer."""

    history: list[dict[str, float]] = field(default_factory=list)  # a row per validation
    best_weights: dict[str, Tensor] | None = None
    best_nll: float = math.inf
    best_epoch: int = 0
    epochs: int = 0
    returns: int = 0
    seconds: float = 0.0

    def stalls(self, least_gain: float) -> tuple[int, int]:
        """Count the validations that gained less than `least_gain`: all, and the latest streak."""
        best, total, running = math.inf, 0, 0
        for row in self.history:
            if row["valid.nll"] < best - least_gain:
                best, running = row["valid.nll"], 0
            else:
                total, running = total + 1, running + 1
        return total, running


class Training(LightningModule):
    """Trains by Adam with a decaying rate, stops early, and keeps the best weights."""

    def __init__(self, objective: nn.Module, recipe: Recipe, seed: int) -> None:
        super().__init__()
        self.objective, self.recipe, self.seed = objective, recipe, seed
        self.progress = Progress()
        self._sums: dict[str, list[Any]] = {}

    def configure_optimizers(self) -> torch.optim.Optimizer:
        recipe = self.recipe
        assert recipe.lr is not None
        return torch.optim.Adam(
            self.parameters(), recipe.lr, weight_decay=recipe.weight_decay, fused=True
        )

    def on_fit_start(self) -> None:
        self._clock = time.perf_counter() - self.progress.seconds
        log_history(self.loggers, self.progress.history)

    def on_train_start(self) -> None:
        self._steps = self.trainer.estimated_stepping_batches
        self._stop_if_stalled()  # a resumed run may have been killed after its last epoch

    def on_train_epoch_start(self) -> None:
        # Keys whatever draws from torch's own generator, such as a user's dropout.
        key = np.random.SeedSequence([self.seed, self.current_epoch, self.global_rank])
        torch.manual_seed(int(key.generate_state(1)[0]))

    def training_step(self, batch: Any, _index: int) -> Tensor:
        self.trainer.optimizers[0].param_groups[0]["lr"] = (self.recipe.lr or 0) * self._decay()
        loss, count = self._add("train", batch)
        if (processes := self.trainer.world_size) > 1:
            # DDP averages the gradients. Undoing that gives every day the same weight.
            loss, count = loss * processes, ranks.summed(count, device=self.device)[0]
        return loss / (count + (count == 0))

    def _decay(self) -> float:
        """Give the share of the first rate that this step takes."""
        last = self.recipe.final_lr_share
        if self.recipe.decay == "plateau":
            return max(0.5 ** self.progress.stalls(_LEAST_GAIN)[0], last)
        return last + (1 - last) * (1 + math.cos(math.pi * self.global_step / self._steps)) / 2

    def validation_step(self, batch: Any, _index: int) -> None:
        self._add("valid", batch)

    def _add(self, stage: str, batch: Any) -> tuple[Tensor, Any]:
        loss, count = self.objective(batch)
        self._sums.setdefault(stage, []).append((loss.detach(), count))
        return loss, count

    def _mean(self, stage: str) -> tuple[float, int]:
        losses, counts = zip(*self._sums.pop(stage), strict=True)
        total, count = ranks.summed(
            math.fsum(torch.stack(losses).tolist()), int(sum(counts))
        ).tolist()
        mean = total / max(count, 1)
        if not math.isfinite(mean):
            raise DivergedError(
                f"The {stage} loss became {mean} in epoch {self.current_epoch + 1}. "
                "Lower train.lr, or look for extreme values with `globalvol prepare`."
            )
        return mean, int(count)

    def on_validation_end(self) -> None:
        progress, row = self.progress, {}
        if "train" in self._sums:
            row["train.nll"], returns = self._mean("train")
            progress.epochs, progress.returns = self.current_epoch + 1, progress.returns + returns
        elif progress.history:  # on resuming, Lightning validates the starting weights again
            self._sums.clear()
            return
        row["valid.nll"] = self._mean("valid")[0]
        progress.seconds = time.perf_counter() - self._clock
        row |= {"epoch": progress.epochs, "returns": progress.returns, "seconds": progress.seconds}
        progress.history.append(row)
        if row["valid.nll"] < progress.best_nll:
            progress.best_nll, progress.best_epoch = row["valid.nll"], progress.epochs
            progress.best_weights = copy.deepcopy(self.objective.state_dict())
        log_history(self.loggers, progress.history, len(progress.history) - 1)
        self._stop_if_stalled()

    def _stop_if_stalled(self) -> None:
        least_gain = _LEAST_GAIN if self.recipe.decay == "plateau" else 0.0
        if self.progress.stalls(least_gain)[1] >= self.recipe.patience:
            self.trainer.should_stop = True

    def on_fit_end(self) -> None:
        if self.progress.best_weights is not None:
            self.objective.load_state_dict(self.progress.best_weights)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["progress"] = vars(self.progress)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.progress = Progress(**checkpoint["progress"])
