"""The recent rows that a target screens any model's forecast against."""

import numpy as np
from numpy.typing import NDArray

from globalvol.core.panel import RETURN, Panel, span_rows
from globalvol.data.checks.filler import LOOKBACK

STALE_DAYS = 5  # this many unchanged closes in a row
SPIKE_DAYS = 20  # a return beyond ENORMOUS taints this many forecasts


def recent_rows(
    panel: Panel, origins: NDArray[np.int64], channel: str = RETURN
) -> tuple[NDArray[np.float32], NDArray[np.int64], NDArray[np.int64]]:
    """Values, the origins' places in them, and how many of the LOOKBACK rows each origin has."""
    age = origins + 1 - panel.offsets[panel.series_at(origins)]
    values, age = panel.channels[channel], np.minimum(age, LOOKBACK)
    if len(origins) * LOOKBACK >= panel.n_rows:
        return values, origins, age
    return values[span_rows(origins + 1 - age, age)], np.cumsum(age) - 1, age


def rows_since(holds: NDArray[np.bool_], origins: NDArray[np.int64]) -> NDArray[np.int64]:
    """The length of the run in which `holds` is true that ends at each origin."""
    breaks = np.concatenate([[-1], np.flatnonzero(~holds)])
    return origins - breaks[np.searchsorted(breaks, origins, "right") - 1]
