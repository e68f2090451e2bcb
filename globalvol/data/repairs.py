"""Repairs that judge a day by the days after it.

They look ahead, so only `prepare` makes them, and only on request: a backtest of a repaired
panel is milder than living through the same days would have been.
"""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from globalvol.data import checks
from globalvol.data.findings import Finding
from globalvol.data.panel import RETURN, Panel, span_rows

Repaired = tuple[Panel, list[Finding]]


def repair(panel: Panel, wanted: Collection[str]) -> Repaired:
    """The repaired panel, and each change as a finding whose `repair` says what was done."""
    changes = []
    for name, step in REPAIRS.items():
        if name in wanted and RETURN in panel.channels:
            panel, made = step(panel)
            changes += made
    return panel, changes


def _halts(panel: Panel) -> Repaired:
    """Days without trading become absent days."""
    unchanged = np.flatnonzero(panel.returns == 0)
    firsts, lengths = checks.stale_runs(panel, unchanged)
    weekends = checks.filled_weekends(panel, unchanged)
    keep = np.ones(panel.n_rows, bool)
    keep[span_rows(firsts, lengths)] = False
    weekends = weekends[keep[weekends]]
    keep[weekends] = False
    return panel.where(keep), [
        _change(panel, "stale", firsts, lengths, "rows dropped"),
        _change(panel, "filled-weekends", weekends, np.ones(len(weekends)), "row dropped"),
    ]


def _unit_slips(panel: Panel) -> Repaired:
    return _rescaled(panel, "unit-slip", np.array([checks.HUNDREDFOLD]))


def _splits(panel: Panel) -> Repaired:
    return _rescaled(panel, "split", checks.SPLITS)


def _rescaled(panel: Panel, check: str, sizes: np.ndarray) -> Repaired:
    """Take the nearest of `sizes` out of each return, which rescales the earlier prices."""
    rows = checks.large_moves(panel)[check]
    before = panel.returns[rows]
    taken = np.sign(before) * sizes[np.abs(np.abs(before)[:, None] - sizes).argmin(axis=1)]
    returns = panel.returns.copy()
    returns[rows] = before - taken
    change = replace(_change(panel, check, rows, before, "return replaced"), after=returns[rows])
    return replace(panel, channels={**panel.channels, RETURN: returns}), [change]


def _spikes(panel: Panel) -> Repaired:
    """Drop the day, so that the next return runs from the day before it."""
    rows = checks.large_moves(panel)["spike"]
    returns = panel.returns.copy()
    returns[rows + 1] += returns[rows]
    keep = np.ones(panel.n_rows, bool)
    keep[rows] = False
    next_days = _change(panel, "spike", rows + 1, panel.returns[rows + 1], "return replaced")
    return replace(panel, channels={**panel.channels, RETURN: returns}).where(keep), [
        _change(panel, "spike", rows, panel.returns[rows], "row dropped"),
        replace(next_days, after=returns[rows + 1]),
    ]


def _change(panel: Panel, check: str, rows: np.ndarray, values: np.ndarray, action: str) -> Finding:
    return replace(checks.at_rows(panel, check, rows, values), repair=action)


# In this order: a halt or a slip would hide the reversal that tells a spike from a split.
REPAIRS: dict[str, Callable[[Panel], Repaired]] = {
    "halts": _halts,
    "unit-slips": _unit_slips,
    "spikes": _spikes,
    "splits": _splits,
}
