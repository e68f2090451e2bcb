"""y = b'x + sum of c_i logistic(g_i'x), fitted by Levenberg and Marquardt's method.

Bayesian regularization (MacKay) adds r (|c|^2 + |g|^2) to the squared errors, and after each step
sets r to what the evidence favours. The linear part is not penalized, so a large r gives back the
linear model.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.special import expit

from globalvol.core.distributions import Floats
from globalvol.studies.realized.learner import Examples, Fit, with_constant

_MOST_DAMPING = _MOST_RIDGE = 1e6
_LEAST_DAMPING = 1e-3  # the curvature is summed in single precision
_TOLERANCE = 1e-5


class LogisticNetwork:
    """The network, with flat weights: b, then c, then each unit's g. Rows of x start with 1."""

    def __init__(self, inputs: int, units: int) -> None:
        self.inputs, self.units = inputs, units

    def parts(self, weights: Floats) -> tuple[Floats, Floats, Floats]:
        b, c, g = np.split(weights, [self.inputs, self.inputs + self.units])
        return b, c, g.reshape(self.units, self.inputs)

    def predict(self, weights: Floats, x: Floats) -> Floats:
        b, c, g = self.parts(weights)
        return x @ b + expit(x @ g.T) @ c

    def jacobian(self, weights: Floats, x: NDArray[Any]) -> NDArray[Any]:
        _, c, g = self.parts(weights.astype(x.dtype))
        hidden = expit(x @ g.T)
        slopes = (c * hidden * (1 - hidden))[:, :, None] * x[:, None]
        return np.hstack([x, hidden, slopes.reshape(len(x), -1)])


def fit_logistic_network(
    examples: Examples, units: int, steps: int, bayesian: bool, rng: np.random.Generator
) -> Fit:
    x, y = with_constant(examples.x), examples.y
    inputs, single = x.shape[1], x.astype(np.float32)
    network = LogisticNetwork(inputs, units)
    start = [rng.normal(0, 0.1, units), rng.normal(0, inputs**-0.5, units * inputs)]
    weights: Floats = np.concatenate([np.linalg.lstsq(x, y)[0], *start])
    penalized = 1.0 * (np.arange(len(weights)) >= inputs)
    ridge, damping = 1.0 * bayesian, 1.0

    def cost(trial: Floats) -> float:
        return np.square(y - network.predict(trial, x)).sum() + ridge * (penalized @ trial**2)

    for _ in range(steps):
        jacobian, before = network.jacobian(weights, single), cost(weights)
        curvature = (jacobian.T @ jacobian).astype(float)
        errors = (y - network.predict(weights, x)).astype(np.float32)
        pull = errors @ jacobian - ridge * penalized * weights
        while damping < _MOST_DAMPING:
            factor = _factor(curvature, ridge * penalized + damping)
            if factor is not None:
                trial = weights + linalg.cho_solve((factor, True), pull, check_finite=False)
                if (after := cost(trial)) < before:
                    break
            damping *= 10
        else:
            break
        weights, damping = trial, max(damping / 5, _LEAST_DAMPING)
        if bayesian:
            squares = np.square(y - network.predict(weights, x)).sum()
            ridge = _evident_ridge(curvature, ridge * penalized, weights, squares, len(y))
        if before - after < _TOLERANCE * before:
            break
    return Fit(lambda new: network.predict(weights, with_constant(new)), {"ridge": ridge})


def _factor(curvature: Floats, diagonal: Floats) -> Floats | None:
    matrix = curvature.copy()
    matrix.flat[:: len(matrix) + 1] += diagonal
    factor, failed = linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    return None if failed else factor


def _evident_ridge(
    curvature: Floats, ridges: Floats, weights: Floats, squares: float, n: int
) -> float:
    """Estimate the ridge: the errors' variance over the weights', per effective parameter."""
    factor, penalized = _factor(curvature, ridges + _LEAST_DAMPING), ridges > 0
    if factor is None:
        return float(ridges.max())
    inverse = linalg.lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
    effective = max(penalized.sum() - ridges @ np.einsum("ij,ij->j", inverse, inverse), 1e-3)
    noise = squares / max(n - effective - (~penalized).sum(), 1)
    ridge = noise * effective / np.square(weights[penalized]).sum()
    return float(np.clip(ridge, _LEAST_DAMPING, _MOST_RIDGE))
