"""The Lightning data module of a pooled model."""

from typing import Any

from lightning import LightningDataModule

from globalvol.data.panel import Panel
from globalvol.data.splits import Split
from globalvol.errors import InputError
from globalvol.models.features import Features
from globalvol.training.batches import DeviceBatches, HostBatches
from globalvol.training.config import Recipe
from globalvol.training.objectives import Batch
from globalvol.training.sampling import Sampler, validation_windows

_VALIDATION_ROWS = 250_000  # per batch


class PanelData(LightningDataModule):
    """The loaders yield only a batch's number, so a resumed run has no loader state to restore."""

    def __init__(
        self, panel: Panel, split: Split, features: Features, recipe: Recipe, seed: int
    ) -> None:
        super().__init__()
        self._panel, self._features, self._recipe = panel, features, recipe
        self._sampler = Sampler(panel, split.train, recipe, seed)
        self._valid = validation_windows(panel, split.valid, recipe.valid_series, recipe.chunk)
        self._valid_size = max(_VALIDATION_ROWS // (self._valid.end - self._valid.begin).max(), 1)

    def setup(self, stage: str) -> None:
        assert self.trainer is not None
        device = self.trainer.strategy.root_device
        self._batches: HostBatches | DeviceBatches = HostBatches(self._panel, self._features)
        if device.type != "cpu":
            if self._recipe.crop:
                raise InputError("train.crop recomputes inputs at each step, so it needs a CPU.")
            self._batches = DeviceBatches(self._panel, self._features, device)

    def train_dataloader(self) -> range:
        return range(self._recipe.steps_per_epoch)

    def val_dataloader(self) -> range:
        return range(0, len(self._valid.end), self._valid_size)

    def transfer_batch_to_device(self, batch: int, device: Any, dataloader_idx: int) -> Batch:
        assert self.trainer is not None
        if not self.trainer.training:
            return self._batches(self._valid.part(slice(batch, batch + self._valid_size)))
        step = self.trainer.current_epoch * self._recipe.steps_per_epoch + batch
        return self._batches(self._sampler.windows(step))
