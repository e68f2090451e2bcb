"""GARCH-family forecasts at known parameters: what a simulation steps through."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from globalvol.core.distributions import Distribution, Floats, Normal, skewed_t, student_t
from globalvol.core.panel import Panel, Rows
from globalvol.core.state import State
from globalvol.forecasting.forecaster import Forecaster
from globalvol.kernels.garch_filter import filter_spans

SHAPES = {"normal": (), "t": ("nu",), "skewt": ("nu", "skew")}


def filtered(
    returns: NDArray[np.float32], begin: Rows, end: Rows, arrays: Mapping[str, NDArray[Any]]
) -> Floats:
    """The variance after each span of returns, from a row each of `FixedGarch`'s state."""
    after = np.empty(len(begin))
    given = (np.ascontiguousarray(arrays[name]) for name in ("dynamics", "in_logs", "variance"))
    filter_spans(returns, begin, end, *given, after)
    return after


def distribution_of(
    family: str, variance: Floats, shape: Floats, status: NDArray[np.uint8] | None = None
) -> Distribution:
    """Build the next return's distribution. `shape` has the columns of `SHAPES[family]`."""
    if family == "normal":
        return Normal(np.sqrt(variance), status=status)
    if family == "t":
        return student_t(np.sqrt(variance), shape[:, 0], status)
    return skewed_t(np.sqrt(variance), shape[:, 0], shape[:, 1], status)


class FixedGarch(Forecaster):
    """A GARCH whose parameters are in the state, as a fitted model's `branch` supplies them.

    `dynamics`  omega, alpha, gamma and beta, as in `arch`
    `in_logs`   whether they are EGARCH's, and not GJR's
    `shape`     of the errors' distribution
    `variance`  of the next return
    """

    def __init__(self, name: str, family: str) -> None:
        self.name, self.family = name, family

    def start(self, n_series: int) -> State:
        raise TypeError(f"This {self.name} continues only from the state that `branch` gave.")

    def advance(self, state: State, days: Panel, origins: Rows) -> tuple[State, Distribution]:
        last = filtered(days.returns, days.offsets[:-1], days.offsets[1:], state.arrays)
        after = State({**state.arrays, "variance": last})
        if np.array_equal(origins + 1, days.offsets[1:]) and days.lengths.all():
            return after, self.distribution(after)
        series = days.series_at(origins)
        asked = state.take(series).arrays
        variance = filtered(days.returns, days.offsets[series], origins + 1, asked)
        return after, self.distribution(State({**asked, "variance": variance}))

    def distribution(self, state: State) -> Distribution:
        """Of each series' next return."""
        return distribution_of(self.family, state.arrays["variance"], state.arrays["shape"])
