"""The posterior predictive distribution: a mixture over particles of zero-mean Normals or ts."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from globalvol.core.distributions import Distribution, Floats, Normal, log_t_peak, student_t

VARIANCE_BANDS, NU_BANDS = 16, 4
_NEWTON_STEPS = 60


@dataclass(frozen=True, eq=False)
class Mixture(Distribution):
    """Arrays are (row, component). Without `nu` the components are Normal."""

    weights: Floats
    variances: Floats
    nu: Floats | None = None

    def mean(self) -> Floats:
        return np.zeros(len(self.weights))

    def sigma(self) -> Floats:
        return np.sqrt(self._average(self.variances))

    def cdf(self, x: ArrayLike) -> Floats:
        z = _column(x) / self._scales()
        return self._average(special.ndtr(z) if self.nu is None else special.stdtr(self.nu, z))

    def log_density(self, x: ArrayLike) -> Floats:
        return special.logsumexp(self._log_densities(x), axis=1, b=self.weights)

    def quantile(self, p: float) -> Floats:
        """Find it by Newton's method, which cannot stray: the left half of the cdf is convex."""
        if p > 0.5:
            return -self.quantile(1 - p)
        x = self.sigma() * special.ndtri(p)
        unsettled = np.flatnonzero(x < 0)
        for _ in range(_NEWTON_STEPS):
            rows, at = self.take(unsettled), x[unsettled]
            step = (rows.cdf(at) - p) / rows._average(np.exp(rows._log_densities(at)))
            x[unsettled] = np.minimum(at - step, 0)
            if not len(unsettled := unsettled[np.abs(step) > 1e-7 * np.abs(at)]):
                break
        return x

    def shortfall(self, p: float) -> Floats:
        return self.tail(p)[1]

    def tail(self, p: float, right: bool = False) -> tuple[Floats, Floats]:
        var, squares = self.quantile(p), self._scales() ** 2
        if self.nu is not None:
            squares = (self.nu * squares + _column(var) ** 2) / (self.nu - 1)
        es = -self._average(squares * np.exp(self._log_densities(var))) / p
        return (-var, -es) if right else (var, es)

    def sample(self, uniforms: Floats) -> Floats:
        passed = (np.cumsum(self.weights[:, :-1], axis=1) < uniforms[2][:, None]).sum(axis=1)
        chosen = np.arange(len(passed)), passed
        sigma = np.sqrt(self.variances[chosen])
        one = Normal(sigma) if self.nu is None else student_t(sigma, self.nu[chosen])
        return one.sample(uniforms)

    def _average(self, values: Floats) -> Floats:
        return (self.weights * values).sum(axis=1)

    def _scales(self) -> Floats:
        return np.sqrt(self.variances if self.nu is None else self.variances * (1 - 2 / self.nu))

    def _log_densities(self, x: ArrayLike) -> Floats:
        scales, nu = self._scales(), self.nu
        squares = (_column(x) / scales) ** 2
        if nu is None:
            return -np.log(scales) - 0.5 * (squares + math.log(math.tau))
        return log_t_peak(nu) - np.log(scales) - (nu + 1) / 2 * np.log1p(squares / nu)


def n_components(family: str) -> int:
    return VARIANCE_BANDS * (NU_BANDS if family == "t" else 1)


def condensed(weights: Floats, variances: Floats, nu: Floats | None) -> Floats:
    """Rows of weights, variances and perhaps nu: `n_components` that stand for all particles.

    Particles in the same band of variance, and of nu, are merged. Each component keeps their
    weight, mean variance and mean of 1 / nu, so the mixture's own variance is exact.
    """
    alive = weights > 0
    weights, averaged = weights[alive], [variances[alive]]
    cells, count = _bands(averaged[0], weights, VARIANCE_BANDS), VARIANCE_BANDS
    if nu is not None:
        averaged.append(1 / nu[alive])
        cells, count = cells * NU_BANDS + _bands(averaged[1], weights, NU_BANDS), count * NU_BANDS
    mass = np.bincount(cells, weights, count)
    source = np.where(mass > 0, np.arange(count), mass.argmax())  # an empty cell copies a full one
    means = [np.bincount(cells, weights * each, count)[source] / mass[source] for each in averaged]
    return np.array([mass / mass.sum(), means[0], *(1 / each for each in means[1:])])


def _bands(values: Floats, weights: Floats, count: int) -> NDArray[np.int64]:
    """Numbered from the lowest. The outer ones hold less weight, since the tails depend on them."""
    order = np.argsort(values)
    below = np.cumsum(weights[order]) - weights[order] / 2
    edges = (1 - np.cos(np.pi * np.arange(1, count) / count)) / 2
    bands = np.empty(len(values), np.int64)
    bands[order] = np.searchsorted(edges, below)
    return bands


def _column(x: ArrayLike) -> Floats:
    return np.asarray(x, np.float64)[..., None]
