"""Follow one series through its scheduled fits, and keep its posterior as plain arrays."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from globalvol.core.dates import iso
from globalvol.core.errors import RunError, warn
from globalvol.core.panel import Panel
from globalvol.core.state import State
from globalvol.core.status import Status
from globalvol.forecasting.schedule import Schedule
from globalvol.kernels.hybrid_filter import STATE_ROWS
from globalvol.models.bayesian.hybrids import Hybrid
from globalvol.models.bayesian.posterior import Posterior
from globalvol.models.bayesian.smc import Particles, Sampler
from globalvol.models.bayesian.window import Units, change_of_unit, doubts, obstacle, other_unit

_DISAGREEMENT = 1.0  # a Bayes factor is then uncertain by a whole grade of Jeffreys' scale


def blank_state(hybrid: Hybrid, sampler: Sampler, n_series: int) -> State:
    """The first entries are the fields of `Particles`."""
    each = n_series, sampler.particles
    return State(
        {
            "free": np.zeros((n_series, len(hybrid.priors), sampler.particles)),
            "log_weights": np.zeros(each),
            "log_likelihood": np.zeros(each),
            "memory": np.zeros((n_series, STATE_ROWS, sampler.particles), np.float32),
            "log_evidence": np.zeros(n_series),
            "stride": np.zeros(n_series),
            "acceptance": np.full(n_series, np.nan),  # of the latest moves
            "count": np.zeros(n_series, np.int64),
            "fitted_at": np.zeros(n_series, np.int64),
            "status": np.full(n_series, Status.SHORT, np.uint8),
        }
    )


def fit_checked(
    hybrid: Hybrid, sampler: Sampler, seed: int, window: Panel, joint: bool = True
) -> Posterior:
    """A fit to one series that has no `obstacle`. It warns of another unit and of a collapse."""
    if hybrid.realized and (text := other_unit(window)):
        warn(text)
    units = Units.of(window)
    posterior = Posterior.fit(hybrid, sampler, seed, units, *units.convert(window), joint)
    _warn_of_collapse(posterior, 0, window.names[0], window.days[-1])
    return posterior


def warn_of_disagreement(model: str, errors: Mapping[str, float]) -> None:
    """Warn of series whose log marginal likelihood has a large standard error, in `errors`."""
    if wide := {series: error for series, error in errors.items() if error > _DISAGREEMENT}:
        warn(
            f"Runs of {model} disagree on {', '.join(wide)}: the log marginal likelihood has a "
            f"standard error of up to {max(wide.values()):.1f}. Each run has found only part of "
            "the posterior, so its intervals are too narrow. Use more particles and moves."
        )


def _warn_of_collapse(posterior: Posterior, first_stage: int, series: str, day: int) -> None:
    stages = [stage for _, stage in posterior.log[first_stage:] if stage.collapsed]
    if stages:
        left = min(min(stage.effective, stage.distinct) for stage in stages)
        warn(
            f"The particles of {posterior.hybrid.process} collapsed on {series} by {iso(day)}: "
            f"{left:.1%} of them still counted, so the posterior is too narrow and its marginal "
            "likelihood is unreliable. Look for an outlier, or use more particles and moves."
        )


class Tracker:
    """Keeps one series' posterior up to date through its scheduled fits.

    `rows` are the series' latest, up to its row number `seen`. `kept` is its state.
    """

    def __init__(
        self,
        hybrid: Hybrid,
        sampler: Sampler,
        seed: int,
        schedule: Schedule,
        rows: Panel,
        seen: int,
        kept: Mapping[str, Any],
    ) -> None:
        self._model, self._schedule = (hybrid, sampler, seed), schedule
        self._rows, self._forgotten = rows, seen - rows.n_rows
        self._count, self._fitted_at = int(kept["count"]), int(kept["fitted_at"])
        self.status, self._acceptance = Status(kept["status"]), float(kept["acceptance"])
        self.posterior: Posterior | None = None
        self._doubts: dict[int, list[str]] = {}  # of each fit
        if self.status == Status.OK:
            first = schedule.first_row(self._fitted_at)
            units = Units.of(self._span(first, self._fitted_at))
            particles = Particles(*(kept[name] for name in Particles.__dataclass_fields__))
            days = units.convert(self._span(first, self._count))
            self.posterior = Posterior(*self._model, units, *days, particles)

    def move_to(self, count: int) -> Posterior | None:
        """The posterior after the series' first `count` rows, or None and a `status`."""
        try:
            if (due := int(self._schedule.last_fit(count))) != self._fitted_at:
                self._fit(due)
            if self.posterior and count > self._count:
                self._anneal(self.posterior, self._span(self._count, count))
        except RunError as error:
            warn(f"{self._model[0].process} failed on {self._rows.names[0]}: {error}")
            self.posterior, self.status = None, Status.NOT_CONVERGED
        self._count = int(count)
        return self.posterior

    def doubt(self) -> str | None:
        """Why the realized variances behind the present posterior may be wrong, if they may."""
        if not (self.posterior and self._model[0].realized):
            return None
        first = self._schedule.first_row(self._fitted_at)
        if self._fitted_at not in self._doubts:
            self._doubts[self._fitted_at] = doubts(self._span(first, self._fitted_at))
        of_fit = self._doubts[self._fitted_at]
        return of_fit[0] if of_fit else change_of_unit(self._span(first, self._count))

    def _fit(self, count: int) -> None:
        self._count = self._fitted_at = count
        window = self._span(self._schedule.first_row(count), count)
        if problem := obstacle(window, self._model[0].realized):
            warn(problem)
            self.posterior, self.status = None, Status.SHORT
        else:
            self.posterior, self.status = fit_checked(*self._model, window), Status.OK

    def _anneal(self, posterior: Posterior, days: Panel) -> None:
        for day, *values in zip(days.days, *posterior.units.convert(days), strict=True):
            stages = len(posterior.log)
            posterior.take_day(*values)
            _warn_of_collapse(posterior, stages, days.names[0], day)

    def _span(self, begin: int, end: int) -> Panel:
        return self._rows.spans([0], [begin - self._forgotten], [end - self._forgotten])

    def store(self, arrays: Mapping[str, NDArray[Any]], series: int) -> None:
        kept: dict[str, Any] = {"acceptance": np.nan}
        if self.posterior:
            log = self.posterior.log
            kept = vars(self.posterior.particles) | {
                "acceptance": log[-1][1].acceptance if log else self._acceptance
            }
        kept |= {"count": self._count, "fitted_at": self._fitted_at, "status": self.status}
        for name, value in kept.items():
            arrays[name][series] = value
