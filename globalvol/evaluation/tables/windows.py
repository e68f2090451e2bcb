"""Key rows by series and day, and pick multi-day windows that do not overlap."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def row_keys(series: ArrayLike, days: ArrayLike) -> NDArray[np.int64]:
    """Make one number that sorts by series, then by day."""
    return (np.asarray(series, np.int64) << 33) + np.asarray(days, np.int64)


def non_overlapping(series: ArrayLike, origin: ArrayLike, end: ArrayLike) -> NDArray[np.int64]:
    """Pick each series' first row, and then always the first to start after the last has ended.

    Rows are sorted by series and origin. A window is the days after `origin`, through `end`.
    """
    series = np.asarray(series)
    following = np.searchsorted(row_keys(series, origin), row_keys(series, end))
    following = np.maximum(following, np.arange(len(series)) + 1)
    chosen = np.zeros(len(series), bool)
    rows = np.flatnonzero(np.diff(series, prepend=-1))
    while len(rows):  # all series step together
        chosen[rows] = True
        rows = rows[following[rows] < len(series)]
        rows = following[rows][series[following[rows]] == series[rows]]
    return np.flatnonzero(chosen)
