"""Historical simulation: tomorrow is one of the window's days, drawn at random.

Filtered, each day's return is first divided by the EWMA sigma that was forecast for it, and the
draw is multiplied by tomorrow's.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from globalvol.core.distributions import Distribution
from globalvol.core.panel import RETURN, Panel, Rows
from globalvol.core.state import State
from globalvol.forecasting.forecaster import Forecaster
from globalvol.io.saved import Saved
from globalvol.models.simple.empirical import Empirical
from globalvol.models.simple.ewma import Ewma, as_garch
from globalvol.models.simple.fixed_garch import FixedGarch

PLAIN_WINDOW, FILTERED_WINDOW = 250, 1000
_WARM_UP = 10  # a series' first days have no sigma to speak of, and take one that includes them
_LARGEST_RESIDUAL = 20.0  # after a halt the sigma is near zero


class HistoricalSimulation(Forecaster):
    """The state is the EWMA's, and the window's returns or residuals as its history."""

    kind = "historical"
    family = "empirical"
    min_obs = 100  # fewer days cannot show a tail of 1%
    window: int
    has_own_window = True

    def __init__(self, filtered: bool = False, window: int | None = None) -> None:
        self.name, self.filtered = "fhs" if filtered else "hs", filtered
        self.window = window or (FILTERED_WINDOW if filtered else PLAIN_WINDOW)
        self._ewma = Ewma()

    def start(self, n_series: int) -> State:
        return self._ewma.start(n_series)

    def advance(self, state: State, days: Panel, origins: Rows) -> tuple[State, Distribution]:
        before = State(state.arrays)
        after, scale, draws = before, np.ones(len(origins)), days.returns
        if self.filtered:
            after, forecasts = self._ewma.advance(before, days, np.arange(days.n_rows))
            sigma = forecasts.sigma()
            scale, draws = sigma[origins], self._residuals(before, days, sigma)
        days = replace(days, channels={RETURN: draws})
        past, begin, end = state.windows(days, origins, self.window)
        distribution = Empirical(past.returns, begin, end, scale).compact()
        return State(after.arrays, past.tail(self.window)), distribution

    def _residuals(
        self, before: State, days: Panel, sigma: NDArray[np.float64]
    ) -> NDArray[np.float32]:
        """Each return over its forecast sigma. `sigma[t]` is the forecast made after row t."""
        forecast, present = np.roll(sigma, 1), days.lengths > 0
        forecast[days.offsets[:-1][present]] = np.sqrt(self._ewma.variance(before))[present]
        age = np.arange(days.n_rows) + np.repeat(
            before.arrays["count"] - days.offsets[:-1], days.lengths
        )
        residuals = days.returns / np.maximum(np.where(age < _WARM_UP, sigma, forecast), 1e-30)
        return residuals.clip(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL).astype(np.float32)

    def branch(self, state: State) -> tuple[Forecaster, State]:
        past = state.history
        if past is None:
            return self, state
        if self.filtered:
            arrays = as_garch(self._ewma.variance(State(state.arrays)))
        else:  # a decay of one keeps the variance at one
            arrays = as_garch(np.ones(len(past)), decay=1)
        arrays |= {"begin": past.offsets[:-1], "end": past.offsets[1:]}
        # In order, so that a draw rises with its uniform and a simulation needs fewer paths.
        pool = past.returns[np.lexsort((past.returns, past.series_of_rows()))]
        return _WindowDraws(self.name, pool), State(arrays)

    def to_saved(self) -> Saved:
        return Saved({"filtered": self.filtered, "window": self.window})


class _WindowDraws(FixedGarch):
    """Draws come from the origin's window, which all paths share and simulated days never join."""

    def __init__(self, name: str, pool: NDArray[np.float32]) -> None:
        super().__init__(name, "empirical")
        self.pool = pool

    def distribution(self, state: State) -> Distribution:
        arrays = state.arrays
        return Empirical(self.pool, arrays["begin"], arrays["end"], np.sqrt(arrays["variance"]))
