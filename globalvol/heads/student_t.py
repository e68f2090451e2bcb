"""Student's t with mean zero, sigma = softplus(a) and nu = 2.3 + 58 sigmoid(b - 3)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from globalvol.core.distributions import Distribution, student_t
from globalvol.heads.head import Head, by_output
from globalvol.heads.links import (
    degrees_of_freedom,
    positive,
    torch_degrees_of_freedom,
    torch_log_t_peak,
    torch_positive,
)
from globalvol.heads.torch_t import TorchTwoPieceT
from globalvol.kernels.head_losses import STUDENT

if TYPE_CHECKING:
    from torch import Tensor


class StudentTHead(Head):
    name = family = "t"
    outputs = 2
    lane_code = STUDENT
    fits_garch = True

    def loss(self, raw: Tensor, y: Tensor) -> Tensor:
        sigma = torch_positive(raw[..., 0])
        z, nu = y / sigma, torch_degrees_of_freedom(raw[..., 1])
        log_c = torch_log_t_peak(nu) + 0.5 * (nu / (nu - 2)).log()
        return sigma.log() - log_c + 0.5 * (nu + 1) * (z.square() / (nu - 2)).log1p()

    def sigma(self, raw: Tensor) -> Tensor:
        return torch_positive(raw[..., 0])

    def tail(self, raw: Tensor, p: float) -> tuple[Tensor, Tensor]:
        nu = torch_degrees_of_freedom(raw[..., 1])
        scale = self.sigma(raw) * ((nu - 2) / nu).sqrt()
        return TorchTwoPieceT(0 * scale, scale, scale, nu, nu).tail(p)

    def distribution(self, raw: NDArray[Any], scale: NDArray[Any]) -> Distribution:
        a, b = by_output(raw)
        return student_t(scale * positive(a), degrees_of_freedom(b))
