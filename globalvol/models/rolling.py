"""A rolling window for a model that has none of its own."""

import copy
from typing import Self

import numpy as np

from globalvol.data.panel import Panel, Rows
from globalvol.models.distributions import Distribution
from globalvol.models.forecaster import Forecaster
from globalvol.models.registry import find_class
from globalvol.models.state import State
from globalvol.models.storage import Saved
from globalvol.progress import progress

_ROWS_AT_ONCE = 2_000_000


class Rolling(Forecaster):
    """`model`, started afresh `window` days before each forecast. It costs `window` times more."""

    kind = "rolling"
    window: int
    _heeds_window = True

    def __init__(self, model: Forecaster, window: int) -> None:
        self.model, self.window, self.training = model, window, model.training
        self.name, self.target, self.family = model.name, model.target, model.family
        self.channels, self.contexts, self.min_obs = model.channels, model.contexts, model.min_obs

    def usable(self, panel: Panel) -> Panel:
        return self.model.usable(panel)

    def start(self, n_series: int) -> State:
        return State({"count": np.zeros(n_series, np.int64)})

    def advance(self, state: State, days: Panel, origins: Rows) -> tuple[State, Distribution]:
        past, *rows = state.windows(days, origins, self.window)
        series = days.series_at(origins)
        begin, end = (each - past.offsets[series] for each in rows)
        parts, step = [], max(_ROWS_AT_ONCE // self.window, 1)
        with progress("Rolling the window", len(origins)) as done:
            for first in range(0, max(len(origins), 1), step):
                own = slice(first, first + step)
                windows = past.spans(series[own], begin[own], end[own])
                fresh = self.model.start(len(windows))
                parts.append(self.model.advance(fresh, windows, windows.offsets[1:] - 1)[1])
                done(len(windows))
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

    def to_saved(self) -> Saved:
        inner = self.model.to_saved()
        model = {"kind": self.model.kind, "settings": inner.settings}
        return Saved({"model": model, "window": self.window}, inner.weights)

    @classmethod
    def from_saved(cls, saved: Saved) -> Self:
        model = saved.settings["model"]
        inner = find_class(model["kind"], Forecaster).from_saved(
            Saved(model["settings"], saved.weights)
        )
        return cls(inner, saved.settings["window"])
