"""A forecaster that is made of another model, and is that model in all else."""

import copy
from typing import Any, Self

from globalvol.core.panel import Panel
from globalvol.forecasting.forecaster import Forecaster


class Wrapper(Forecaster):
    """Takes its description, its inputs and its direct horizons from `models`, which are alike."""

    def __init__(self, *models: Any) -> None:
        self.models = models
        for name in ("name", "target", "family", "min_obs", "channels", "contexts", "training"):
            setattr(self, name, getattr(models[0], name))

    @property
    def model(self) -> Any:
        return self.models[0]

    def usable(self, panel: Panel) -> Panel:
        return self.model.usable(panel)

    def direct(self, days: int) -> Self:
        changed = copy.copy(self)
        changed.models = tuple(model.direct(days) for model in self.models)
        return changed
