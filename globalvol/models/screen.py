"""Flags that any return model's forecast takes from the recent rows alone."""

import numpy as np
from numpy.typing import NDArray

from globalvol.data.panel import Panel, span_rows
from globalvol.models.distributions import Distribution
from globalvol.models.status import Status

STALE_DAYS = 5  # this many unchanged closes in a row
FLAT_DAYS = 60  # no change in this many days, or ever
SPIKE_DAYS = 20  # a return beyond SPIKE_SIZE taints this many forecasts
SPIKE_SIZE = 150.0  # percent log return: a price multiplied or divided by 4.5
LATE_DAYS = 14  # calendar days without a row: longer than any market's holiday
PLAUSIBLE = 50.0  # a daily sigma lies within this factor of the recent mean absolute return
LOOKBACK = max(STALE_DAYS, FLAT_DAYS, SPIKE_DAYS)


def screen(
    panel: Panel, origins: NDArray[np.int64], n_obs: NDArray[np.int64], min_obs: int
) -> NDArray[np.uint8]:
    """A status for each origin row, from the LOOKBACK rows that end there."""
    returns, origins, age = _recent(panel, origins)
    unchanged = _rows_since(returns == 0, origins)
    calm = _rows_since(np.abs(returns) < SPIKE_SIZE, origins)
    status = np.zeros(len(origins), np.uint8)
    status[calm < np.minimum(age, SPIKE_DAYS)] = Status.SPIKE
    status[np.minimum(unchanged, age) >= STALE_DAYS] = Status.STALE
    status[n_obs < min_obs] = Status.SHORT
    status[unchanged >= np.minimum(age, FLAT_DAYS)] = Status.FLAT
    return status


def implausible(
    panel: Panel, origins: NDArray[np.int64], distribution: Distribution, days: int
) -> NDArray[np.bool_]:
    """Where a forecast of `days` days has no finite scale, or one far from the recent moves."""
    returns, origins, age = _recent(panel, origins)
    moved = np.concatenate([[0], np.cumsum(np.minimum(np.abs(returns), SPIKE_SIZE), dtype=float)])
    typical = (moved[origins + 1] - moved[origins + 1 - age]) / age
    with np.errstate(all="ignore"):
        if distribution.offers("sigma"):
            daily = distribution.sigma() / np.sqrt(days)
        else:
            daily = (distribution.quantile(0.99) - distribution.quantile(0.01)) / 5
    return ~((daily > typical / PLAUSIBLE) & (daily < np.minimum(typical * PLAUSIBLE, SPIKE_SIZE)))


def _recent(
    panel: Panel, origins: NDArray[np.int64]
) -> tuple[NDArray[np.float32], NDArray[np.int64], NDArray[np.int64]]:
    """Returns, the origins' places in them, and how many of the LOOKBACK rows each origin has."""
    age = origins + 1 - panel.offsets[panel.series_at(origins)]
    age = np.minimum(age, LOOKBACK)
    if len(origins) * LOOKBACK >= panel.n_rows:
        return panel.returns, origins, age
    return panel.returns[span_rows(origins + 1 - age, age)], np.cumsum(age) - 1, age


def _rows_since(holds: NDArray[np.bool_], origins: NDArray[np.int64]) -> NDArray[np.int64]:
    """The length of the run in which `holds` is true that ends at each origin."""
    breaks = np.concatenate([[-1], np.flatnonzero(~holds)])
    return origins - breaks[np.searchsorted(breaks, origins, "right") - 1]
