"""Out-of-sample R squared (Liu's equation 3.6), with its block bootstrap.

Targets overlap, so neighbouring errors are far from independent. They are summed over short runs
of trades, and the runs are resampled in blocks.
"""

import math

import numpy as np

from globalvol.core.distributions import Floats
from globalvol.evaluation.bootstrap import resampled_means

_MOST_RUNS = 400
_HORIZONS_IN_A_BLOCK = 5


def run_sums(values: Floats) -> Floats:
    return np.add.reduceat(values, np.arange(0, len(values), math.ceil(len(values) / _MOST_RUNS)))


def r_squared(errors: Floats, outcomes: Floats, horizon: int, seed: int) -> Floats:
    """Compute R squared in percent, (model, 1 + resample): the estimate, then its resamples.

    `errors` is (model, run), the `run_sums` of squared errors. All models share their resamples.
    """
    n, centred = len(outcomes), outcomes - outcomes.mean()
    sums = np.vstack([run_sums(np.ones(n)), run_sums(centred), run_sums(centred**2), errors])
    block = max(_HORIZONS_IN_A_BLOCK * horizon, np.sqrt(n)) / sums[0, 0]
    resampled = resampled_means(sums, block=max(block, 1), seed=seed)
    means = np.column_stack([sums.mean(axis=1), resampled])
    variation = means[2] - means[1] ** 2 / means[0]
    # A resample in which the price never moves has no R squared.
    return 100 * (1 - means[3:] / np.where(variation > 1e-9 * variation[0], variation, np.nan))


def interval(draws: Floats) -> tuple[float, float, float]:
    """Give the estimate and its 95% interval, from a row of `r_squared` or a sum of such rows."""
    low, high = np.nanquantile(draws[1:], [0.025, 0.975])
    return float(draws[0]), float(low), float(high)
