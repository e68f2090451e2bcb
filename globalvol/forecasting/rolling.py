"""A rolling window for a model that has none of its own."""

from typing import Self

import numpy as np

from globalvol.core.distributions import Distribution
from globalvol.core.panel import Panel, Rows
from globalvol.core.progress import progress
from globalvol.core.state import State
from globalvol.forecasting.forecaster import Forecaster, whole_days
from globalvol.forecasting.kinds import find_class
from globalvol.forecasting.wrapper import Wrapper
from globalvol.io.saved import Saved

_ROWS_AT_ONCE = 2_000_000


class Rolling(Wrapper):
    """Starts a model afresh `window` days before each forecast, at `window` times the cost."""

    kind = "rolling"
    window: int
    has_own_window = True

    def __init__(self, model: Forecaster, window: int) -> None:
        super().__init__(model)
        self.window = window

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


def with_options(
    model: Forecaster, window: int | None = None, refit: int | None = None
) -> Forecaster:
    """The model on the last `window` days, refitted every `refit` days. None keeps either."""
    window, refit = whole_days(window, refit)
    if model.has_own_window or refit is not None:
        return model.rescheduled(window, refit)
    return model if window is None else Rolling(model, window)
