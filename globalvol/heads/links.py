"""How a network's raw outputs become a distribution.

    normal       sigma = softplus(a)
    t            and nu = 2.3 + 58 sigmoid(b - 3)
    skewt        and Hansen's skew = 0.9 tanh(c / 2); the mean stays zero
    two-piece-t  scale s = exp(a); a nu for each tail; sides s exp(-d / 4) and s exp(d / 4);
                 mode s e / 4. The mean is free
    rv           a log-normal realized variance: median exp(a), mean exp(a + softplus(b - 2))

Each is then stretched by the inputs' `scale`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from globalvol.core.distributions import (
    Distribution,
    Floats,
    LogNormal,
    Normal,
    TwoPieceT,
    skewed_t,
    student_t,
)
from globalvol.core.panel import RV
from globalvol.kernels import head_losses as link


class Head(NamedTuple):
    code: int  # in the kernels
    outputs: int
    family: str


HEADS = {
    "normal": Head(link.NORMAL, 1, "normal"),
    "t": Head(link.STUDENT, 2, "t"),
    "skewt": Head(link.SKEWED, 3, "skewt"),
    "two-piece-t": Head(link.TWO_PIECE, 5, "skewt"),
    RV: Head(link.LOG_NORMAL, 2, RV),
}


def head_distribution(head: str, raw: NDArray[Any], scale: NDArray[Any]) -> Distribution:
    """`raw` is (rows, outputs)."""
    outputs = np.ascontiguousarray(raw.T, np.float64)
    if head == RV:
        logs = outputs[0] + np.log(scale, dtype=float)
        gap = np.logaddexp(outputs[1] - link.GAP_SHIFT, 0) + link.SIGMA_FLOOR
        return LogNormal(np.exp(logs + gap), logs)
    if head == "two-piece-t":
        size, tilt = scale * np.exp(outputs[0]), np.exp(link.TILT_GAIN * outputs[3])
        mode = size * link.MODE_GAIN * outputs[4]
        return TwoPieceT(mode, size / tilt, size * tilt, _nu(outputs[1]), _nu(outputs[2]))
    sigma = scale * (np.logaddexp(outputs[0], 0) + link.SIGMA_FLOOR)
    if head == "normal":
        return Normal(sigma)
    if head == "t":
        return student_t(sigma, _nu(outputs[1]))
    return skewed_t(sigma, _nu(outputs[1]), link.SKEW_LIMIT * np.tanh(outputs[2] / 2))


def _nu(raw: Floats) -> Floats:
    return link.NU_FLOOR + link.NU_SPAN * expit(raw - link.NU_SHIFT)
