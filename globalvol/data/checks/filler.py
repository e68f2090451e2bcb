"""Rows that a vendor or a spreadsheet filled in: weekends, holidays, halts and dead feeds.

Filler is not data. It is left out, so that the next return spans it as it does a holiday.
"""

import numpy as np
from numpy.typing import NDArray

from globalvol.core.dates import weekday
from globalvol.core.panel import RANGE, RETURN, Panel, Rows, span_rows

LOOKBACK = 60  # rows; no check of the data or of a forecast looks further back
STALE_RUN = 5  # unchanged closes that are filler in any series
_SHORT_RUN, _SELDOM = 3, 3  # so many are, if at most so many of the LOOKBACK rows before were
_REPEATS = 5  # of one return
_PRICE_LIMIT = 4.5  # percent: a larger return may repeat, on a run of limit days
_FRIDAY, _SATURDAY, _SUNDAY = 4, 5, 6


def find_filler(panel: Panel) -> dict[str, Rows]:
    """The filled rows of each kind. A series whose return never changes has none."""
    if RETURN not in panel.channels or "filler" in panel.trusted:
        return {}
    still = np.flatnonzero(panel.returns == 0)
    counts = np.diff(np.searchsorted(still, panel.offsets))
    still = still[np.repeat(counts < panel.lengths, counts)]
    # Most are lone days in midweek, which need no second look.
    follows = np.diff(still, prepend=-2, append=-2) == 1
    idle = still[follows[:-1] | follows[1:] | (weekday(panel.days[still]) >= _FRIDAY)]
    idle = idle[~_traded(panel, idle)]
    closed = _on_weekend(panel, idle)
    return {
        "filled-weekends": idle[closed],
        "stale": _halted(panel, idle, closed, still),
        "repeated-return": _repeated(panel),
    }


def without_filler(panel: Panel, real_through: NDArray[np.int32] | None = None) -> Panel:
    """Drop the filler, but for each series' rows up to its date in `real_through`."""
    rows, first = [], 0
    for chunk in panel.chunks(2**18):
        rows += [first + found for found in find_filler(chunk).values()]
        first += chunk.n_rows
    if real_through is not None:
        rows = [some[panel.days[some] > real_through[panel.series_at(some)]] for some in rows]
    return without_rows(panel, rows)


def without_rows(panel: Panel, rows: list[Rows]) -> Panel:
    if not any(map(len, rows)):
        return panel
    keep = np.ones(panel.n_rows, np.bool_)
    keep[np.concatenate(rows)] = False
    return panel.where(keep)


def filled_since(panel: Panel, series: int, last_real: int, today: int) -> int:
    """How many weekdays of a series lie after its last real row, up to `today`."""
    days = panel.days[panel.offsets[series] : panel.offsets[series + 1]]
    later = days[slice(*np.searchsorted(days, [last_real, today], "right"))]
    return int(np.count_nonzero(weekday(later) < _SATURDAY))


def runs_of(panel: Panel, rows: Rows) -> tuple[Rows, Rows]:
    """For each run of consecutive rows of one series, its place in `rows` and its length."""
    starts = np.diff(rows, prepend=-2) > 1
    at = np.searchsorted(rows, panel.offsets[:-1])
    starts[at[at < len(rows)]] = True
    places = np.flatnonzero(starts)
    return places, np.diff(places, append=len(rows))


def _traded(panel: Panel, rows: Rows) -> NDArray[np.bool_]:
    """Whether the day has a range of its own, and not a copy of the day before's."""
    if not {"high", "low"} <= panel.channels.keys():
        return np.zeros(len(rows), np.bool_)
    bar = [panel.channels[name] for name in RANGE if name in panel.channels]
    copied = np.all([~(np.abs(v[rows] - v[rows - 1]) > 0) for v in bar], axis=0)
    has_earlier = np.isfinite(bar[-1][rows - 1]) & (rows > panel.offsets[panel.series_at(rows)])
    return (bar[-2][rows] > bar[-1][rows]) & ~(copied & has_earlier)


def _on_weekend(panel: Panel, rows: Rows) -> NDArray[np.bool_]:
    """Saturdays and Sundays, and the Fridays of a market that traded on a recent Sunday."""
    days = weekday(panel.days[rows])
    closed = days >= _SATURDAY
    fridays = np.flatnonzero(days == _FRIDAY)
    earlier = rows[fridays, None] - np.array([5, 12, 19])
    own = earlier >= panel.offsets[panel.series_at(rows[fridays])][:, None]
    earlier *= own
    moved = own & (weekday(panel.days[earlier]) == _SUNDAY) & (panel.returns[earlier] != 0)
    closed[fridays] = moved.any(axis=1)
    return closed


def _halted(panel: Panel, idle: Rows, closed: NDArray[np.bool_], still: Rows) -> Rows:
    """Working days in a run that is too long to be chance. A filled weekend breaks no run."""
    if not len(idle):
        return idle
    places, lengths = runs_of(panel, idle)
    working = np.add.reduceat(~closed, places, dtype=np.int64)
    first = idle[places]
    usual = np.setdiff1d(still, idle[closed], assume_unique=True) if closed.any() else still
    has_history = first - LOOKBACK >= panel.offsets[panel.series_at(first)]
    before = np.searchsorted(usual, first) - np.searchsorted(usual, first - LOOKBACK)
    long = working >= np.where(has_history & (before <= _SELDOM), _SHORT_RUN, STALE_RUN)
    return idle[np.repeat(long, lengths) & ~closed]


def _repeated(panel: Panel) -> Rows:
    """Copies of a return, as when a table of returns is filled forwards. The first is real."""
    returns = panel.returns
    rows = np.flatnonzero(returns[1:] == returns[:-1]) + 1
    rows = rows[returns[rows] != 0]
    rows = rows[rows > panel.offsets[panel.series_at(rows)]]
    places, lengths = runs_of(panel, rows)
    first = rows[places]
    long = lengths >= np.where(np.abs(returns[first]) < _PRICE_LIMIT, _REPEATS, 2 * _REPEATS)
    long &= lengths + 1 < panel.lengths[panel.series_at(first)]
    return span_rows(first[long], lengths[long])
