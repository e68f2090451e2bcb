"""A mixture of Normals. Component k, counted from 0, has three raw outputs, b, c and d.

s      = softplus(a)
weight = softmax(b)
mean   = s c / 4
sigma  = s 2^(k - 1 + tanh(d))

The widths are bounded, because a free one would shrink onto the returns that are exactly zero.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from globalvol.core.distributions import Distribution, Floats
from globalvol.core.errors import check_range
from globalvol.heads.head import Head
from globalvol.heads.links import positive, torch_positive

if TYPE_CHECKING:
    from torch import Tensor

_BISECTIONS, _NEWTON_STEPS = 12, 3  # fixed, so that no row's quantile depends on another row


class MixtureHead(Head):
    name, family = "mixture", "skewt"

    def __init__(self, components: int = 3) -> None:
        check_range("model.head_options.components", components, 2, 10, whole=True)
        self.components, self.outputs = components, 1 + 3 * components

    def _parts(self, raw: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Give the log weights, the means and the log sigmas, each as (components, ...)."""
        import torch

        a, b, c, d = raw.movedim(-1, 0).split([1, *[self.components] * 3])
        s, k = torch_positive(a), torch.ones_like(d).cumsum(0) - 1
        return b.log_softmax(0), s * c / 4, s.log() + math.log(2) * (k - 1 + d.tanh())

    def loss(self, raw: Tensor, y: Tensor) -> Tensor:
        log_weight, mean, log_sigma = self._parts(raw)
        z = (y - mean) * (-log_sigma).exp()
        return 0.5 * math.log(math.tau) - (log_weight - log_sigma - 0.5 * z.square()).logsumexp(0)

    def sigma(self, raw: Tensor) -> Tensor:
        log_weight, mean, log_sigma = self._parts(raw)
        weight = log_weight.exp()
        apart = mean - (weight * mean).sum(0)
        return (weight * ((2 * log_sigma).exp() + apart.square())).sum(0).sqrt()

    def tail(self, raw: Tensor, p: float) -> tuple[Tensor, Tensor]:
        import torch

        log_weight, mean, log_sigma = self._parts(raw)
        weight, sigma = log_weight.exp(), log_sigma.exp()

        def below(x: Tensor) -> Tensor:
            return weight * torch.special.ndtr((x - mean) / sigma)

        def height(x: Tensor) -> Tensor:
            return weight * (-0.5 * ((x - mean) / sigma).square()).exp() / math.sqrt(math.tau)

        with torch.no_grad():
            low, high = (mean + sigma * float(special.ndtri(p))).aminmax(dim=0)
            for _ in range(_BISECTIONS + 1):
                x = (low + high) / 2
                is_low = below(x).sum(0) < p
                low, high = x.where(is_low, low), high.where(is_low, x)
        # A step of Newton's method carries the gradient of the root.
        var = x - (below(x).sum(0) - p) / (height(x) / sigma).sum(0).detach().clamp(min=1e-12)
        return var, (mean * below(var) - sigma * height(var)).sum(0) / p

    def distribution(self, raw: NDArray[Any], scale: NDArray[Any]) -> Distribution:
        raw = raw.astype(float)
        s, (b, c, d) = scale[:, None] * positive(raw[:, :1]), np.hsplit(raw[:, 1:], 3)
        widths = np.exp2(np.arange(self.components) - 1 + np.tanh(d))
        return NormalMixture(special.softmax(b, axis=1), s * c / 4, s * widths)


@dataclass(frozen=True, eq=False)
class NormalMixture(Distribution):
    """A mixture of Normal distributions, for each of many rows.

    Attributes:
        weights: The probability of each component, as (rows, components). A row sums to 1.
        means: Each component's mean, in percent, in the same shape.
        sigmas: Each component's standard deviation, likewise.
        status: The model's own flag for each row, or None if all are sound.

    Example:
        >>> import numpy as np
        >>> weights, sigmas = np.array([[0.9, 0.1]]), np.array([[1.0, 3.0]])
        >>> gv.NormalMixture(weights, np.zeros((1, 2)), sigmas).sigma().round(2)
        array([1.34])
    """

    weights: Floats
    means: Floats
    sigmas: Floats

    def _z(self, x: ArrayLike) -> Floats:
        return (np.asarray(x)[..., None] - self.means) / self.sigmas

    def _mixed(self, values: Floats) -> Floats:
        return np.einsum("rk,rk->r", self.weights, values)

    def mean(self) -> Floats:
        return self._mixed(self.means)

    def sigma(self) -> Floats:
        return np.sqrt(self._mixed(self.sigmas**2 + (self.means - self.mean()[:, None]) ** 2))

    def quantile(self, p: float) -> Floats:
        own = self.means + self.sigmas * special.ndtri(p)
        low, high = own.min(axis=1), own.max(axis=1)
        x = (low + high) / 2
        for step in range(_BISECTIONS + _NEWTON_STEPS):
            excess = self.cdf(x) - p
            low, high = np.where(excess < 0, x, low), np.where(excess < 0, high, x)
            if step < _BISECTIONS:
                x = (low + high) / 2
            else:
                density = self._mixed(_normal_density(self._z(x)) / self.sigmas)
                x = np.clip(x - excess / np.maximum(density, 1e-300), low, high)
        return x

    def shortfall(self, p: float) -> Floats:
        var = self.quantile(p)
        z = self._z(var)
        return var - self._mixed(self.sigmas * (z * special.ndtr(z) + _normal_density(z))) / p

    def cdf(self, x: ArrayLike) -> Floats:
        return self._mixed(special.ndtr(self._z(x)))

    def log_density(self, x: ArrayLike) -> Floats:
        logs = -0.5 * (self._z(x) ** 2 + math.log(math.tau)) - np.log(self.sigmas)
        largest = logs.max(axis=1)
        return largest + np.log(self._mixed(np.exp(logs - largest[:, None])))

    def sample(self, uniforms: Floats) -> Floats:
        chosen = (uniforms[1][:, None] > self.weights.cumsum(axis=1)[:, :-1]).sum(axis=1)
        own = np.arange(len(chosen)), chosen
        return self.means[own] + self.sigmas[own] * special.ndtri(uniforms[0])


def _normal_density(z: Floats) -> Floats:
    return np.exp(-0.5 * z * z) / math.sqrt(math.tau)
