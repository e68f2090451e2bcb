"""Open, high, low and close under unknown headings would pass for four series."""

from itertools import combinations, pairwise, permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from globalvol.errors import InputError, option

_DAYS = 250
_WIDEST_RANGE = 1.15  # of a typical day's high over its low


def doubt_of_bars(series: dict[str, NDArray[Any]], where: str) -> list[str]:
    """Refuse what can only be bars, and describe what may be."""
    columns = {name: values[:_DAYS] for name, values in series.items()}
    if len({len(values) for values in columns.values()}) > 1:
        return []
    advice = f"Name its close with {option('value_column')}, or else give {option('series')}."
    doubts = []
    for (top, high), (bottom, low) in permutations(columns.items(), 2):
        days = (low > 0) & (high > 0)
        if days.sum() < max(3, len(days) / 2) or np.median(high[days] / low[days]) > _WIDEST_RANGE:
            continue
        inside = [
            v[days] for v in columns.values() if ((v >= low) & (v <= high))[days].mean() > 0.95
        ]
        apart = high[days].min() > low[days].max()  # as four series may well stay
        if len(inside) < 4 or (apart and (top, bottom) not in pairwise(columns)):
            continue
        # Unlike two yields or share classes, an open and a close change places every other day.
        swaps = max(np.diff(a > b).sum() for a, b in combinations(inside, 2))
        pair = f"{top!r} and {bottom!r}"
        if swaps > max(14, 0.3 * days.sum()) and not apart:
            raise InputError(f"{where}: {pair} look like the high and low of one series. {advice}")
        doubts.append(f"read as {len(columns)} series, but {pair} may be the high and low of one.")
    return [f"{doubt} {advice}" for doubt in doubts[:1]]
