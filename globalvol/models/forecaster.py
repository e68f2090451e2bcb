"""The one contract that every model keeps."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from globalvol.data.dates import DateLike, iso, to_day
from globalvol.data.panel import RETURN, RV, Panel, span_rows
from globalvol.errors import InputError, check_range, option, warn
from globalvol.models.distributions import Distribution
from globalvol.models.forecast import Forecast
from globalvol.models.inputs import as_panel
from globalvol.models.issue import issue, next_days, overlap, unused_inputs
from globalvol.models.paths import DEFAULT_PATHS, Horizon
from globalvol.models.screen import LATE_DAYS
from globalvol.models.state import State
from globalvol.models.status import Status
from globalvol.models.storage import Saved, write_model
from globalvol.models.variance import market_doubts, variance_inputs
from globalvol.progress import progress

TARGETS = {RETURN: "returns", RV: "realized variance"}


class Forecaster(ABC):
    """Something fitted, which can be saved.

    Backtests, tomorrow's forecast, streaming and simulation all go through `advance`, so they
    cannot disagree.
    """

    kind: ClassVar[str]  # names the class in saved models
    name: str
    target: str = RETURN  # the channel that it forecasts: RETURN or RV
    family: str = ""  # of its one-day distribution: 'normal', 't', 'skewt' or 'empirical'
    min_obs: int = 20  # forecasts from fewer days are flagged as short
    window: int | None = None  # it uses only this many past days; None: all of them
    channels: tuple[str, ...] = (RETURN,)  # those it can use
    contexts: tuple[str, ...] = ()  # likewise, of `Panel.context`
    training: Mapping[str, Any] = {}  # of a pooled model: dates, data, seed and recipe

    @abstractmethod
    def start(self, n_series: int) -> State:
        """The state before any day has been seen."""

    @abstractmethod
    def advance(
        self, state: State, days: Panel, origins: NDArray[np.int64]
    ) -> tuple[State, Distribution]:
        """Feed each series its next rows, of which it may have any number or none.

        Returns the state after them, and for each row of `days` listed in `origins` (ascending)
        the distribution of the following target. Neither may depend on which origins are asked
        for, on other series, or on how rows are divided among calls. `state` is left unchanged.
        """

    def branch(self, state: State) -> tuple[Forecaster, State]:
        """The model and state that a simulation continues from, with parameters held fixed."""
        return self, state

    def direct(self, days: int) -> Forecaster:
        """For the target RV: the model of the next `days` days' sum. It keeps the same state."""
        if days > 1:
            raise InputError(f"{self.name} forecasts realized variance one day ahead only.")
        return self

    def for_target(self, target: str) -> Forecaster:
        """This model as a forecaster of `target`. One that has both overrides this."""
        if target != self.target:
            raise InputError(
                f"{self.name} forecasts {TARGETS[self.target]}, and "
                f"{option('target', target, group='')} asks for {TARGETS[target]}. "
                f"Try {'universal-rv or har-ols' if target == RV else 'universal or gjr-t'}."
            )
        return self

    def parameters(self, state: State) -> Mapping[str, NDArray[Any]]:
        """What was fitted to each series, by name. Empty for a pooled model."""
        return {}

    def with_options(self, window: int | None, refit: int | None) -> Forecaster:
        """This model on the last `window` days, refitted every `refit` days. None: unchanged."""
        for name, value in {"window": window, "refit": refit}.items():
            if value is not None:
                raise InputError(f"{self.name} has no use for {option(name, group='')}.")
        return self

    @abstractmethod
    def to_saved(self) -> Saved:
        """Settings as JSON values, and weights as arrays."""

    @classmethod
    @abstractmethod
    def from_saved(cls, saved: Saved) -> Self: ...

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `config.json` and `model.safetensors`, for `gv.load(folder)`."""
        write_model(folder, self.kind, self.name, self.to_saved(), self.training)

    def __repr__(self) -> str:
        return f"<Forecaster {self.name}>"

    def usable(self, panel: Panel) -> Panel:
        """The channels this model reads, on the rows that have its target."""
        if self.target == RV:
            return variance_inputs(self, panel)
        if RETURN not in panel.channels:
            hint = " universal-rv and har-ols forecast its realized variance." * (
                RV in panel.channels
            )
            raise InputError(
                f"{self.name} needs prices or returns, and {panel.source} has none.{hint}"
            )
        context = {name: rows for name, rows in panel.context.items() if name in self.contexts}
        panel = replace(panel.only(self.channels), context=context)
        return panel.where(np.isfinite(panel.returns))

    def forecast(
        self,
        panel: Any,
        *,
        start: DateLike | None = None,
        end: DateLike | None = None,
        horizon: int = 1,
        paths: int = DEFAULT_PATHS,
        seed: int = 0,
        market: Any = None,
    ) -> Forecast:
        """The sum of each series' next `horizon` returns or, with `start`, every day's from then.

        `panel` is anything that `gv.read` takes, and so is `market`, which may also be 'mean'.
        Rows after `end` are ignored. Beyond one day, `paths` paths are simulated from `seed`.
        Every series gets at least one row. A model of realized variance forecasts its sum instead,
        directly.
        """
        plan = Horizon(horizon, paths, seed)
        panel = as_panel(panel, market)
        if start is not None and end is not None and to_day(start) > to_day(end):
            raise InputError(f"The start, {iso(to_day(start))}, is after the end.")
        warnings = unused_inputs(self, panel) + market_doubts(self, panel, end)
        panel = self.usable(panel).between(end=end)
        origins = find_origins(panel, start)
        if not len(origins):
            raise InputError(_nothing_to_forecast(panel, start, self.target))
        forecast = self._forecast(panel, origins, plan, warnings)
        if start is None and end is not None:
            late = forecast.origin < to_day(end) - LATE_DAYS
            np.maximum(forecast.status, np.uint8(Status.STALE), out=forecast.status, where=late)
        return forecast.with_every_series()

    def forecast_rows(
        self,
        panel: Panel,
        origins: NDArray[np.int64],
        *,
        horizon: int = 1,
        paths: int = DEFAULT_PATHS,
        seed: int = 0,
    ) -> Forecast:
        """The sum of the `horizon` returns after each given row (ascending) of a `usable` panel."""
        return self._forecast(panel, origins, Horizon(horizon, paths, seed), [])

    def _forecast(
        self, panel: Panel, origins: NDArray[np.int64], horizon: Horizon, warnings: list[str]
    ) -> Forecast:
        warnings = warnings + overlap(self, panel, next_days(panel, origins), horizon.days)
        for text in warnings:
            warn(text)
        parts, first = [], 0
        with progress(f"Forecasting with {self.name}", len(origins)) as step:
            for chunk in list(panel.chunks()) or [panel]:
                begin, stop = np.searchsorted(origins, [first, first + chunk.n_rows])
                rows, first = origins[begin:stop] - first, first + chunk.n_rows
                parts.append(
                    issue(self, self.start(len(chunk)), chunk, rows, horizon, step=step)[1]
                )
        return replace(Forecast.concat(parts), warnings=tuple(warnings))


def check_days(window: object, refit: object) -> None:
    check_range("window", window, 1, whole=True)
    check_range("refit", refit, 1, whole=True)


def find_origins(panel: Panel, start: DateLike | None) -> NDArray[np.int64]:
    """The rows followed by a row dated `start` or later. Without `start`: each series' last."""
    if start is None:
        return panel.offsets[1:][panel.lengths > 0] - 1
    first = np.maximum(panel.count_through(to_day(start) - 1) - 1, 0)
    return span_rows(panel.offsets[:-1] + first, np.maximum(panel.lengths - 1 - first, 0))


def _nothing_to_forecast(panel: Panel, start: DateLike | None, target: str) -> str:
    if start is None or not panel.n_rows:
        return f"{panel.source} has no {TARGETS[target]} in the dates asked for."
    return (
        f"{panel.source} has no day to forecast from {iso(to_day(start))} on: "
        f"its last day is {iso(panel.days.max())}."
    )
