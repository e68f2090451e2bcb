"""Least squares and the lasso, from x'x, so that the windows are never all copied."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from globalvol.core.distributions import Floats
from globalvol.core.errors import extra, silenced
from globalvol.orderbook.samples import Examples
from globalvol.studies.liu_order_books.models.tuning import Fitted, Tuning

_PENALTIES = np.geomspace(1, 1e-3, 40)  # shares of the least penalty that keeps no input


def least_squares(examples: Examples, _tuning: Tuning, _seed: int) -> Iterator[Fitted]:
    _, xx, xy = examples.moments
    # So small a ridge only shares the weight among inputs that repeat each other.
    ridged = xx + np.diag(np.full(len(xy), 1e-8 * len(examples.split.train)))
    yield _linear(examples, linalg.cho_solve(linalg.cho_factor(ridged, overwrite_a=True), xy), "")


def lasso(examples: Examples, tuning: Tuning, _seed: int) -> Iterator[Fitted]:
    (means, xx, xy), (train, valid, _) = examples.moments, examples.split
    with silenced("sklearn"):  # it warns of collinear inputs, which it drops
        knots, _, path = extra("sklearn.linear_model", "ml").lars_path_gram(
            xy.copy(), xx, n_samples=len(train), method="lasso", max_iter=tuning.lasso_steps
        )
    # The path is linear between its knots, so one pass gives every penalty's exact fit.
    penalties = np.maximum(knots[0] * _PENALTIES, knots[-1])
    weights = np.array([np.interp(penalties, knots[::-1], own[::-1]) for own in path])
    errors = np.zeros(len(penalties))
    for rows in examples.chunks(valid):
        forecasts = (examples.flat(rows) - means[:-1]) @ weights + means[-1]
        errors += np.square(forecasts - examples.y[rows, None]).sum(axis=0)
    best = weights[:, errors.argmin()]
    chosen = f"penalty {penalties[errors.argmin()]:.4g}, {np.count_nonzero(best)} inputs"
    yield _linear(examples, best, chosen)


def _linear(examples: Examples, weights: Floats, chosen: str) -> Fitted:
    means = examples.moments[0]
    constant = means[-1] - means[:-1] @ weights
    return Fitted.of_flat(lambda x: x @ weights + constant, examples, chosen)
