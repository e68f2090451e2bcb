"""Quantiles at fixed probabilities, trained by the pinball loss. They cannot cross.

s                                = softplus(a)
the quantile nearest the median  = s b / 4
the gap from one to the next     = s softplus(c) (logit(next p) - logit(p))
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from globalvol.core.distributions import Distribution, Floats
from globalvol.core.errors import InputError
from globalvol.heads.head import Head, by_output
from globalvol.heads.links import positive, torch_positive

if TYPE_CHECKING:
    from torch import Tensor

_USUAL = (0.0025, 0.01, 0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975, 0.99, 0.9975)


class QuantileHead(Head):
    # The density jumps at each quantile, so its gradient would not lead to the best NLL.
    name, family, loss_name = "quantile", "skewt", "pinball"

    def __init__(self, probabilities: Sequence[float] = _USUAL) -> None:
        self.probabilities = _rising(probabilities)
        self.outputs = len(self.probabilities) + 1

    def _quantiles(self, outputs: Any, link: Callable[[Any], Any]) -> list[Any]:
        """Turn a sequence of raw outputs, in torch or in NumPy, into one of quantiles."""
        a, b, *rest = outputs
        logits, s = special.logit(self.probabilities), link(a)
        gaps = [link(c) * step for c, step in zip(rest, np.diff(logits).tolist(), strict=True)]
        lowest = b / 4 - sum(gaps[: np.abs(logits).argmin()])
        return [s * each for each in accumulate(gaps, initial=lowest)]

    def loss(self, raw: Tensor, y: Tensor) -> Tensor:
        quantiles = self._quantiles(raw.unbind(-1), torch_positive)
        losses = [pinball(y, q, p) for q, p in zip(quantiles, self.probabilities, strict=True)]
        return sum(losses[1:], losses[0]) / len(losses)

    def distribution(self, raw: NDArray[Any], scale: NDArray[Any]) -> Distribution:
        quantiles = np.column_stack(self._quantiles(by_output(raw), positive))
        return Quantiles(self.probabilities, scale[:, None] * quantiles)


def pinball(y: Tensor, quantile: Tensor, p: float) -> Tensor:
    """Compute (p - [y < quantile]) (y - quantile)."""
    error = y - quantile
    return p * error - error.clamp(max=0)


@dataclass(frozen=True, eq=False)
class Quantiles(Distribution):
    """The distribution that passes through given quantiles, for each of many rows.

    Between them, the quantile is linear in the logit of the probability. The two outer lines go
    on, which gives exponential tails. So ES, and any VaR beyond the last quantile, are partly
    extrapolated.

    Attributes:
        probabilities: Two or more, rising, such as (0.01, 0.5, 0.99).
        values: The quantiles in percent, as (rows, probabilities). Any that cross are sorted.
        status: The model's own flag for each row, or None if all are sound.

    Example:
        >>> import numpy as np
        >>> gv.Quantiles((0.01, 0.5, 0.99), np.array([[-3.0, 0.0, 2.5]])).shortfall(0.01).round(2)
        array([-3.66])
    """

    probabilities: Sequence[float]
    values: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "probabilities", _rising(self.probabilities))
        object.__setattr__(self, "values", np.sort(self.values, axis=1))

    def _lines(self) -> tuple[Floats, Floats]:
        """Give each piece's intercept and slope in the logit, as (rows, pieces)."""
        logits = special.logit(self.probabilities)
        slopes = np.diff(self.values) / np.diff(logits)
        return self.values[:, :-1] - slopes * logits[:-1], slopes

    def _line(self, piece: Any) -> tuple[Floats, Floats]:
        """Give the same for one piece of each row."""
        logits, rows = special.logit(self.probabilities), np.arange(len(self.values))
        low, high = self.values[rows, piece], self.values[rows, piece + 1]
        slope = (high - low) / np.diff(logits)[piece]
        return low - slope * logits[piece], slope

    def _at(self, p: Any) -> Floats:
        intercept, slope = self._line(np.searchsorted(self.probabilities[1:-1], p))
        return intercept + slope * special.logit(p)

    def _logit_of(self, x: ArrayLike) -> tuple[Floats, Floats]:
        intercept, slope = self._line((self.values[:, 1:-1] < np.asarray(x)[..., None]).sum(axis=1))
        return (np.asarray(x) - intercept) / slope, slope

    def mean(self) -> Floats:
        return self.shortfall(1.0)

    def sigma(self) -> Floats:
        (intercepts, slopes), (mass, first, second) = self._lines(), _moments(self.probabilities, 1)
        intercepts = intercepts - self.mean()[:, None]
        squares = intercepts**2 * mass + 2 * intercepts * slopes * first + slopes**2 * second
        return np.sqrt(squares.sum(axis=1))

    def quantile(self, p: float) -> Floats:
        return self._at(p)

    def shortfall(self, p: float) -> Floats:
        (intercepts, slopes), (mass, first, _) = self._lines(), _moments(self.probabilities, p)
        return (intercepts * mass + slopes * first).sum(axis=1) / p

    def cdf(self, x: ArrayLike) -> Floats:
        return special.expit(self._logit_of(x)[0])

    def log_density(self, x: ArrayLike) -> Floats:
        logit, slope = self._logit_of(x)
        return special.log_expit(logit) + special.log_expit(-logit) - np.log(slope)

    def sample(self, uniforms: Floats) -> Floats:
        return self._at(uniforms[0])


@lru_cache
def _moments(probabilities: tuple[float, ...], upto: float) -> Floats:
    """Integrate 1, logit(u) and its square over each piece's probabilities u below `upto`."""
    from scipy.integrate import quad

    def term(logit: float, power: int) -> float:
        return logit**power * special.expit(logit) * special.expit(-logit)

    edges = special.logit(np.minimum([0, *probabilities[1:-1], 1], upto))
    return np.array([[quad(term, *ends, (k,))[0] for ends in pairwise(edges)] for k in range(3)])


def _rising(probabilities: Sequence[float]) -> tuple[float, ...]:
    given = tuple(map(float, probabilities))
    if len(given) < 2 or not all(low < high for low, high in pairwise([0, *given, 1])):
        raise InputError(
            f"Quantiles need two or more probabilities that rise between 0 and 1, not {given}."
        )
    return given
