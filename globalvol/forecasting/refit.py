"""Rolling refits for any model that is fitted to one series at a time.

    Refit(Garch("gjr", "t"), window=1000, every=5)

The first fit is made on a series' first `model.min_obs` rows, and another after each `every` more.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from globalvol.core.distributions import Distribution
from globalvol.core.errors import InputError
from globalvol.core.panel import RETURN, Panel, Rows
from globalvol.core.progress import progress
from globalvol.core.state import State
from globalvol.forecasting.forecaster import Forecaster, whole_days
from globalvol.forecasting.kinds import find_class
from globalvol.forecasting.schedule import Schedule, Timeline
from globalvol.forecasting.targets import TARGETS
from globalvol.forecasting.wrapper import Wrapper
from globalvol.io.saved import Saved

Fits = dict[str, NDArray[Any]]  # what a model keeps of its fits, with a row for each


@dataclass(frozen=True)
class Origins:
    """The rows that forecasts are made from, and the fit that each one uses."""

    timeline: Timeline
    series: Rows
    count: Rows  # the series' rows up to the origin
    fitted_at: Rows  # and up to the fit; 0 before the first
    fits: Fits


class LocalModel(ABC):
    """Supply `blank`, `fit` and `predict`. Override `fit_many` for a fast path."""

    kind: ClassVar[str]  # names the class in saved models
    name: str
    family: str
    min_obs: int  # the first fit is made on this many rows
    target: str = RETURN
    channels: tuple[str, ...] = (RETURN,)
    contexts: tuple[str, ...] = ()
    direct_horizons: tuple[int, ...] = ()
    training: Mapping[str, Any] = {}
    usual_window: int | None = None  # with `usual_refit`, its schedule when loaded by name
    usual_refit = 1

    def usable(self, panel: Panel) -> Panel:
        """Keep the channels and rows that the model reads, and refuse a panel that lacks any."""
        panel = TARGETS[self.target].inputs(self, panel)
        self.check(panel)
        return panel

    def check(self, panel: Panel) -> None:  # noqa: B027
        """Refuse a panel that lacks what the model needs."""

    def direct(self, days: int) -> Self:
        """Give the model of the next `days` days' sum. It must keep no fits, to share its state."""
        if days > 1:
            raise InputError(f"{self.name} forecasts realized variance one day ahead only.")
        return self

    @abstractmethod
    def blank(self, count: int) -> Fits:
        """Rows that stand for no fit yet. They also fix the names, shapes and types of a fit."""

    @abstractmethod
    def fit(self, window: Panel) -> Mapping[str, ArrayLike]:
        """Fit the model once, to all the rows of a single series."""

    def fit_many(self, timeline: Timeline, series: Rows, count: Rows, latest: State) -> Fits:
        """A fit after `count[k]` rows of `series[k]`, for each k, in ascending order.

        `latest` holds each series' last earlier fit, made after `fitted_at` rows.
        """
        fits = self.blank(len(series))
        begin, end = timeline.span(series, count) - timeline.panel.offsets[series]
        with progress(f"Fitting {self.name}", len(series)) as step:
            for k in range(len(series)):
                one = slice(k, k + 1)
                window = timeline.panel.spans(series[one], begin[one], end[one])
                for name, value in self.fit(window).items():
                    fits[name][k] = value
                step()
        return fits

    @abstractmethod
    def predict(self, origins: Origins) -> Distribution:
        """The day after each origin, flagged where a fallback stands in for the fit."""

    @abstractmethod
    def parameters(self, origins: Origins) -> Mapping[str, NDArray[Any]]:
        """The parameters in use at each origin, by name."""

    def branch(self, origins: Origins) -> tuple[Forecaster, State] | None:
        """A cheaper way to simulate than `predict` on each path's whole history, if there is."""
        return None

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """JSON values that `from_settings` rebuilds the model from."""

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Self:
        return cls(**settings)


class Refit(Wrapper):
    """Refits a local model to its last `window` days (None: all of them) every `every` days."""

    kind = "refit"
    has_own_window = True
    _frozen = False  # in a simulation, which keeps the fit that it started with

    def __init__(self, model: LocalModel, window: int | None = None, every: int = 1) -> None:
        super().__init__(model)
        self.window, refit = whole_days(window, every)
        self.every = refit or 1

    @property
    def schedule(self) -> Schedule:
        return Schedule(self.min_obs, self.every, self.window)

    def start(self, n_series: int) -> State:
        none = np.zeros(n_series, np.int64)
        return State({**self.model.blank(n_series), "count": none, "fitted_at": none})

    def advance(self, state: State, days: Panel, origins: Rows) -> tuple[State, Distribution]:
        past, seen = state.extended(days), state.arrays["count"] + days.lengths
        schedule, asked = self.schedule, days.series_at(origins)
        timeline = schedule.timeline(past, seen)
        # Each series' last row is an origin too: the state keeps its fit.
        series = np.concatenate([asked, np.arange(len(days))])
        count = np.concatenate([seen[asked] - (days.offsets[asked + 1] - origins - 1), seen])
        fitted_at = state.arrays["fitted_at"][series] if self._frozen else schedule.last_fit(count)
        fits = self._fits(timeline, series, fitted_at, state)

        head, last = slice(len(origins)), slice(len(origins), None)
        used = {name: values[head] for name, values in fits.items()}
        result = self.model.predict(Origins(timeline, asked, count[head], fitted_at[head], used))
        kept = {name: values[last].copy() for name, values in fits.items()}
        past = past if self._frozen else schedule.still_needed(past)
        return State({**kept, "count": seen, "fitted_at": fitted_at[last].copy()}, past), result

    def _fits(self, timeline: Timeline, series: Rows, fitted_at: Rows, state: State) -> Fits:
        """A row for each of `series`. No fit is made twice."""
        fits = {name: state.arrays[name] for name in self.model.blank(0)}
        source = series.copy()
        if fits and (new := fitted_at > state.arrays["fitted_at"][series]).any():
            keys, position = np.unique(series[new] << 32 | fitted_at[new], return_inverse=True)
            made = self.model.fit_many(timeline, keys >> 32, keys & 0xFFFFFFFF, state)
            fits = {name: np.concatenate([values, made[name]]) for name, values in fits.items()}
            source[new] = len(timeline.panel) + position
        return {name: values[source] for name, values in fits.items()}

    def _latest(self, state: State) -> Origins:
        count, past = state.arrays["count"], state.history
        if past is None:
            past = Panel.from_lengths([""] * len(count), count, [], {c: [] for c in self.channels})
        timeline = self.schedule.timeline(past, count)
        fits = {name: state.arrays[name] for name in self.model.blank(0)}
        return Origins(timeline, np.arange(len(count)), count, state.arrays["fitted_at"], fits)

    def branch(self, state: State) -> tuple[Forecaster, State]:
        frozen = copy.copy(self)
        frozen._frozen = True
        return self.model.branch(self._latest(state)) or (frozen, state)

    def parameters(self, state: State) -> Mapping[str, NDArray[Any]]:
        latest = self._latest(state)
        return {**self.model.parameters(latest), "days_since_fit": latest.count - latest.fitted_at}

    def rescheduled(self, window: int | None, refit: int | None) -> Forecaster:
        changed = copy.copy(self)
        changed.window, changed.every = window or self.window, refit or self.every
        return changed

    def to_saved(self) -> Saved:
        model = {"kind": self.model.kind, "settings": self.model.settings()}
        return Saved({"model": model, "window": self.window, "every": self.every})

    @classmethod
    def from_saved(cls, saved: Saved) -> Self:
        settings = saved.settings
        model_class = find_class(settings["model"]["kind"], LocalModel)
        model = model_class.from_settings(settings["model"]["settings"])
        return cls(model, settings["window"], settings["every"])
