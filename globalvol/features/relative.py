"""A positive column of the user's, such as volume, against its own past."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from globalvol.core.panel import Panel
from globalvol.features.group import Arrays
from globalvol.features.named import NamedInput

_DECAY = 0.5 ** (1 / 20)  # a half-life of 20 values
_LARGEST = 4.0  # of the log ratio, either way, which a day without trading would make infinite
_MOST_ZEROS = 0.5  # beyond this share, a column marks events


class RelativeInput(NamedInput):
    """Gives log(x / the exponential mean of the series' earlier x), whatever the level of x."""

    kind, option = "relative", "features"
    columns = ("log_ratio", "present")
    optional = True

    def __init__(self, target: str, column: str) -> None:
        super().__init__(target, column)
        self.channels = (column,)

    @staticmethod
    def suits(values: NDArray[Any]) -> bool:
        """Say whether values are amounts: never negative, seldom zero, and more than a flag."""
        values = values[np.isfinite(values)]
        low, high = values.min(), values.max()
        varied = np.any((values > low) & (values < high))
        return bool(low >= 0 and varied and np.mean(values == 0) < _MOST_ZEROS)

    def start(self, n_series: int) -> Arrays:
        return {"sums": np.zeros((n_series, 2))}  # of the decayed values, and of their weights

    def advance(self, state: Arrays, days: Panel) -> tuple[Arrays, NDArray[Any]]:
        from scipy.signal import lfilter

        given, sums = days.channels[self.column], state["sums"]
        rows = np.flatnonzero((given >= 0) & (given < np.inf))
        bounds, means = np.searchsorted(rows, days.offsets), np.full(days.n_rows, np.nan)
        with np.errstate(all="ignore"):
            for i in np.flatnonzero(np.diff(bounds)):
                own = rows[bounds[i] : bounds[i + 1]]
                terms = np.ones((2, len(own) + 1))
                terms[:, 0], terms[0, 1:] = sums[i], given[own]
                totals = lfilter([1.0], [1.0, -_DECAY], terms)
                means[own], sums[i] = totals[0, :-1] / totals[1, :-1], totals[:, -1]
            ratios = np.clip(np.log(given / means), -_LARGEST, _LARGEST)
        return {"sums": sums}, np.column_stack([ratios, np.ones_like(ratios)])
