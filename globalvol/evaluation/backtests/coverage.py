"""Test one series of left-tail VaR and ES forecasts, whose tail probability is p.

`hits` marks the days on which the outcome fell below VaR. Each test returns a p-value, or NaN
where the sample cannot answer.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from globalvol.core.distributions import Floats
from globalvol.evaluation.bootstrap import resampled_means

Hits = NDArray[np.bool_]
BASEL_DAYS = 250
DESK_LIMITS = {99.0: 12, 97.5: 30}  # the most exceptions that MAR32.19 allows, by level
_QUANTILE_LAGS = 4
MIN_EXCEEDANCES = 5  # for the ES test


def _log_likelihood(count: ArrayLike, n: ArrayLike, p: ArrayLike | None = None) -> Floats:
    """Give the log likelihood of `count` hits in `n` trials, by default at their own rate."""
    rate = np.divide(count, np.maximum(n, 1)) if p is None else np.asarray(p)
    return special.xlogy(count, rate) + special.xlogy(np.subtract(n, count), 1 - rate)


def _coverage_ratio(count: ArrayLike, n: ArrayLike, p: float) -> Floats:
    return np.maximum(2 * (_log_likelihood(count, n) - _log_likelihood(count, n, p)), 0)


def kupiec(count: ArrayLike, n: ArrayLike, p: float) -> Floats:
    """Test whether `count` hits in `n` days is a rate of p, by a two-sided likelihood ratio."""
    return special.chdtrc(1, _coverage_ratio(count, n, p))


def christoffersen(hits: Hits, p: float) -> tuple[float, float]:
    """Test whether a hit is likelier after a hit: alone, and jointly with a rate of p."""
    if len(hits) < 2:
        return np.nan, np.nan
    before, after = hits[:-1], hits[1:]
    markov = sum(_log_likelihood(after[was].sum(), was.sum()) for was in (before, ~before))
    ratio = max(2 * float(markov - _log_likelihood(after.sum(), len(after))), 0)
    joint = ratio + _coverage_ratio(hits.sum(), len(hits), p)
    return special.chdtrc(1, ratio), special.chdtrc(2, joint)


def dynamic_quantile(hits: Hits, var: Floats, p: float) -> float:
    """Engle and Manganelli's test: can a constant, VaR and the last four hits predict a hit?"""
    n, lags = len(hits), _QUANTILE_LAGS
    if n < 5 * lags:
        return np.nan
    surprise = hits - p
    past = [surprise[lags - lag : n - lag] for lag in range(1, lags + 1)]
    regressors = np.column_stack([np.ones(n - lags), var[lags:] / (np.abs(var).max() or 1), *past])
    # With no hits, or a constant VaR, columns repeat: the rank gives the degrees of freedom.
    weights, _, rank, _ = np.linalg.lstsq(regressors, surprise[lags:], rcond=1e-9)
    return special.chdtrc(rank, np.square(regressors @ weights).sum() / (p * (1 - p)))


def shortfall_test(ratios: Floats) -> float:
    """McNeil and Frey's test: are losses beyond VaR deeper, on average, than ES said?

    `ratios` is the outcome over ES on the days with a hit. The bootstrap is of its t statistic.
    """
    if len(ratios) < MIN_EXCEEDANCES or not np.isfinite(ratios).all():
        return np.nan
    centred = ratios - ratios.mean()
    if np.ptp(ratios) == 0:
        return float(ratios[0] <= 1)
    mean, square = resampled_means(np.stack([centred, centred**2]), block=1)
    spread = np.sqrt(np.maximum(square - mean**2, 0))
    return float(np.mean(mean * centred.std() >= (ratios.mean() - 1) * spread))


def traffic_light(count: int, n: int, p: float) -> str:
    """Give the Basel zone. At 99% over 250 days: green to 4 exceedances, amber to 9, then red."""
    confidence = special.bdtr(count, n, p)
    if count == 0 or confidence < 0.95:
        return "green"
    return "amber" if confidence < 0.9999 else "red"


def desk_limit(count: int, n: int, level: float) -> str:
    """Say 'breached' or 'met'. Say nothing at a level with no limit, or before a whole year."""
    if count > DESK_LIMITS.get(level, np.inf):
        return "breached"
    return "met" if level in DESK_LIMITS and n >= BASEL_DAYS else ""
