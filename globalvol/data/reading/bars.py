"""Open, high, low and close, known by their behaviour where no heading tells."""

from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

_WIDEST_RANGE = 1.4  # of a typical day's high over its low


def find_bars(prices: NDArray[Any]) -> tuple[list[int], bool] | None:
    """The rows that may be open, high, low and close, and whether they can only be those."""
    given = (prices > 0)[:, None] & (prices > 0)
    above = (given & (prices[:, None] >= prices)).sum(axis=2) >= (0.95 * given.sum(axis=2)).clip(3)
    np.fill_diagonal(above, False)
    between = above.astype(int) @ above
    for high, low in sorted(np.argwhere(between >= 2).tolist(), key=lambda k: between[k[0], k[1]]):
        pairs = combinations(np.flatnonzero(above[high] & above[:, low]).tolist(), 2)
        # An average price lies between the bounds too, but nearer to both the open and the close.
        a, b = max(pairs, key=lambda pair: np.nansum(abs(prices[pair[0]] - prices[pair[1]])))
        bars = prices[[a, high, low, b]]
        logs = np.log(bars[:, (bars > 0).all(axis=0)])
        spans, bodies = logs[1] - logs[2], logs[3] - logs[0]
        if len(spans) < 3 or np.median(spans) > np.log(_WIDEST_RANGE):
            continue
        # Bars are a few days' moves wide, and unlike two yields or share classes, an open and a
        # close change places every other day.
        if 0 < spans.sum() < 10 * abs(np.diff(logs[3])).sum():
            swaps = np.diff(bodies[bodies != 0] > 0)
            sure = len(swaps) >= 20 and swaps.mean() > 0.25
            if (sure := sure and abs(bodies).sum() > 0.3 * spans.sum()) or low == high + 1:
                return [a, high, low, b], bool(sure)
    return None


def are_swapped(opens: NDArray[Any], closes: NDArray[Any], days: Any, series: Any) -> bool:
    """A day opens near the last close, and closes far from the last open."""
    order = np.lexsort((days, series))
    opens, closes, same = opens[order], closes[order], np.diff(series[order]) == 0
    gaps = [np.nansum(abs(b[1:] - a[:-1])[same]) for a, b in ((opens, closes), (closes, opens))]
    return bool(1.2 * gaps[0] < gaps[1])
