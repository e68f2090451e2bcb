"""Predictive distributions, one per row, in percent. `sigma` is always the standard deviation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Distribution:
    """Subclasses are dataclasses whose array fields have one entry per row.

    Each defines what it can of the methods below, and callers ask `offers` first.
    """

    family: ClassVar[str] = ""  # models of one family are compared with each other
    status: NDArray[np.uint8] | None = field(default=None, kw_only=True)  # None: all are ok

    def offers(self, capability: str) -> bool:
        return getattr(type(self), capability) is not getattr(Distribution, capability)

    def mean(self) -> Floats:
        raise NotImplementedError

    def mean_log(self) -> Floats:
        """The mean of the log, for a realized variance."""
        raise NotImplementedError

    def sigma(self) -> Floats:
        raise NotImplementedError

    def quantile(self, p: float) -> Floats:
        raise NotImplementedError

    def shortfall(self, p: float) -> Floats:
        """The mean below the p quantile."""
        raise NotImplementedError

    def cdf(self, x: ArrayLike) -> Floats:
        raise NotImplementedError

    def log_density(self, x: ArrayLike) -> Floats:
        raise NotImplementedError

    def sample(self, uniforms: Floats) -> Floats:
        """One draw per row, made from uniforms in (0, 1) of shape (3, rows).

        Simulation needs fewest paths if the draw rises with `uniforms[0]`.
        """
        raise NotImplementedError

    def tail(self, p: float, right: bool = False) -> tuple[Floats, Floats]:
        """VaR and ES of the tail that has probability p, as returns."""
        if not right:
            return self.quantile(p), self.shortfall(p)
        return self.quantile(1 - p), (self.mean() - (1 - p) * self.shortfall(1 - p)) / p

    def take(self, rows: NDArray[Any]) -> Self:
        return replace(self, **{name: values[rows] for name, values in self._arrays().items()})

    def blanked(self, rows: NDArray[np.bool_]) -> Self:
        """With no numbers on the rows marked."""
        floats = {k: v for k, v in self._arrays().items() if v.dtype.kind == "f"}
        return replace(self, **{k: np.where(rows, np.nan, v.T).T for k, v in floats.items()})

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        """Rows of distributions of one class, end to end."""
        arrays = [part._arrays() for part in parts]
        return replace(parts[0], **{k: np.concatenate([a[k] for a in arrays]) for k in arrays[0]})

    def _arrays(self) -> dict[str, Any]:
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}


@dataclass(frozen=True, eq=False)
class Normal(Distribution):
    """Zero-mean Normal."""

    family = "normal"
    deviation: Floats

    def mean(self) -> Floats:
        return np.zeros_like(self.deviation)

    def sigma(self) -> Floats:
        return self.deviation

    def quantile(self, p: float) -> Floats:
        return self.deviation * special.ndtri(p)

    def shortfall(self, p: float) -> Floats:
        return -self.deviation * math.exp(-0.5 * special.ndtri(p) ** 2) / math.sqrt(math.tau) / p

    def cdf(self, x: ArrayLike) -> Floats:
        return special.ndtr(np.divide(x, self.deviation))

    def log_density(self, x: ArrayLike) -> Floats:
        z = np.divide(x, self.deviation)
        return -np.log(self.deviation) - 0.5 * (z * z + math.log(math.tau))

    def sample(self, uniforms: Floats) -> Floats:
        return self.deviation * special.ndtri(uniforms[0])


@dataclass(frozen=True, eq=False)
class TwoPieceT(Distribution):
    """Two halves of Student's t that meet, level and flat, at the mode.

    With s and nu those of the side that x is on, the density is proportional to
    (1 + ((x - mode) / s)^2 / nu)^(-(nu + 1) / 2). This is the asymmetric t of Zhu and Galbraith;
    Student's t and Hansen's skewed t are special cases. Both nu exceed 2.
    """

    family = "skewt"
    mode: Floats
    left: Floats
    right: Floats
    nu_left: Floats
    nu_right: Floats

    def _masses(self) -> tuple[Floats, Floats]:
        """The probability below the mode, and the density at it."""
        below = self.left / (2 * _t_peak(self.nu_left))
        peak = 1 / (below + self.right / (2 * _t_peak(self.nu_right)))
        return below * peak, peak

    def _side(self, is_left: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        """The scale, negative on the left, and the degrees of freedom."""
        nu = np.where(is_left, self.nu_left, self.nu_right)
        return np.where(is_left, -self.left, self.right), nu

    def _shift(self, peak: Floats) -> Floats:
        """The mean less the mode."""
        above = self.right**2 * self.nu_right / (self.nu_right - 1)
        return peak * (above - self.left**2 * self.nu_left / (self.nu_left - 1))

    def mean(self) -> Floats:
        return self.mode + self._shift(self._masses()[1])

    def sigma(self) -> Floats:
        below, peak = self._masses()
        square = below * self.left**2 * self.nu_left / (self.nu_left - 2)
        square += (1 - below) * self.right**2 * self.nu_right / (self.nu_right - 2)
        return np.sqrt(square - self._shift(peak) ** 2)

    def _lower_tail(self, p: float) -> tuple[Floats, Floats]:
        below, peak = self._masses()
        is_left = p < below
        scale, nu = self._side(is_left)
        z = -special.stdtrit(nu, np.where(is_left, p / below, (1 - p) / (1 - below)) / 2)
        # The integral of |x - mode| times the density, from the quantile outwards.
        outer = peak * scale**2 * nu / (nu - 1) * (1 + z * z / nu) ** ((1 - nu) / 2)
        partial = np.where(is_left, 0, self._shift(peak)) - outer
        return self.mode + scale * z, self.mode + partial / p

    def quantile(self, p: float) -> Floats:
        return self._lower_tail(p)[0]

    def shortfall(self, p: float) -> Floats:
        return self._lower_tail(p)[1]

    def tail(self, p: float, right: bool = False) -> tuple[Floats, Floats]:
        if not right:
            return self._lower_tail(p)
        mirror = TwoPieceT(-self.mode, self.right, self.left, self.nu_right, self.nu_left)
        var, es = mirror._lower_tail(p)
        return -var, -es

    def cdf(self, x: ArrayLike) -> Floats:
        distance = np.subtract(x, self.mode)
        scale, nu = self._side(distance < 0)
        beyond, below = 2 * special.stdtr(nu, -distance / scale), self._masses()[0]
        return np.where(distance < 0, below * beyond, 1 - (1 - below) * beyond)

    def log_density(self, x: ArrayLike) -> Floats:
        distance = np.subtract(x, self.mode)
        scale, nu = self._side(distance < 0)
        return np.log(self._masses()[1]) - (nu + 1) / 2 * np.log1p((distance / scale) ** 2 / nu)

    def sample(self, uniforms: Floats) -> Floats:
        from globalvol.kernels.t_draws import two_piece_draws

        sides = self.left, self.right, self.nu_left, self.nu_right
        return self.mode + two_piece_draws(*sides, uniforms[0], uniforms[1])


class StudentT(TwoPieceT):
    family = "t"


def student_t(sigma: Floats, nu: Floats, status: NDArray[np.uint8] | None = None) -> StudentT:
    """Zero-mean Student t with standard deviation `sigma`."""
    scale = sigma * np.sqrt((nu - 2) / nu)
    return StudentT(np.zeros_like(scale), scale, scale, nu, nu, status=status)


def skewed_t(
    sigma: Floats, nu: Floats, skew: Floats, status: NDArray[np.uint8] | None = None
) -> TwoPieceT:
    """Hansen's zero-mean skewed t, with `arch`'s parameters: nu > 2 and -1 < skew < 1."""
    unit = np.sqrt((nu - 2) / nu)
    a = 4 * skew * _t_peak(nu) / unit * (nu - 2) / (nu - 1)
    spread = sigma / np.sqrt(1 + 3 * skew**2 - a**2)
    left, right = spread * unit * (1 - skew), spread * unit * (1 + skew)
    return TwoPieceT(-a * spread, left, right, nu, nu, status=status)


def _t_peak(nu: Floats) -> Floats:
    """The density of Student's t at zero."""
    return np.exp(special.gammaln((nu + 1) / 2) - special.gammaln(nu / 2)) / np.sqrt(nu * math.pi)
