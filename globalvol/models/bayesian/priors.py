"""Priors, each with a map from the whole real line, where particles are kept, to its support."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from globalvol.core.distributions import Floats
from globalvol.core.errors import InputError

FORMS = "normal(mean, variance), gamma(shape, rate), beta(a, b) or uniform(low, high)"
_FAMILIES = ("normal", "gamma", "beta", "uniform")


@dataclass(frozen=True)
class Prior:
    family: str
    a: float
    b: float
    in_levels: bool = False  # moves are proposed on the value, not on the free coordinate

    @classmethod
    def parse(cls, text: str) -> Prior:
        """Read a prior written as 'gamma(1, 5)', or as 'gamma/1/5', which needs no quotes."""
        family, *numbers = re.split(r"[\s(),/]+", text.lower().strip(" )"))
        try:
            a, b = map(float, numbers)
        except ValueError:
            a = b = math.nan
        if family not in _FAMILIES or not math.isfinite(a + b):
            raise InputError(f"A prior is {FORMS}, not {text!r}.")
        if not {"normal": b > 0, "uniform": a < b}.get(family, a > 0 and b > 0):
            raise InputError(f"{text!r} is not a distribution. A prior is {FORMS}.")
        return cls(family, a, b)

    def __str__(self) -> str:
        return f"{self.family}({self.a!r}, {self.b!r})"

    @property
    def support(self) -> tuple[float, float]:
        fixed = {"normal": (-math.inf, math.inf), "gamma": (0, math.inf), "beta": (0, 1)}
        return fixed.get(self.family, (self.a, self.b))

    def value(self, free: Floats) -> Floats:
        if self.family == "normal":
            return free
        if self.family == "gamma":
            return np.exp(free)
        low, high = self.support
        return low + (high - low) * special.expit(free)

    def moved_in_levels(self) -> Prior:
        """Unless the density is infinite at a bound, where only logs resolve it."""
        shapes = {"gamma": [self.a], "beta": [self.a, self.b]}.get(self.family, [1])
        return replace(self, in_levels=self.family != "normal" and min(shapes) >= 1)

    @np.errstate(all="ignore")
    def invert(self, values: Floats) -> tuple[Floats, Floats]:
        """For a bounded prior, the free coordinates and the log of `value`'s slope there.

        The latter is up to a constant. Neither is finite outside the support.
        """
        low, high = self.support
        above, below = np.log(values - low), np.log(high - values) if high < math.inf else 0
        return above - below, above + below

    def log_density(self, free: Floats) -> Floats:
        """Of the free coordinate, up to a constant."""
        if self.family == "normal":
            return (free - self.a) ** 2 * (-0.5 / self.b)
        if self.family == "gamma":
            return self.a * free - self.b * np.exp(free)
        a, b = self._beta_shapes
        return a * free - (a + b) * (np.maximum(free, 0) + np.log1p(np.exp(-np.abs(free))))

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        """Free coordinates."""
        if self.family == "normal":
            return random.normal(self.a, math.sqrt(self.b), count)
        if self.family == "gamma":
            return _log_gamma(random, self.a, count) - math.log(self.b)
        a, b = self._beta_shapes
        return _log_gamma(random, a, count) - _log_gamma(random, b, count)

    @property
    def _beta_shapes(self) -> tuple[float, float]:
        return (self.a, self.b) if self.family == "beta" else (1, 1)


def _log_gamma(random: np.random.Generator, shape: float, count: int) -> Floats:
    """The logarithm of Gamma draws, which at a small shape would themselves round to zero."""
    return np.log(random.gamma(shape + 1, size=count)) - random.exponential(size=count) / shape
