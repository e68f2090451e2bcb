"""The stationary bootstrap of Politis and Romano, keyed by seed and sample size.

A resample's mean is its counts times the sample, and samples of one size share their counts.
So the resampled means of thousands of series are one matrix product.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from globalvol.core.distributions import Floats

RESAMPLES = 1000


def resampled_rows(n: int, block: float, resamples: int, seed: int) -> NDArray[np.int64]:
    """Draw (resample, n) positions, in wrapping runs of mean length `block`."""
    random = np.random.default_rng([seed, n])
    opens_run = random.random((resamples, n)) < 1 / block
    opens_run[:, 0] = True
    opening = np.flatnonzero(opens_run)
    shift = random.integers(n, size=len(opening))
    rows = np.repeat(shift, np.diff(opening, append=opens_run.size)).reshape(resamples, n)
    return (rows + np.arange(n)) % n


@lru_cache(maxsize=128)
def _counts(n: int, block: float, resamples: int, seed: int) -> NDArray[np.uint16]:
    cells = resampled_rows(n, block, resamples, seed) + n * np.arange(resamples)[:, None]
    return np.bincount(cells.ravel(), minlength=cells.size).astype(np.uint16).reshape(cells.shape)


def resampled_means(
    samples: Floats, *, block: float | None = None, resamples: int = RESAMPLES, seed: int = 0
) -> Floats:
    """Average each resample, from (..., n) to (..., resample).

    `block` is the square root of n by default, as in `arch`. A block of 1 draws independently.
    """
    n = samples.shape[-1]
    weights = _counts(n, block or int(np.sqrt(n)), resamples, seed) / n
    return (samples.reshape(-1, n) @ weights.T).reshape(*samples.shape[:-1], resamples)
