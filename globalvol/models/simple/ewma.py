"""RiskMetrics: the variance is an exponentially weighted mean of squared returns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from globalvol.core.distributions import Distribution, Floats, Normal
from globalvol.core.errors import InputError
from globalvol.core.panel import Panel, Rows
from globalvol.core.state import State
from globalvol.forecasting.forecaster import Forecaster
from globalvol.io.saved import Saved
from globalvol.models.simple.fixed_garch import FixedGarch, filtered

DECAY = 0.94
FALLBACK_NU = 5.0  # of the errors, where this average stands in for a model with t errors


def as_garch(variance: Floats, decay: float = DECAY) -> dict[str, NDArray[Any]]:
    """The state of a `FixedGarch` that continues the average from `variance`."""
    return {
        "dynamics": np.tile([0, 1 - decay, 0, decay], (len(variance), 1)),
        "in_logs": np.zeros(len(variance), bool),
        "shape": np.empty((len(variance), 0)),
        "variance": variance,
    }


def ewma_variance(
    returns: NDArray[np.float32], begin: Rows, end: Rows, decay: float = DECAY
) -> Floats:
    """Compute the EWMA variance of each span of returns, from that span alone."""
    total = filtered(returns, begin, end, as_garch(np.zeros(len(begin)), decay))
    return _mean(total, end - begin, decay)


def _mean(total: Floats, count: Rows, decay: float) -> Floats:
    """Weights sum to one from the first day on, so no starting variance is needed."""
    return total / -np.expm1(np.maximum(count, 1) * np.log(decay))


class Ewma(Forecaster):
    """Normal errors, with variance sum(decay^k r[t-k]^2) / sum(decay^k)."""

    kind = "ewma"
    family = "normal"
    has_own_window = True

    def __init__(self, decay: float = DECAY, window: int | None = None) -> None:
        if not 0 < decay < 1:
            raise InputError(f"The decay lies between 0 and 1, and {decay} does not.")
        self.name, self.decay, self.window = "ewma", decay, window

    def start(self, n_series: int) -> State:
        return State({"total": np.zeros(n_series), "count": np.zeros(n_series, np.int64)})

    def advance(self, state: State, days: Panel, origins: Rows) -> tuple[State, Distribution]:
        if self.window is not None:
            past, begin, end = state.windows(days, origins, self.window)
            variance = ewma_variance(past.returns, begin, end, self.decay)
            return State(state.arrays, past.tail(self.window)), Normal(np.sqrt(variance))
        total, count = self._extend(state, days, days.series_at(origins), origins + 1)
        last, seen = self._extend(state, days, np.arange(len(days)), days.offsets[1:])
        sigma = np.sqrt(_mean(total, count, self.decay))
        return State({"total": last, "count": seen}), Normal(sigma)

    def _extend(self, state: State, days: Panel, series: Rows, end: Rows) -> tuple[Floats, Rows]:
        begin, before = days.offsets[series], as_garch(state.arrays["total"][series], self.decay)
        count = state.arrays["count"][series] + end - begin
        return filtered(days.returns, begin, end, before), count

    def variance(self, state: State) -> Floats:
        """Of each series' next return."""
        if (past := state.history) is None:
            return _mean(state.arrays["total"], state.arrays["count"], self.decay)
        return ewma_variance(past.returns, past.offsets[:-1], past.offsets[1:], self.decay)

    def branch(self, state: State) -> tuple[Forecaster, State]:
        return FixedGarch(self.name, self.family), State(as_garch(self.variance(state), self.decay))

    def parameters(self, state: State) -> Mapping[str, NDArray[Any]]:
        return {"decay": np.full(len(state.arrays["count"]), self.decay)}

    def to_saved(self) -> Saved:
        return Saved({"decay": self.decay, "window": self.window})
