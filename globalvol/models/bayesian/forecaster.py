"""A Bayesian model as a forecaster: a posterior for each series, updated as each day arrives.

Fits from the prior follow a `Schedule`, so the next day's forecast costs one fit and less than
`refit` days of data annealing.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from globalvol.core.distributions import Distribution, Floats
from globalvol.core.errors import InputError, check_range, warn
from globalvol.core.panel import RETURN, RV, Panel, Rows
from globalvol.core.progress import progress
from globalvol.core.state import State
from globalvol.core.status import Status
from globalvol.data.market import as_panel
from globalvol.forecasting.forecaster import Forecaster
from globalvol.forecasting.schedule import Schedule
from globalvol.forecasting.variance_inputs import require_variance
from globalvol.io.saved import Saved
from globalvol.models.bayesian.branch import Branch
from globalvol.models.bayesian.hybrids import Hybrid
from globalvol.models.bayesian.mixture import Mixture, n_components
from globalvol.models.bayesian.posterior import Posterior
from globalvol.models.bayesian.smc import Sampler
from globalvol.models.bayesian.tracker import (
    Tracker,
    blank_state,
    fit_checked,
    warn_of_disagreement,
)
from globalvol.models.bayesian.window import MIN_DAYS, change_of_unit, doubts, obstacle
from globalvol.models.simple.ewma import FALLBACK_NU, ewma_variance

NEVER = 1_000_000  # days: more than any series has
_REMEDY = "Correct the column or, if it is right, give the model the option trust_rv=true."


class Bayesian(Forecaster):
    """A GARCH, RECH, RealGARCH or RealRECH with a posterior for each series.

    `gv.load` gives one by name, and takes the arguments after `family` as its options.

    Args:
        process: `garch`, `rech`, `realgarch` or `realrech`.
        family: The errors' distribution: `normal` or `t`.
        particles: The number of particles that stand for the posterior.
        moves: The number of Metropolis moves after each resampling.
        ess: The share of the particles that the effective sample size may fall to before they
            are resampled.
        seed: The seed of the sampler.
        first_fit: The number of days that the first fit is made on.
        refit: The number of days between fits from the prior. Each day in between updates the
            posterior.
        window: Fit to the last so many days. By default, to all of them.
        priors: Priors that replace the usual ones, each written as 'omega=gamma(1, 5)'.
        trust_rv: Whether to use a realized variance that looks misdated, filled in or
            rescaled.

    Example:
        >>> gv.load("realrech-t", particles=500).family
        't'
    """

    kind = "bayesian"
    has_own_window = True

    def __init__(
        self,
        process: str = "realrech",
        family: str = "normal",
        *,
        particles: int = Sampler.particles,
        moves: int = Sampler.moves,
        ess: float = Sampler.ess,
        seed: int = 0,
        first_fit: int = 250,
        refit: int = 250,
        window: int | None = None,
        priors: Sequence[str] = (),
        trust_rv: bool = False,
    ) -> None:
        check_range("seed", seed, 0, 2**32 - 1, whole=True)
        check_range("first_fit", first_fit, MIN_DAYS, NEVER, whole=True)
        check_range("refit", refit, 1, NEVER, whole=True)
        check_range("The window of a Bayesian model", window, MIN_DAYS, NEVER, whole=True)
        self.hybrid = Hybrid(process, family, priors)
        self.sampler, self.seed = Sampler(particles, moves, ess), seed
        self.name = "bayes-garch" if process == "garch" else process
        self.name += "-t" if family == "t" else ""
        self.family, self.window, self.trust_rv = family, window, trust_rv
        self.min_obs = min(first_fit, window or NEVER)
        self.schedule = Schedule(self.min_obs, refit, window)
        self.channels = (RETURN, RV) if self.hybrid.realized else (RETURN,)

    def usable(self, panel: Panel) -> Panel:
        if self.hybrid.realized:
            require_variance(panel, self.name)
        return super().usable(panel)

    def posterior(self, data: Any, *, joint: bool = True) -> Posterior:
        """Fit the model once, to all the days of one series.

        Args:
            data: One series, as anything that `gv.read` takes.
            joint: Whether the likelihood includes the realized variances, or only the returns.

        Returns:
            The posterior of its parameters, for percent returns.

        Example:
            >>> model = gv.load("bayes-garch", particles=200)
            >>> one = gv.read("prices.csv", series="QQQ").tail(250)
            >>> model.posterior(one)
            <Posterior of garch: 250 days, 200 particles>
        """
        return fit_checked(self.hybrid, self.sampler, self.seed, self._one_series(data), joint)

    def marginal_likelihood(
        self, data: Any, *, runs: int = 6, joint: bool = True
    ) -> tuple[float, float]:
        """Estimate the log marginal likelihood of one series, by which models are compared.

        Args:
            data: One series, as anything that `gv.read` takes.
            runs: The number of fits, each from another seed.
            joint: Whether the likelihood includes the realized variances, or only the returns.

        Returns:
            The mean of the estimates, for percent returns, and its standard error.

        Example:
            >>> model = gv.load("bayes-garch", particles=200)
            >>> one = gv.read("prices.csv", series="QQQ").tail(250)
            >>> estimate, error = model.marginal_likelihood(one, runs=2)
            >>> estimate < 0 < error
            True
        """
        check_range("runs", runs, 2, 1000, whole=True)
        window = self._one_series(data)
        logs = [
            fit_checked(self.hybrid, self.sampler, seed, window, joint).log_marginal_likelihood
            for seed in range(self.seed, self.seed + runs)
        ]
        error = float(np.std(logs, ddof=1) / math.sqrt(runs))
        warn_of_disagreement(self.name, {window.names[0]: error})
        return float(np.mean(logs)), error

    def _one_series(self, data: Any) -> Panel:
        panel = self.usable(as_panel(data))
        if len(panel) != 1:
            raise InputError(
                f"A posterior is of one series, and {panel.source} has {len(panel):,}."
            )
        panel = panel.tail(self.window or NEVER)
        if problem := obstacle(panel, self.hybrid.realized):
            raise InputError(problem)
        if self.hybrid.realized and not self.trust_rv:
            for doubt in filter(None, [*doubts(panel), change_of_unit(panel)]):
                raise InputError(f"{doubt} {_REMEDY}")
        return panel

    def start(self, n_series: int) -> State:
        return blank_state(self.hybrid, self.sampler, n_series)

    def advance(self, state: State, days: Panel, origins: Rows) -> tuple[State, Distribution]:
        past, seen = state.extended(days), state.arrays["count"] + days.lengths
        series = days.series_at(origins)
        counts = seen[series] - (days.offsets[series + 1] - origins - 1)
        if (counts < self.min_obs).any():
            warn(
                f"{self.name} makes its first fit on {self.min_obs:,} returns. Forecasts from "
                "fewer are an exponential average's, and are flagged as short."
            )
        components = self._fallback(self._ewma(past, seen, series, counts))
        status = np.zeros(len(origins), np.uint8)
        arrays = {name: values.copy() for name, values in state.arrays.items()}
        first_doubts: dict[int, str] = {}
        first_origin = np.searchsorted(origins, days.offsets)
        with progress(f"Fitting {self.name}", len(origins)) as step:
            for i in np.flatnonzero(days.lengths).tolist():
                tracker = self._tracker(State(arrays, past), i, seen[i])
                for row in range(first_origin[i], first_origin[i + 1]):
                    if posterior := tracker.move_to(counts[row]):
                        components[:, row] = posterior.next_day()
                    status[row] = tracker.status
                    if not self.trust_rv and (doubt := tracker.doubt()):
                        status[row] = Status.IMPLAUSIBLE
                        first_doubts.setdefault(i, doubt)
                    step()
                tracker.move_to(seen[i])
                tracker.store(arrays, i)
        for doubt in first_doubts.values():
            warn(f"{doubt} The forecasts that rest on it have no figure. {_REMEDY}")
        return State(arrays, self.schedule.still_needed(past)), Mixture(*components, status=status)

    def _tracker(self, state: State, series: int, seen: int) -> Tracker:
        """Rebuild one series' tracker as `state` left it. Its history runs to its row `seen`."""
        assert state.history is not None
        kept = {name: values[series] for name, values in state.arrays.items()}
        rows = state.history.take([series])
        return Tracker(self.hybrid, self.sampler, self.seed, self.schedule, rows, int(seen), kept)

    def _ewma(self, past: Panel, seen: Rows, series: Rows, counts: Rows) -> Floats:
        return ewma_variance(past.returns, *self.schedule.timeline(past, seen).span(series, counts))

    def _fallback(self, variances: Floats) -> Floats:
        """The arrays of a `Mixture` that has these variances in every component."""
        count = n_components(self.family)
        components = np.full((2 + (self.family == "t"), len(variances), count), FALLBACK_NU)
        components[0], components[1] = 1 / count, variances[:, None]
        return components

    def _posteriors(self, state: State) -> list[Posterior | None]:
        """Rebuild each series' posterior, or give None where it has no fit."""
        seen = state.arrays["count"]
        return [self._tracker(state, i, n).posterior if n else None for i, n in enumerate(seen)]

    def branch(self, state: State) -> tuple[Forecaster, State]:
        assert state.history is not None
        seen = state.arrays["count"]
        ewma = self._ewma(state.history, seen, np.arange(len(seen)), seen)
        branch = Branch(self.name, self.hybrid, self._posteriors(state), ewma)
        return branch, branch.start(len(seen))

    def parameters(self, state: State) -> Mapping[str, NDArray[Any]]:
        arrays = state.arrays
        named = list(self.hybrid.values(np.zeros((len(self.hybrid.priors), 1))))
        named = [name for name in named if "." not in name]  # a network's weights say little
        more = ["rv_scale"] * self.hybrid.realized + ["log_marginal_likelihood", "effective_size"]
        names = [*named, *(f"{name}_sd" for name in named), *more]
        table = {name: np.full(len(arrays["count"]), np.nan) for name in names}
        for i, posterior in enumerate(self._posteriors(state)):
            for name, value in posterior.facts().items() if posterior else ():
                if name in table:
                    table[name][i] = value
        return table | {
            "acceptance": arrays["acceptance"],
            "days_since_fit": arrays["count"] - arrays["fitted_at"],
            "ewma_fallback": arrays["status"] != Status.OK,
        }

    def settings(self) -> dict[str, Any]:
        """The arguments that rebuild this model."""
        return {
            "process": self.hybrid.process,
            "family": self.family,
            **asdict(self.sampler),
            "seed": self.seed,
            **asdict(self.schedule),
            "priors": [f"{name}={prior}" for name, prior in self.hybrid.named_priors.items()],
            "trust_rv": self.trust_rv,
        }

    def with_settings(self, **changes: Any) -> Self:
        changed = type(self)(**self.settings() | changes)
        changed.name = self.name
        return changed

    def rescheduled(self, window: int | None, refit: int | None) -> Forecaster:
        return self.with_settings(window=window or self.window, refit=refit or self.schedule.refit)

    def to_saved(self) -> Saved:
        return Saved(self.settings())
