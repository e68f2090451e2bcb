"""The pooled GARCH(1,1) as a network, so that it trains as the others do."""

import math
from collections.abc import Mapping

import torch
from scipy.special import logit
from torch import Tensor, nn

from globalvol.heads.links import torch_degrees_of_freedom
from globalvol.heads.skewed_t import torch_skew
from globalvol.kernels.head_losses import NU_FLOOR, NU_SHIFT, NU_SPAN, SKEW_LIMIT


class GarchNetwork(nn.Module):
    """One GARCH(1,1) for all series: variance = omega + alpha r^2 + beta variance, a day earlier.

    The variance of a series' first day is a parameter too, and so are the head's nu and skew.
    """

    def __init__(self, outputs: int, start: Mapping[str, float] | None = None) -> None:
        super().__init__()
        c = {"omega": 0.1, "alpha": 0.07, "beta": 0.91, "first_variance": 4.0, "nu": 5.0, "skew": 0}
        c |= start or {}
        rest = max(1 - c["alpha"] - c["beta"], 1e-8)
        shape = [
            NU_SHIFT + logit((c["nu"] - NU_FLOOR) / NU_SPAN),
            2 * math.atanh(c["skew"] / SKEW_LIMIT),
        ]
        self.log_omega = nn.Parameter(torch.tensor(c["omega"]).log())
        self.log_first_variance = nn.Parameter(torch.tensor(c["first_variance"]).log())
        self.logits = nn.Parameter(torch.tensor([c["alpha"] / rest, c["beta"] / rest]).log())
        self.shape = nn.Parameter(torch.tensor(shape[: outputs - 1], dtype=torch.float32))

    def coefficients(self) -> dict[str, Tensor]:
        alpha, beta, _ = torch.cat([self.logits, self.logits.new_zeros(1)]).softmax(0)
        omega, first = self.log_omega.exp(), self.log_first_variance.exp()
        found = {"omega": omega, "alpha": alpha, "beta": beta, "first_variance": first}
        links = {"nu": torch_degrees_of_freedom, "skew": torch_skew}
        return found | {k: f(raw) for (k, f), raw in zip(links.items(), self.shape, strict=False)}

    def forward(self, x: Tensor) -> Tensor:
        omega, alpha, beta, first, *_ = self.coefficients().values()
        shocks = omega + alpha * x[..., 0].square()
        variance = torch.cat([first.expand(len(x), 1), shocks], 1)
        lag = 1
        while lag < variance.shape[1]:  # a scan: each turn doubles the days summed
            earlier = torch.nn.functional.pad(variance[:, :-lag], (lag, 0))
            variance, beta, lag = variance + beta * earlier, beta * beta, 2 * lag
        sigma = variance[:, 1:, None].sqrt()
        raw = sigma + (-torch.expm1(-sigma)).log()  # the head applies softplus
        return torch.cat([raw, self.shape.expand(*x.shape[:2], -1)], 2)
