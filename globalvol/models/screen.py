"""Flags that any model's forecast takes from the recent rows alone."""

import numpy as np
from numpy.typing import NDArray

from globalvol.data.doubts import ENORMOUS
from globalvol.data.filler import LOOKBACK
from globalvol.data.panel import RETURN, RV, Panel, span_rows
from globalvol.models.distributions import Distribution, Floats, TwoPieceT
from globalvol.models.status import Status

STALE_DAYS = 5  # this many unchanged closes in a row
FLAT_DAYS = LOOKBACK  # no change in this many days, or ever
SPIKE_DAYS = 20  # a return beyond SPIKE_SIZE taints this many forecasts
SPIKE_SIZE = ENORMOUS
_LEAST_VAR = 0.2  # times the recent mean absolute return; a sound 99% VaR is about 3.5 times
_LARGE_VAR = 30.0  # percent: above this, a VaR needs a recent move of its own order
LEAP = 1000.0  # a realized variance moves less than this factor in a day; so does its forecast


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
    """Where a forecast of `days` days has no finite 99% VaR, or one far from the recent moves.

    The VaR is judged and not sigma, which says little of a t with two degrees of freedom.
    """
    returns, origins, age = _recent(panel, origins)
    moved = np.concatenate([[0], np.cumsum(np.minimum(np.abs(returns), SPIKE_SIZE), dtype=float)])
    typical = (moved[origins + 1] - moved[origins + 1 - age]) / age
    with np.errstate(all="ignore"):
        daily = _var_99(distribution, typical * np.sqrt(days)) / np.sqrt(days)
    slack = days**0.25  # over a long horizon, volatility returns to its usual level
    absurd = ~((daily > 0) & (daily < 2.5 * SPIKE_SIZE))
    extreme = (daily < _LEAST_VAR * typical) | (daily > np.minimum(10 * typical, _LARGE_VAR))
    suspects = np.flatnonzero(extreme & ~absurd)
    for rows in np.split(suspects, np.arange(2**16, len(suspects), 2**16)):
        lags = np.arange(LOOKBACK)
        sizes = np.abs(returns[np.maximum(origins[rows, None] - lags, 0)])
        sizes = np.where(lags < age[rows, None], sizes, 0)
        largest = sizes.max(axis=1)
        # One crash, or a storm that has passed, does not make a low VaR absurd.
        usual = (sizes.sum(axis=1) - largest) / age[rows]
        usual = np.minimum(usual, sizes[:, :SPIKE_DAYS].mean(axis=1))
        most = np.minimum(10 * largest, np.maximum(4 * largest, _LARGE_VAR))
        absurd[rows] = (daily[rows] * slack < _LEAST_VAR * usual) | (daily[rows] > most * slack)
    return absurd


def _var_99(distribution: Distribution, typical: Floats) -> Floats:
    """Half the width of the central 98%. Quantiles are slow, so ordinary rows go by a bound."""
    if not distribution.offers("sigma"):
        return (distribution.quantile(0.99) - distribution.quantile(0.01)) / 2
    sigma = distribution.sigma()
    # A t with nu near 2 has a large sigma and a small VaR, which is at least twice its scale.
    least = (
        distribution.left + distribution.right
        if isinstance(distribution, TwoPieceT)
        else sigma * 1.3
    )
    ordinary = (least > _LEAST_VAR * typical) & (3 * sigma < np.minimum(10 * typical, _LARGE_VAR))
    rows, width = np.flatnonzero(~ordinary), 2.5 * sigma
    if len(rows) and distribution.offers("quantile"):
        doubtful = distribution.take(rows)
        width[rows] = (doubtful.quantile(0.99) - doubtful.quantile(0.01)) / 2
    return width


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
