"""A Normal with mean zero, and sigma = softplus(a)."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from globalvol.core.distributions import Distribution, Normal
from globalvol.heads.head import Head, by_output
from globalvol.heads.links import positive, torch_positive
from globalvol.kernels.head_losses import NORMAL

if TYPE_CHECKING:
    from torch import Tensor


class NormalHead(Head):
    name = family = "normal"
    outputs = 1
    lane_code = NORMAL
    fits_garch = True

    def loss(self, raw: Tensor, y: Tensor) -> Tensor:
        sigma = torch_positive(raw[..., 0])
        z = y / sigma
        return sigma.log() + 0.5 * z.square() + 0.5 * math.log(math.tau)

    def sigma(self, raw: Tensor) -> Tensor:
        return torch_positive(raw[..., 0])

    def tail(self, raw: Tensor, p: float) -> tuple[Tensor, Tensor]:
        sigma, (var, es) = self.sigma(raw), Normal(np.ones(1)).tail(p)
        return sigma * var.item(), sigma * es.item()

    def distribution(self, raw: NDArray[Any], scale: NDArray[Any]) -> Distribution:
        (a,) = by_output(raw)
        return Normal(scale * positive(a))
