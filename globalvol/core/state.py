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

    Example:
        >>> import numpy as np
        >>> gv.State({"variance": np.ones(3)}).arrays["variance"]
        array([1., 1., 1.])
    """

    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    history: Panel | None = None

    def take(self, series: NDArray[Any]) -> State:
        """Some series, by position. A series may repeat."""
        history = None if self.history is None else self.history.take(series)
        return State({name: values[series] for name, values in self.arrays.items()}, history)

    def extended(self, days: Panel) -> Panel:
        """Join the remembered rows and some new ones.

        Args:
            days: The new rows of the same series.

        Returns:
            A panel in which each series has its history, and then its new rows.

        Example:
            >>> panel = gv.read("prices.csv")
            >>> state = gv.State(history=panel.between(end="2023-12-27").tail(10))
            >>> state.extended(panel.between("2023-12-28")).lengths.tolist()
            [12, 12, 12]
        """
        return days if self.history is None else self.history.followed_by(days)

    def windows(self, days: Panel, origins: Rows, window: int) -> tuple[Panel, Rows, Rows]:
        """Find the rolling window that ends at each origin.

        Args:
            days: The new rows of the same series.
            origins: Row numbers in `days`, ascending.
            window: The most rows that a window has.

        Returns:
            `extended(days)`, and for each origin the first row of its window there and the row
            after its last.

        Example:
            >>> import numpy as np
            >>> days = gv.read("prices.csv").tail(30)
            >>> past, begin, end = gv.State().windows(days, np.array([29]), 20)
            >>> begin.tolist(), end.tolist()
            ([10], [30])
        """
        past, series = self.extended(days), days.series_at(origins)
        end = origins + 1 + (past.offsets - days.offsets)[series + 1]
        return past, np.maximum(end - window, past.offsets[series]), end
