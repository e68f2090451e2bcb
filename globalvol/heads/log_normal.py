"""A log-normal realized variance, with median exp(a) and mean exp(a + softplus(b - 2))."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from globalvol.core.distributions import Distribution, LogNormal
from globalvol.core.panel import RV
from globalvol.heads.head import Head, by_output
from globalvol.heads.links import (
    positive,
    torch_positive,
)
from globalvol.kernels.head_losses import GAP_SHIFT, LEAST_RATIO, LOG_NORMAL, MOST_RATIO

if TYPE_CHECKING:
    from torch import Tensor


class LogNormalHead(Head):
    name = family = target = RV
    outputs = 2
    lane_code = LOG_NORMAL

    def loss(self, raw: Tensor, y: Tensor) -> Tensor:
        log_y = y.clamp(LEAST_RATIO, MOST_RATIO).log()
        spread = 2 * torch_positive(raw[..., 1] - GAP_SHIFT)  # the variance of log y
        return log_y + 0.5 * ((math.tau * spread).log() + (log_y - raw[..., 0]).square() / spread)

    def distribution(self, raw: NDArray[Any], scale: NDArray[Any]) -> Distribution:
        a, b = by_output(raw)
        log_median = a + np.log(scale, dtype=float)
        return LogNormal(np.exp(log_median + positive(b - GAP_SHIFT)), log_median)
