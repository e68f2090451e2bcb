"""What a forecaster remembers of each series."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from globalvol.data.panel import Panel


@dataclass(frozen=True, eq=False)
class State:
    """Plain data, so that any model's state can be saved, or copied once per simulated path."""

    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # first axis: series
    history: Panel | None = None  # for models that must look at past rows again

    def take(self, series: NDArray[Any]) -> State:
        """By position. A series may repeat."""
        history = None if self.history is None else self.history.take(series)
        return State({name: values[series] for name, values in self.arrays.items()}, history)

    def extended(self, days: Panel) -> Panel:
        """The remembered rows, then `days`."""
        return days if self.history is None else self.history.followed_by(days)
