"""Compute realized measures from returns sampled on a clock.

`logs` are 100 log(price) at rising `times`, so variances are in percent squared. The grid lies on
multiples of the interval from the open, and spans only the part of the day that has prices: a half
day has fewer returns, not a run of zeros. Each point takes the last price at or before it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from globalvol.io.tables.times import Times

Values = NDArray[np.float64]
_SUBSAMPLES = 10
_MEDIAN_SCALE = math.pi / (6 - 4 * math.sqrt(3) + math.pi)
_TRIPOWER_SCALE = (2 ** (2 / 3) * math.gamma(7 / 6) / math.gamma(1 / 2)) ** -3
NAMES = ("rv{}", "rv{}_ss", "bpv{}", "medrv{}", "rsv{}_down", "rsv{}_up", "rq{}", "tpq{}")


def sampled(times: Times, logs: Values, step: int) -> Values:
    """Take the first log price, and then the last one at or before each multiple of `step`."""
    grid = np.arange(times[0] // step + 1, max(-(-times[-1] // step), times[0] // step + 1) + 1)
    return np.append(logs[0], logs[np.searchsorted(times, grid * step, side="right") - 1])


def subsampled_variance(times: Times, logs: Values, interval: int) -> float:
    """Average the variance over ten shifted grids, with part-intervals to cover the day."""
    fine = sampled(times, logs, interval // _SUBSAMPLES)
    padded = np.concatenate([[fine[0]] * (_SUBSAMPLES - 1), fine, [fine[-1]] * (_SUBSAMPLES - 1)])
    returns = padded[_SUBSAMPLES:] - padded[:-_SUBSAMPLES]
    return float(returns @ returns) / _SUBSAMPLES


def clock_measures(times: Times, logs: Values, interval: int) -> list[float]:
    """Compute the measures, in the order of `NAMES`. With n returns r:

    rv = sum r^2, split by the sign of r into the semivariances
    bpv = pi/2 n/(n-1) sum |r_i r_i-1|
    medrv = pi/(6 - 4 sqrt(3) + pi) n/(n-2) sum median(|r_i-1|, |r_i|, |r_i+1|)^2
    rq = n/3 sum r^4
    tpq = n n/(n-2) E|z|^(4/3)^-3 sum |r_i-1 r_i r_i+1|^(4/3)
    """
    returns = np.diff(sampled(times, logs, interval))
    n, sizes, squares = len(returns), np.abs(returns), returns**2
    bipower = median = tripower = math.nan
    if n > 1:
        bipower = math.pi / 2 * n / (n - 1) * (sizes[1:] @ sizes[:-1])
    if n > 2:
        a, b, c = sizes[:-2], sizes[1:-1], sizes[2:]
        middle = np.clip(c, np.minimum(a, b), np.maximum(a, b))
        median = _MEDIAN_SCALE * n / (n - 2) * (middle @ middle)
        tripower = _TRIPOWER_SCALE * n * n / (n - 2) * ((a * b * c) ** (4 / 3)).sum()
    down, up = squares[returns < 0].sum(), squares[returns > 0].sum()
    quarticity = n / 3 * float(squares @ squares)
    subsampled = subsampled_variance(times, logs, interval)
    return [squares.sum(), subsampled, bipower, median, down, up, quarticity, tripower]
