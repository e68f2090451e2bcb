"""Metropolis proposals that are shaped by the particles themselves.

In coordinates where the particles have mean zero and unit covariance, a move is

    u' = sqrt(1 - stride^2) u + stride sqrt(s) z,      z standard Normal

with the scale s drawn so that a multivariate t is left unchanged: the t-preconditioned
Crank-Nicolson step. A small stride is the usual random walk. At 1 it is a fresh draw, so a
posterior that is nearly Normal mixes in a few moves, whatever its dimension.

So the coordinates matter. A sum of parameters that the data fix is a straight ridge in their
levels and a curved one in their logs, where only short strides are accepted.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from globalvol.core.distributions import Floats
from globalvol.kernels.triangular import add_lower_product
from globalvol.models.bayesian.priors import Prior

_FREEDOM = 10  # of the t, whose tails must cover those of parameters sampled in logs


class Proposal:
    """A Metropolis proposal, in which each half of the particles has the other's shape.

    A shape fitted to the particles that it moves pulls them together, and biases the evidence.
    """

    def __init__(self, free: Floats, priors: Sequence[Prior]) -> None:
        self._in_levels = {row: prior for row, prior in enumerate(priors) if prior.in_levels}
        points, middle = free.copy(), free.shape[1] // 2
        for row, prior in self._in_levels.items():
            points[row] = prior.value(free[row])
        self._slope = self._proposed_slope = self._to_free(points)[1]
        self._halves = slice(middle), slice(middle, None)
        self._shapes = [_shape(points[:, other]) for other in reversed(self._halves)]
        self._white = np.concatenate(
            [
                _times(np.linalg.inv(lower), points[:, half] - mean)
                for half, (mean, lower) in zip(self._halves, self._shapes, strict=True)
            ],
            axis=1,
        )
        self._proposed = self._white

    def draw(self, stride: float, random: np.random.Generator) -> tuple[Floats, Floats]:
        """New free coordinates, and the term that the proposal adds to the log acceptance ratio."""
        dimensions, count = self._white.shape
        power, before = (dimensions + _FREEDOM) / 2, _reach(self._white)
        scale = stride * np.sqrt(before / (2 * random.standard_gamma(power, count)))
        self._proposed = scale * random.standard_normal((dimensions, count))
        self._proposed += np.sqrt(1 - stride**2) * self._white
        halves = [
            mean + _times(lower, self._proposed[:, half])
            for half, (mean, lower) in zip(self._halves, self._shapes, strict=True)
        ]
        free, self._proposed_slope = self._to_free(np.concatenate(halves, axis=1))
        correction = power * np.log(_reach(self._proposed) / before)
        return free, correction + self._slope - self._proposed_slope

    def keep(self, accepted: NDArray[np.bool_]) -> None:
        self._white = np.where(accepted, self._proposed, self._white)
        self._slope = np.where(accepted, self._proposed_slope, self._slope)

    def _to_free(self, points: Floats) -> tuple[Floats, Floats]:
        """With the log Jacobian, which is inf outside a support, so that the move is refused."""
        free, total = points.copy(), np.zeros(points.shape[1])
        for row, prior in self._in_levels.items():
            values, slope = prior.invert(points[row])
            inside = np.isfinite(slope)
            free[row] = np.where(inside, values, 0)
            total += np.where(inside, slope, np.inf)
        return free, total


def _reach(white: Floats) -> Floats:
    return _FREEDOM + np.einsum("in,in->n", white, white)


def _shape(free: Floats) -> tuple[Floats, Floats]:
    """The mean, and a Cholesky factor that has full rank however few particles differ."""
    dimensions, count = free.shape
    mean = free.mean(axis=1, keepdims=True)
    covariance = np.einsum("in,jn->ij", free - mean, free - mean) / count
    ridge = min(dimensions / count, 1) ** 3 + 1e-8
    return mean, np.linalg.cholesky(covariance + np.diag(ridge * covariance.diagonal() + 1e-14))


def _times(lower: NDArray[np.floating], columns: Floats) -> Floats:
    product = np.zeros(columns.shape)
    add_lower_product(np.ascontiguousarray(lower, float), np.ascontiguousarray(columns), product)
    return product
