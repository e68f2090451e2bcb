"""What a forecaster remembers of each series."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from globalvol.core.panel import Panel, Rows


@dataclass(frozen=True, eq=False)
class State:
    """What a forecaster carries from one `advance` to the next.

    It is plain data, so that any model's can be saved, or copied once per simulated path.

    Attributes:
        arrays: By name, arrays whose first axis is the series.
        history: The past rows that the model must look at again, if any.
    """

    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    history: Panel | None = None

    def take(self, series: NDArray[Any]) -> State:
        """Some series, by position. A series may repeat."""
        history = None if self.history is None else self.history.take(series)
        return State({name: values[series] for name, values in self.arrays.items()}, history)

    def extended(self, days: Panel) -> Panel:
        """The remembered rows, then `days`."""
        return days if self.history is None else self.history.followed_by(days)

    def windows(self, days: Panel, origins: Rows, window: int) -> tuple[Panel, Rows, Rows]:
        """`extended(days)`, and its rows `begin:end` that are the last `window` at each origin."""
        past, series = self.extended(days), days.series_at(origins)
        end = origins + 1 + (past.offsets - days.offsets)[series + 1]
        return past, np.maximum(end - window, past.offsets[series]), end
