"""The Lightning data module of a pooled model."""

from typing import Any

from lightning import LightningDataModule

from globalvol.core.errors import InputError
from globalvol.core.panel import Panel
from globalvol.features.inputs import Features
from globalvol.training.batches import DeviceBatches, HostBatches
from globalvol.training.objectives import Batch
from globalvol.training.sampling import Schedule


class PanelDataModule(LightningDataModule):
    """Gives Lightning the batches that a schedule draws from a panel.

    The loaders yield only a batch's number, so a resumed run has no loader state to restore.

    `panel` may be one process's share of the panel that the schedule was drawn for.
    """

    def __init__(self, panel: Panel, features: Features, schedule: Schedule) -> None:
        super().__init__()
        self._panel, self._features, self._schedule = panel, features, schedule

    def setup(self, stage: str) -> None:
        assert self.trainer is not None
        device = self.trainer.strategy.root_device
        self._batches: HostBatches | DeviceBatches = HostBatches(self._panel, self._features)
        if device.type != "cpu":
            if self._schedule.recipe.crop:
                raise InputError("train.crop recomputes inputs at each step, so it needs a CPU.")
            self._batches = DeviceBatches(self._panel, self._features, device)

    def train_dataloader(self) -> range:
        return range(self._schedule.recipe.steps_per_epoch)

    def val_dataloader(self) -> range:
        return range(self._schedule.n_validation_batches)

    def transfer_batch_to_device(self, batch: int, device: Any, dataloader_idx: int) -> Batch:
        assert self.trainer is not None
        if not self.trainer.training:
            return self._batches(self._schedule.validation(batch, self._panel))
        step = self.trainer.current_epoch * self._schedule.recipe.steps_per_epoch + batch
        return self._batches(self._schedule.training(step, self._panel))
