"""Map a raw output to a valid parameter, in NumPy and in torch, for the heads that share one.

sigma = softplus(a)
nu    = 2.3 + 58 sigmoid(b - 3)
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit

from globalvol.core.distributions import Floats
from globalvol.kernels.head_losses import NU_FLOOR, NU_SHIFT, NU_SPAN, SIGMA_FLOOR

if TYPE_CHECKING:
    from torch import Tensor


def positive(raw: Floats) -> Floats:
    return np.logaddexp(raw, 0) + SIGMA_FLOOR


def torch_positive(raw: Tensor) -> Tensor:
    from torch.nn.functional import softplus

    return softplus(raw) + SIGMA_FLOOR


def degrees_of_freedom(raw: Floats) -> Floats:
    return NU_FLOOR + NU_SPAN * expit(raw - NU_SHIFT)


def torch_degrees_of_freedom(raw: Tensor) -> Tensor:
    return NU_FLOOR + NU_SPAN * (raw - NU_SHIFT).sigmoid()


def torch_log_t_peak(nu: Tensor) -> Tensor:
    """Compute the log density of Student's t at zero."""
    return ((nu + 1) / 2).lgamma() - (nu / 2).lgamma() - 0.5 * (nu * math.pi).log()
