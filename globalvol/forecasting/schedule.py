"""When a local model is fitted, and to which rows.

Fits are counted in a series' own rows, so a forecast never depends on the dates that were asked
for. `Refit` and the Bayesian models, whose posterior also moves between fits, share this rule.
"""

from dataclasses import dataclass

import numpy as np

from globalvol.core.panel import Panel, Rows


@dataclass(frozen=True)
class Timeline:
    """The rows at hand, addressed by how many rows their series has ever had."""

    panel: Panel
    zero: Rows  # where each series' first row would be, had none been forgotten
    window: int | None
    every: int

    def span(self, series: Rows, count: Rows) -> tuple[Rows, Rows]:
        """The rows `begin:end` of `panel` that are in the window after `count` rows."""
        end = self.zero[series] + count
        return end - (count if self.window is None else np.minimum(count, self.window)), end


@dataclass(frozen=True)
class Schedule:
    """A fit to the last `window` rows after `first_fit` rows, and after each `refit` more."""

    first_fit: int
    refit: int
    window: int | None

    def last_fit(self, count: Rows | int) -> Rows:
        """The rows that a series with `count` rows had at its latest fit; 0 before the first."""
        enough = (count >= self.first_fit) & (self.window is None or self.window >= self.first_fit)
        return np.where(enough, count - (count - self.first_fit) % self.refit, 0)

    def first_row(self, fitted_at: int) -> int:
        return 0 if self.window is None else max(fitted_at - self.window, 0)

    def timeline(self, past: Panel, seen: Rows) -> Timeline:
        """Place `past`, which holds the last of each series' `seen` rows, on the schedule."""
        return Timeline(past, past.offsets[1:] - seen, self.window, self.refit)

    def still_needed(self, past: Panel) -> Panel:
        """The rows from the latest fit's window on, however long ago that fit was."""
        return past if self.window is None else past.tail(self.window + self.refit - 1)
