"""Hansen's skewed t, with mean zero.

sigma = softplus(a)
nu    = 2.3 + 58 sigmoid(b - 3)
skew  = 0.9 tanh(c / 2)
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from globalvol.core.distributions import Distribution, skewed_t
from globalvol.heads.head import Head, by_output
from globalvol.heads.links import (
    degrees_of_freedom,
    positive,
    torch_degrees_of_freedom,
    torch_log_t_peak,
    torch_positive,
)
from globalvol.heads.torch_t import TorchTwoPieceT
from globalvol.kernels.head_losses import SKEW_LIMIT, SKEWED

if TYPE_CHECKING:
    from torch import Tensor


class SkewedTHead(Head):
    name = family = "skewt"
    outputs = 3
    lane_code = SKEWED
    fits_garch = True

    def loss(self, raw: Tensor, y: Tensor) -> Tensor:
        sigma = torch_positive(raw[..., 0])
        z, nu = y / sigma, torch_degrees_of_freedom(raw[..., 1])
        log_c = torch_log_t_peak(nu) + 0.5 * (nu / (nu - 2)).log()
        skew = torch_skew(raw[..., 2])
        shift = 4 * skew * log_c.exp() * (nu - 2) / (nu - 1)  # Hansen's a
        stretch = (1 + 3 * skew.square() - shift.square()).sqrt()  # and his b
        z = stretch * z + shift
        z, log_c = z / (1 - skew).where(z < 0, 1 + skew), log_c + stretch.log()
        return sigma.log() - log_c + 0.5 * (nu + 1) * (z.square() / (nu - 2)).log1p()

    def sigma(self, raw: Tensor) -> Tensor:
        return torch_positive(raw[..., 0])

    def tail(self, raw: Tensor, p: float) -> tuple[Tensor, Tensor]:
        nu, skew = torch_degrees_of_freedom(raw[..., 1]), torch_skew(raw[..., 2])
        unit = ((nu - 2) / nu).sqrt()
        shift = 4 * skew * torch_log_t_peak(nu).exp() / unit * (nu - 2) / (nu - 1)
        spread = self.sigma(raw) / (1 + 3 * skew.square() - shift.square()).sqrt()
        left, right = spread * unit * (1 - skew), spread * unit * (1 + skew)
        return TorchTwoPieceT(-shift * spread, left, right, nu, nu).tail(p)

    def distribution(self, raw: NDArray[Any], scale: NDArray[Any]) -> Distribution:
        a, b, c = by_output(raw)
        return skewed_t(scale * positive(a), degrees_of_freedom(b), SKEW_LIMIT * np.tanh(c / 2))


def torch_skew(raw: Tensor) -> Tensor:
    return SKEW_LIMIT * (raw / 2).tanh()
