"""What a simulation steps through: a few particles of each posterior, on every path.

Each path reweights them by its own returns, which gives the paths the same law as drawing one
particle for each. A path has no realized variance, so that follows its expected value.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from globalvol.core.distributions import Distribution, Floats
from globalvol.core.panel import Panel, Rows
from globalvol.core.state import State
from globalvol.forecasting.forecaster import Forecaster
from globalvol.kernels import hybrid_filter as lanes
from globalvol.models.bayesian.hybrids import Errors, Hybrid, is_sound
from globalvol.models.bayesian.mixture import Mixture
from globalvol.models.bayesian.posterior import Posterior
from globalvol.models.bayesian.smc import systematic
from globalvol.models.simple.ewma import DECAY, FALLBACK_NU


class Branch(Forecaster):
    """Parameters are shared by all of a series' paths, so they are here and not in the state."""

    def __init__(
        self, name: str, hybrid: Hybrid, posteriors: Sequence[Posterior | None], ewma: Floats
    ) -> None:
        """A series without a posterior continues its `ewma` variance."""
        self.name, self.family, self._form = name, hybrid.family, hybrid.form
        shape = len(posteriors), lanes.WIDTH
        self._weights = np.zeros((shape[0], hybrid.n_weights, lanes.WIDTH), np.float32)
        self._units = np.ones(shape[0], np.float32)
        self._nu = np.full(shape, FALLBACK_NU) if hybrid.family == "t" else None
        memory = np.zeros((shape[0], lanes.STATE_ROWS, lanes.WIDTH), np.float32)
        for series, posterior in enumerate(posteriors):
            if posterior is None:
                rows = [lanes.ALPHA, lanes.BETA, lanes.TAIL]
                self._weights[series, rows] = np.c_[[1 - DECAY, DECAY, 1 / (FALLBACK_NU - 2)]]
                memory[series, lanes.VARIANCE] = ewma[series]
                continue
            chosen, candidates = _spread_over_variances(posterior), posterior.candidates
            self._weights[series] = candidates.matrix[:, chosen]
            self._units[series] = posterior.units.unit
            memory[series] = posterior.particles.memory[:, chosen]
            if self._nu is not None and candidates.nu is not None:
                self._nu[series] = candidates.nu[chosen]
        self._errors = Errors.of(self._nu)
        self._first: dict[str, NDArray[Any]] = {
            "series": np.arange(shape[0]),
            "memory": memory,
            "log_weights": np.zeros(shape),
        }

    def start(self, n_series: int) -> State:
        """Where the posteriors stood."""
        return State(self._first)

    @np.errstate(all="ignore")
    def advance(self, state: State, days: Panel, origins: Rows) -> tuple[State, Distribution]:
        if not np.array_equal(origins + 1, days.offsets[1:]):
            raise ValueError("A simulation forecasts from the last row of every path.")
        series, memory = state.arrays["series"], state.arrays["memory"].copy()
        returns = days.returns / np.repeat(self._units[series], days.lengths)
        tasks = np.column_stack([series, days.offsets[:-1], days.offsets[1:]])
        hidden = np.full_like(returns, np.nan)
        sums = lanes.filter_groups(self._form, self._weights, returns, hidden, tasks, memory)

        errors, nu = self._errors, None if self._nu is None else self._nu[series]
        if nu is not None:
            errors = Errors(errors.constant[series], errors.slope[series])
        gained = errors.log_likelihood(sums.swapaxes(0, 1), days.lengths[:, None])
        alive = is_sound(gained, memory[:, lanes.VARIANCE])
        log_weights = np.where(alive, state.arrays["log_weights"] + gained, -np.inf)
        weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
        variances = np.where(alive, memory[:, lanes.VARIANCE], 1) * self._units[series, None] ** 2
        mixture = Mixture(weights / weights.sum(axis=1, keepdims=True), variances.astype(float), nu)
        return State({"series": series, "memory": memory, "log_weights": log_weights}), mixture


def _spread_over_variances(posterior: Posterior) -> NDArray[np.int64]:
    """Pick one group of particles, at even quantiles of the next day's variance."""
    order = np.argsort(posterior.particles.memory[lanes.VARIANCE], kind="stable")
    return order[systematic(posterior.weights[order], lanes.WIDTH, 0.5)]
