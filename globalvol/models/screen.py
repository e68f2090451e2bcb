"""Flags that any return model's forecast takes from the recent rows alone."""

import numpy as np
from numpy.typing import NDArray

from globalvol.data.panel import Panel
from globalvol.models.status import Status

STALE_DAYS = 5  # this many unchanged closes in a row
FLAT_DAYS = 60  # no change in this many days, or ever
SPIKE_DAYS = 20  # a return beyond SPIKE_SIZE taints this many forecasts
SPIKE_SIZE = 150.0  # percent log return: a price multiplied or divided by 4.5
LOOKBACK = max(STALE_DAYS, FLAT_DAYS, SPIKE_DAYS)


def screen(
    panel: Panel, origins: NDArray[np.int64], n_obs: NDArray[np.int64], min_obs: int
) -> NDArray[np.uint8]:
    """A status for each origin row, from the LOOKBACK rows that end there."""
    age = origins + 1 - panel.offsets[np.searchsorted(panel.offsets, origins, "right") - 1]
    unchanged = _rows_since(panel.returns == 0, origins)
    calm = _rows_since(np.abs(panel.returns) < SPIKE_SIZE, origins)
    status = np.zeros(len(origins), np.uint8)
    status[calm < np.minimum(age, SPIKE_DAYS)] = Status.SPIKE
    status[np.minimum(unchanged, age) >= STALE_DAYS] = Status.STALE
    status[n_obs < min_obs] = Status.SHORT
    status[unchanged >= np.minimum(age, FLAT_DAYS)] = Status.FLAT
    return status


def _rows_since(holds: NDArray[np.bool_], origins: NDArray[np.int64]) -> NDArray[np.int64]:
    """The length of the run in which `holds` is true that ends at each origin."""
    breaks = np.concatenate([[-1], np.flatnonzero(~holds)])
    return origins - breaks[np.searchsorted(breaks, origins, "right") - 1]
