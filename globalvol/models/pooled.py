"""What all pooled models share: fixed weights, and an expanding or a rolling window."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from globalvol.data.panel import Panel
from globalvol.errors import InputError, option
from globalvol.models.distributions import Distribution
from globalvol.models.features import Features
from globalvol.models.forecaster import Forecaster
from globalvol.models.heads import HEADS
from globalvol.models.state import State
from globalvol.models.storage import Saved

_ROWS_AT_ONCE = 2_000_000


class Pooled(Forecaster):
    def __init__(self, name: str, features: Features, head: str) -> None:
        self.name, self.features, self.head = name, features, head
        self.family, self.channels = HEADS[head].family, features.channels
        self.target, self.contexts = features.target, features.contexts

    def usable(self, panel: Panel) -> Panel:
        for name in self.features.extra:
            if name not in panel.channels:
                raise InputError(
                    f"{self.name} was trained with the column {name!r}, which was not read from "
                    f"{panel.source}. Name it with {option('features')}."
                )
        return super().usable(panel)

    def with_options(self, window: int | None, refit: int | None) -> Forecaster:
        super().with_options(None, refit)
        return self if window is None else Rolling(self, window)


class Rolling(Forecaster):
    """`model`, started afresh `window` days before each forecast. It costs `window` times more."""

    kind = "rolling"
    window: int

    def __init__(self, model: Forecaster, window: int) -> None:
        self.model, self.window, self.training = model, window, model.training
        self.name, self.target, self.family = model.name, model.target, model.family
        self.channels, self.contexts, self.min_obs = model.channels, model.contexts, model.min_obs

    def usable(self, panel: Panel) -> Panel:
        return self.model.usable(panel)

    def start(self, n_series: int) -> State:
        return State({"count": np.zeros(n_series, np.int64)})

    def advance(
        self, state: State, days: Panel, origins: NDArray[np.int64]
    ) -> tuple[State, Distribution]:
        past = state.extended(days)
        series = np.searchsorted(days.offsets, origins, "right") - 1
        end = past.lengths[series] - (days.offsets[series + 1] - origins - 1)
        parts, step = [], max(_ROWS_AT_ONCE // self.window, 1)
        for first in range(0, max(len(origins), 1), step):
            own = slice(first, first + step)
            windows = past.spans(series[own], np.maximum(end[own] - self.window, 0), end[own])
            fresh = self.model.start(len(windows))
            parts.append(self.model.advance(fresh, windows, windows.offsets[1:] - 1)[1])
        count = state.arrays["count"] + days.lengths
        return State({"count": count}, past.tail(self.window)), type(parts[0]).concat(parts)

    def direct(self, days: int) -> Forecaster:
        changed = copy.copy(self)
        changed.model = self.model.direct(days)
        return changed

    def branch(self, state: State) -> tuple[Forecaster, State]:
        """Simulated days extend the origin's window."""
        inner = self.model.start(len(state.arrays["count"]))
        if state.history is not None:
            inner = self.model.advance(inner, state.history, np.empty(0, np.int64))[0]
        return self.model.branch(inner)

    def with_options(self, window: int | None, refit: int | None) -> Forecaster:
        changed = self.model.with_options(window or self.window, refit)
        changed.name, changed.training = self.name, self.training
        return changed

    def to_saved(self) -> Saved:
        inner = self.model.to_saved()
        model = {"kind": self.model.kind, "settings": inner.settings}
        return Saved({"model": model, "window": self.window}, inner.weights)

    @classmethod
    def from_saved(cls, saved: Saved) -> Self:
        from globalvol.models.registry import find_class  # which lists this module

        model: Mapping[str, Any] = saved.settings["model"]
        model_class = find_class(model["kind"], Forecaster)
        inner = model_class.from_saved(Saved(model["settings"], saved.weights))
        return cls(inner, saved.settings["window"])
