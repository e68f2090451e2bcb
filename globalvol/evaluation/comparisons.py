"""Test whether one model's loss is lower than another's by more than chance.

Days are the last axis. Any leading axes, such as series, hold separate tests.
"""

import numpy as np
from scipy import special

from globalvol.core.distributions import Floats
from globalvol.evaluation.bootstrap import RESAMPLES, resampled_means

SIGNIFICANCE = 0.05
MIN_DAYS = 20  # a test on fewer is not worth reporting
ROUNDING = 1e-9  # losses that agree to this relative precision are equal


def diebold_mariano(differences: Floats, *, lags: int | None = None) -> tuple[Floats, Floats]:
    """Test for a mean loss difference of zero. Returns the statistic and a two-sided p-value.

    The variance is Newey and West's, by default with 4 (n / 100)^(2/9) lags. The small-sample
    correction and the t distribution are Harvey, Leybourne and Newbold's, for forecasts whose
    windows do not overlap.
    """
    n = differences.shape[-1]
    if lags is None:
        lags = int(4 * (n / 100) ** (2 / 9))
    mean = differences.mean(axis=-1)
    centred = differences - mean[..., None]
    variance = np.vecdot(centred, centred)
    for lag in range(1, min(lags, n - 1) + 1):
        variance += 2 * (1 - lag / (lags + 1)) * np.vecdot(centred[..., lag:], centred[..., :-lag])
    correction = np.sqrt((n - 1) / n)
    with np.errstate(all="ignore"):
        statistic = np.where(mean == 0, 0, correction * mean * n / np.sqrt(variance))
    return statistic, 2 * special.stdtr(n - 1, -np.abs(statistic))


def loss_difference(first: Floats, second: Floats) -> Floats:
    """Subtract `second` from `first`, with exactly zero where only rounding parts them."""
    difference = first - second
    return np.where(np.abs(difference) <= ROUNDING * np.abs(first), 0, difference)


def confidence_set(losses: Floats, *, resamples: int = RESAMPLES, seed: int = 0) -> Floats:
    """Compute model confidence set p-values, from (..., model, day) to (..., model).

    This is Hansen, Lunde and Nason's procedure with the range statistic, the largest |t| of any
    pair. A model is in the set at significance a if its p-value exceeds a. Models with equal
    losses get equal p-values.
    """
    shape = losses.shape[:-1]
    losses = losses.reshape(-1, *losses.shape[-2:])
    tests, models = losses.shape[:2]
    means = losses.mean(axis=-1)
    errors = resampled_means(losses - means[..., None], resamples=resamples, seed=seed)

    # Pairwise t statistics. The floor keeps identical models at 0 instead of 0 / 0.
    products = errors @ errors.swapaxes(1, 2) / resamples
    own = products.diagonal(axis1=1, axis2=2)
    sums = own[:, :, None] + own[:, None]
    size = np.abs(means[:, :, None]) + np.abs(means[:, None])
    floor = 1e-13 * sums + (ROUNDING * size) ** 2 + np.finfo(float).tiny
    spread = np.sqrt(np.maximum(sums - 2 * products, floor))
    t = loss_difference(means[:, :, None], means[:, None]) / spread

    # The order of elimination depends on the statistics alone.
    test = np.arange(tests)
    order, statistic = np.empty((tests, models), int), np.empty((tests, models))
    for step in range(models):
        worst_pair = t.max(axis=2)
        order[:, step], statistic[:, step] = worst_pair.argmax(axis=1), worst_pair.max(axis=1)
        t[test, order[:, step], :] = t[test, :, order[:, step]] = -np.inf

    # Walking it backwards, each set adds only the pairs of one model to the last set's maximum.
    errors = errors[test[:, None], order]
    largest, p_values = np.zeros((tests, resamples)), np.ones((tests, models))
    for step in reversed(range(models - 1)):
        for rival in range(step + 1, models):
            scale = spread[test, order[:, step], order[:, rival]][:, None]
            np.maximum(largest, np.abs(errors[:, step] - errors[:, rival]) / scale, out=largest)
        p_values[:, step] = (largest >= statistic[:, step, None]).mean(axis=1)

    by_model = np.empty_like(p_values)
    by_model[test[:, None], order] = np.maximum.accumulate(p_values, axis=1)
    return by_model.reshape(shape)
