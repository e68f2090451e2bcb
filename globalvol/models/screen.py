"""Flags that any model's forecast takes from the recent rows alone."""

import numpy as np
from numpy.typing import NDArray

from globalvol.data.panel import RETURN, RV, Panel, span_rows
from globalvol.models.distributions import Distribution, Floats
from globalvol.models.status import Status

STALE_DAYS = 5  # this many unchanged closes in a row
FLAT_DAYS = 60  # no change in this many days, or ever
SPIKE_DAYS = 20  # a return beyond SPIKE_SIZE taints this many forecasts
SPIKE_SIZE = 150.0  # percent log return: a price multiplied or divided by 4.5
LATE_DAYS = 14  # calendar days without a row: longer than any market's holiday
PLAUSIBLE = 50.0  # a daily sigma lies within this factor of the recent mean absolute return
LEAP = 1000.0  # a realized variance moves less than this factor in a day; so does its forecast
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


def screen_variance(
    panel: Panel, origins: NDArray[np.int64], short: NDArray[np.bool_], daily: Floats
) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
    """`screen` and `implausible` for a realized variance, whose forecast per day is `daily`."""
    values, origins, age = _recent(panel, origins, RV)
    logs = np.log(values)
    changes, n_changes = np.abs(np.diff(logs, prepend=logs[:1])), age - 1
    unchanged = np.minimum(_rows_since(changes == 0, origins), n_changes)
    calm = _rows_since(changes < np.log(LEAP), origins)
    status = np.zeros(len(origins), np.uint8)
    status[calm < np.minimum(n_changes, SPIKE_DAYS)] = Status.SPIKE
    status[unchanged >= STALE_DAYS - 1] = Status.STALE
    status[short] = Status.SHORT
    status[(unchanged == n_changes) & (age >= STALE_DAYS)] = Status.FLAT
    sums = np.concatenate([[0], np.cumsum(logs, dtype=float)])
    with np.errstate(all="ignore"):
        distance = np.log(daily) - (sums[origins + 1] - sums[origins + 1 - age]) / age
    return status, ~(np.abs(distance) < np.log(LEAP))


def _recent(
    panel: Panel, origins: NDArray[np.int64], channel: str = RETURN
) -> tuple[NDArray[np.float32], NDArray[np.int64], NDArray[np.int64]]:
    """Values, the origins' places in them, and how many of the LOOKBACK rows each origin has."""
    age = origins + 1 - panel.offsets[panel.series_at(origins)]
    values, age = panel.channels[channel], np.minimum(age, LOOKBACK)
    if len(origins) * LOOKBACK >= panel.n_rows:
        return values, origins, age
    return values[span_rows(origins + 1 - age, age)], np.cumsum(age) - 1, age


def _rows_since(holds: NDArray[np.bool_], origins: NDArray[np.int64]) -> NDArray[np.int64]:
    """The length of the run in which `holds` is true that ends at each origin."""
    breaks = np.concatenate([[-1], np.flatnonzero(~holds)])
    return origins - breaks[np.searchsorted(breaks, origins, "right") - 1]
