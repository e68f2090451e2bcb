"""A new head, whole, as its one file would be: a Laplace with mean zero and spread b = exp(a)."""

import math
from dataclasses import dataclass

import numpy as np

from globalvol.core.distributions import Distribution
from globalvol.heads.head import Head


class LaplaceHead(Head):
    name = "laplace"
    outputs = 1

    def loss(self, raw, y):
        return math.log(2) + raw[..., 0] + y.abs() * (-raw[..., 0]).exp()

    def distribution(self, raw, scale):
        return Laplace(scale * np.exp(raw[:, 0], dtype=float))


@dataclass(frozen=True, eq=False)
class Laplace(Distribution):
    b: np.ndarray

    def mean(self):
        return np.zeros_like(self.b)

    def sigma(self):
        return math.sqrt(2) * self.b

    def quantile(self, p):
        return self.b * np.sign(0.5 - p) * np.log(2 * np.minimum(p, 1 - p))

    def shortfall(self, p):
        least = min(p, 1 - p)
        return self.b * least * (math.log(2 * least) - 1) / p

    def cdf(self, x):
        return 0.5 - 0.5 * np.sign(x) * np.expm1(-np.abs(x) / self.b)

    def log_density(self, x):
        return -np.log(2 * self.b) - np.abs(x) / self.b

    def sample(self, uniforms):
        return self.quantile(uniforms[0])
