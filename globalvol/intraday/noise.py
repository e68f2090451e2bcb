"""Compute realized measures that use every price and correct for microstructure noise.

Two scales: Zhang, Mykland and Ait-Sahalia, "A tale of two time scales". Kernels and their
bandwidths: Barndorff-Nielsen, Hansen, Lunde and Shephard, "Designing realized kernels" (flat-top)
and "Realized kernels in practice" (Parzen).
"""

import math

import numpy as np

from globalvol.core.clock import MINUTE
from globalvol.intraday.measures import Values, subsampled_variance
from globalvol.io.tables.times import Times

NAMES = ("tsrv", "rk_parzen", "rk_th2")
_FEWEST_PRICES = 10


def tick_measures(times: Times, logs: Values, jitter: bool) -> list[float]:
    """Compute the measures in `NAMES`. `jitter` averages two prices at each end, against noise."""
    if len(logs) < _FEWEST_PRICES:
        return [math.nan] * len(NAMES)
    pilot = subsampled_variance(times, logs, 20 * MINUTE)
    ratio = noise_variance(logs, _ticks_in(2 * MINUTE, times)) / pilot if pilot else 0.0
    ends = logs
    if jitter:
        ends = np.concatenate([[logs[:2].mean()], logs[2:-2], [logs[-2:].mean()]])
    returns = np.diff(ends)
    n = len(returns)
    return [
        two_scale(logs, max(_ticks_in(5 * MINUTE, times), 2)),
        parzen_kernel(returns, _bandwidth(3.5134 * ratio**0.4 * n**0.6, n)),
        tukey_hanning_kernel(returns, _bandwidth(5.74 * math.sqrt(ratio * n), n)),
    ]


def noise_variance(logs: Values, skip: int) -> float:
    """Estimate the noise as half the mean squared nonzero return over `skip` ticks, erring high."""
    returns = logs[skip:] - logs[:-skip]
    return float(returns @ returns) / (2 * max(int(np.count_nonzero(returns)), 1))


def two_scale(logs: Values, skip: int) -> float:
    """Average the variance of `skip` sparse grids, and take off the noise that all returns reveal.

    The divisor makes it unbiased under independent noise, with the grids' lost ends allowed for.
    """
    slow, fast = logs[skip:] - logs[:-skip], np.diff(logs)
    share = len(slow) / skip / len(fast)
    return float(slow @ slow / skip - share * (fast @ fast)) / (share * (skip - 1))


def parzen_kernel(returns: Values, bandwidth: int) -> float:
    """Compute g_0 + 2 sum k(h / (H + 1)) g_h, for autocovariances g. It is never negative."""
    x = np.arange(1, bandwidth + 1) / (bandwidth + 1)
    weights = np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3)
    return _weighted_autocovariances(returns, weights)


def tukey_hanning_kernel(returns: Values, bandwidth: int) -> float:
    """Compute g_0 + 2 sum k((h - 1) / H) n / (n - h) g_h, with k(x) = sin^2(pi/2 (1 - x)^2)."""
    lags, n = np.arange(1, bandwidth + 1), len(returns)
    weights = np.sin(math.pi / 2 * (1 - (lags - 1) / bandwidth) ** 2) ** 2
    return _weighted_autocovariances(returns, weights * n / (n - lags))


def _weighted_autocovariances(returns: Values, weights: Values) -> float:
    sums = np.correlate(np.append(returns, np.zeros(len(weights))), returns, "valid")
    return float(sums[0] + 2 * weights @ sums[1:])


def _ticks_in(length: int, times: Times) -> int:
    n = len(times) - 1
    return min(max(round(n * length / max(int(times[-1] - times[0]), 1)), 1), n // 2)


def _bandwidth(best: float, n: int) -> int:
    return min(max(math.ceil(best), 1), n // 2)
