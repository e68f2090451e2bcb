"""Signs that a panel's data is wrong. These only point: `repairs` changes returns, on request."""

import numpy as np

from globalvol.data.dates import weekday
from globalvol.data.findings import Finding
from globalvol.data.panel import RANGE, RETURN, RV, Panel, Rows

HUNDREDFOLD = 100 * np.log(100)
SPLITS = 100 * np.log([2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50])
STALE_RUN = 5  # unchanged closes
LONG_GAP = 21  # calendar days; the longest regular holidays are about 11
_LARGE = 20.0  # percent: no smaller return is questioned
_UNUSUAL = 10  # times the series' mean absolute return
_ROUNDING = 0.1  # percent by which a close may lie outside its day's range


def check(panel: Panel) -> list[Finding]:
    findings = _calendar(panel)
    if RETURN in panel.channels:
        for name, rows in large_moves(panel).items():
            findings.append(at_rows(panel, name, rows, panel.returns[rows]))
        unchanged = np.flatnonzero(panel.returns == 0)
        findings.append(at_rows(panel, "stale", *stale_runs(panel, unchanged)))
        weekends = filled_weekends(panel, unchanged)
        series = panel.series_at(weekends)
        _, firsts, counts = np.unique(series, return_index=True, return_counts=True)
        findings.append(at_rows(panel, "filled-weekends", weekends[firsts], counts))
    return findings


def at_rows(panel: Panel, name: str, rows: Rows, values: np.ndarray) -> Finding:
    names = np.array(panel.names, object)[panel.series_at(rows)]
    return Finding(name, names, panel.days[rows], values)


def large_moves(panel: Panel) -> dict[str, Rows]:
    """Rows by likely cause. A spike is given by its first day."""
    sizes = np.abs(panel.returns)
    rows = np.flatnonzero(sizes > _LARGE)
    if not len(rows):
        return dict.fromkeys(("unit-slip", "spike", "split", "jump"), rows)
    series = panel.series_at(rows)
    filled = panel.lengths > 0
    totals = np.zeros(len(panel))
    totals[filled] = np.add.reduceat(sizes, panel.offsets[:-1][filled])
    # The large moves themselves are left out of the yardstick.
    totals -= np.bincount(series, sizes[rows] - _LARGE / _UNUSUAL, len(panel))
    unusual = sizes[rows] > _UNUSUAL * totals[series] / panel.lengths[series]
    rows, series = rows[unusual], series[unusual]

    size = sizes[rows]
    slip = np.abs(size - HUNDREDFOLD) < 25
    has_next = rows + 1 < panel.offsets[series + 1]
    both = panel.returns[rows] + panel.returns[rows + has_next]
    spike = ~slip & has_next & (np.abs(both) < 0.2 * size)
    for k in np.flatnonzero(spike[1:] & (np.diff(rows) == 1)):
        spike[k + 1] = not spike[k]  # the way back is no spike of its own
    rest = ~slip & ~spike & ~np.isin(rows, rows[spike] + 1)
    split = rest & (np.abs(size[:, None] - SPLITS).min(axis=1) < 5)
    jump = rest & ~split & (size > SPLITS[0])
    return {"unit-slip": rows[slip], "spike": rows[spike], "split": rows[split], "jump": rows[jump]}


def stale_runs(panel: Panel, unchanged: Rows) -> tuple[Rows, Rows]:
    """The first row and the length of each long run among the rows without a change."""
    starts = np.diff(unchanged, prepend=-2) > 1
    at = np.searchsorted(unchanged, panel.offsets[:-1])
    starts[at[at < len(unchanged)]] = True  # a run ends with its series
    firsts = np.flatnonzero(starts)
    lengths = np.diff(firsts, append=len(unchanged))
    return unchanged[firsts[lengths >= STALE_RUN]], lengths[lengths >= STALE_RUN]


def filled_weekends(panel: Panel, unchanged: Rows) -> Rows:
    """Unchanged Saturdays and Sundays, in series where they are about two rows in seven."""
    rows = unchanged[weekday(panel.days[unchanged]) >= 5]
    series = panel.series_at(rows)
    return rows[np.bincount(series)[series] > np.maximum(0.25 * panel.lengths[series], 3)]


def _calendar(panel: Panel) -> list[Finding]:
    steps = np.diff(panel.days)
    rows = np.flatnonzero(steps > 5) + 1
    series = panel.series_at(rows)
    inside = panel.offsets[series] != rows
    rows, series = rows[inside], series[inside]
    sparse = np.bincount(series)[series] > np.maximum(0.5 * panel.lengths[series], 2)
    gaps = rows[~sparse & (steps[rows - 1] > LONG_GAP)]
    firsts = rows[sparse][np.unique(series[sparse], return_index=True)[1]]
    return [
        at_rows(panel, "gap", gaps, steps[gaps - 1]),
        at_rows(panel, "not-daily", firsts, steps[firsts - 1]),
    ]


def blank_impossible(panel: Panel) -> list[Finding]:
    """Set values that cannot be true to missing, in place. Each is judged by its own day alone."""
    findings = _blank_variances(panel) if RV in panel.channels else []
    if panel.channels.keys() & RANGE:
        findings.append(_blank_ranges(panel))
    return findings


def _blank_variances(panel: Panel) -> list[Finding]:
    rv, findings = panel.channels[RV], []
    causes = {"negative-rv": rv < 0, "zero-rv": rv == 0, "infinite": rv == np.inf}
    for name, cause in (causes | {"missing-rv": np.isnan(rv)}).items():
        rows = np.flatnonzero(cause)
        findings.append(at_rows(panel, name, rows, rv[rows]))
        rv[rows] = np.nan
    return findings


def _blank_ranges(panel: Panel) -> Finding:
    open_, high, low = map(panel.channel, RANGE)
    bad = (high < low) | (high < -_ROUNDING) | (low > _ROUNDING) | np.isinf(high) | np.isinf(low)
    rows = np.flatnonzero(bad)
    # Where the close lies outside the range, it may be the close that is wrong.
    outside = rows[(high[rows] >= low[rows]) & np.isfinite(high[rows] + low[rows])]
    high[rows] = low[rows] = np.nan
    open_[outside] = np.nan
    bad_open = (open_ > high + _ROUNDING) | (open_ < low - _ROUNDING) | np.isinf(open_)
    open_[bad_open] = np.nan
    rows = np.flatnonzero(bad | bad_open)
    return at_rows(panel, "range", rows, np.full(len(rows), np.nan))
