"""The one contract that every model keeps."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from globalvol.data.dates import NO_DAY, DateLike, iso, to_day
from globalvol.data.panel import RETURN, Panel, span_rows
from globalvol.errors import InputError, option
from globalvol.models.distributions import Distribution
from globalvol.models.forecast import Forecast
from globalvol.models.screen import screen
from globalvol.models.state import State
from globalvol.models.storage import Saved, write_model


class Forecaster(ABC):
    """Something fitted, which can be saved.

    Backtests, tomorrow's forecast, streaming and simulation all go through `advance`, so they
    cannot disagree.
    """

    kind: ClassVar[str]  # names the class in saved models
    name: str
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
        the distribution of the following return. Neither may depend on which origins are asked
        for, on other series, or on how rows are divided among calls. `state` is left unchanged.
        """

    def branch(self, state: State) -> tuple[Forecaster, State]:
        """The model and state that a simulation continues from, with parameters held fixed."""
        return self, state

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
        """The channels this model reads, on the rows that have a return."""
        if RETURN not in panel.channels:
            raise InputError(f"{self.name} needs prices or returns, and {panel.source} has none.")
        panel = panel.only(self.channels)
        return panel.where(np.isfinite(panel.returns))

    def forecast(
        self, panel: Panel, *, start: DateLike | None = None, end: DateLike | None = None
    ) -> Forecast:
        """The next day of each series or, with `start`, every day from then on.

        Rows after `end` are ignored.
        """
        panel = self.usable(panel).between(end=end)
        origins = find_origins(panel, start)
        if not len(origins):
            raise InputError(_nothing_to_forecast(panel, start))
        return self.forecast_rows(panel, origins)

    def forecast_rows(self, panel: Panel, origins: NDArray[np.int64]) -> Forecast:
        """One day ahead of the given rows of a `usable` panel."""
        _, distribution = self.advance(self.start(len(panel)), panel, origins)
        series = np.searchsorted(panel.offsets, origins, "right") - 1
        n_obs = origins + 1 - panel.offsets[series]
        if self.window is not None:
            n_obs = np.minimum(n_obs, self.window)
        status = screen(panel, origins, n_obs, self.min_obs)
        if distribution.status is not None:
            status = np.maximum(status, distribution.status)
        known = origins + 1 < panel.offsets[series + 1]
        target = origins + known
        return Forecast(
            model=self.name,
            names=panel.names,
            series=series.astype(np.int32),
            origin=panel.days[origins],
            date=np.where(known, panel.days[target], NO_DAY),
            realized=np.where(known, panel.returns[target].astype(np.float64), np.nan),
            distribution=distribution,
            status=status,
            n_obs=n_obs,
        )


def find_origins(panel: Panel, start: DateLike | None) -> NDArray[np.int64]:
    """The rows followed by a row dated `start` or later. Without `start`: each series' last."""
    if start is None:
        return panel.offsets[1:][panel.lengths > 0] - 1
    first = np.maximum(panel.count_through(to_day(start) - 1) - 1, 0)
    return span_rows(panel.offsets[:-1] + first, np.maximum(panel.lengths - 1 - first, 0))


def _nothing_to_forecast(panel: Panel, start: DateLike | None) -> str:
    if start is None or not panel.n_rows:
        return f"{panel.source} has no returns in the dates asked for."
    return (
        f"{panel.source} has no day to forecast from {iso(to_day(start))} on: "
        f"its last day is {iso(panel.days.max())}."
    )
