"""Test a series' VaR and ES at all its levels at once, rejecting 5% of right forecasts.

Right forecasts are exceeded independently, at the promised rate. Each fault has a p-value at each
level, and the test's statistic is the smallest of them, each divided by its weight. Its
distribution is simulated, as in Westfall and Young's min-p test, because exceedances are too few
for a chi-squared one.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from globalvol.core.distributions import Floats
from globalvol.evaluation.backtests.coverage import MIN_EXCEEDANCES, Hits

# How the 5% is shared. Understating risk matters most.
WEIGHTS = {"too many": 8, "too few": 3, "clustered": 5, "predictable": 2, "ES too mild": 3}
_MEMORY = 20  # days: about how long a burst of volatility lasts
_DRAWS = 5000
_MOST_DAYS = 5000  # simulated: by then, the statistic's distribution has settled


def fault_p_values(
    hits: Hits, var: Floats, es_p: float, p: float, levels: Mapping[float, bool]
) -> dict[str, float]:
    """Give each fault at the tail probability `p` a p-value that allows for all the others.

    `levels` has every tail probability at which the series is tested, and whether it has an ES.
    """
    n = len(hits)
    # Series of about one length share a simulation.
    signs, smallest = _simulated(min(int(float(f"{n:.2g}")), _MOST_DAYS), tuple(levels.items()))
    order = np.sort(var)
    ranks = (order.searchsorted(var[hits]) + order.searchsorted(var[hits], "right")) / (2 * n)
    days = np.flatnonzero(hits)[None] + 1
    own = _signs(days, days > 0, ranks[None], n)
    weighted = _weighted(hits.sum(keepdims=True), n, p, own, signs[p], np.array([es_p]))[:, 0]
    found = (np.searchsorted(smallest, weighted, "right") + 1) / (_DRAWS + 1)
    return dict(zip(WEIGHTS, found.tolist(), strict=True))


def _signs(days: NDArray[np.int64], hit: Hits, ranks: Floats, n: int) -> Floats:
    """Measure how clustered and predictable hits are, from (sample, day) to (2, sample).

    The first sums exp(-gap / 20 days) over all pairs of hits, less what their number would give
    by chance. The second is Wilcoxon's, of the rank of each hit's VaR among all days', from 0 to 1.
    """
    count, pairs, recent = hit.sum(axis=1), np.zeros(len(hit)), np.zeros(len(hit))
    for decay, own in zip(np.exp(-np.diff(days, prepend=0) / _MEMORY).T, hit.T, strict=True):
        recent *= decay
        pairs += recent * own
        recent += own
    gaps = np.arange(1, n)
    chance = count * (count - 1) * ((n - gaps) @ np.exp(-gaps / _MEMORY)) / max(n * (n - 1), 1)
    tilt = np.abs(((ranks - 0.5) * hit).sum(axis=1))
    return np.stack([(pairs - chance) / (count + 1), tilt / np.sqrt(count + 1)])


def _weighted(
    count: NDArray[np.int64], n: int, p: float, signs: Floats, usual: Floats, es_p: Floats
) -> Floats:
    """Divide each fault's p-value by its weight: (fault, sample). `usual` is sorted `signs`."""
    counts, which = np.unique(count, return_inverse=True)
    rate = special.bdtrc(counts - 1, n, p)[which], special.bdtr(counts, n, p)[which]
    shape = [1 - np.searchsorted(*pair) / _DRAWS for pair in zip(usual, signs, strict=True)]
    own = np.stack([*rate, *shape, np.nan_to_num(es_p, nan=1)])
    return own / np.array(list(WEIGHTS.values()))[:, None]


@lru_cache(maxsize=256)
def _simulated(
    n: int, levels: tuple[tuple[float, bool], ...]
) -> tuple[dict[float, Floats], Floats]:
    """Simulate `n` days of right forecasts, for each level's `_signs` and the test's statistic."""
    random, widest = np.random.default_rng(n), max(levels)[0]
    size = _DRAWS, int(n * widest + 4 * np.sqrt(n * widest) + 4)
    # Only the hits of the mildest level are drawn. Those of the others are among them.
    days = random.geometric(widest, size).cumsum(axis=1)
    depth, ranks = widest * random.random(size), random.random(size)
    signs, smallest = {}, np.ones(_DRAWS)
    for p, has_es in levels:
        hit = (days <= n) & (depth < p)
        count, own = hit.sum(axis=1), _signs(days, hit, ranks, n)
        signs[p] = np.sort(own)
        es_p = np.where(has_es & (count >= MIN_EXCEEDANCES), random.random(_DRAWS), np.nan)
        smallest = np.minimum(smallest, _weighted(count, n, p, own, signs[p], es_p).min(axis=0))
    return signs, np.sort(smallest)
