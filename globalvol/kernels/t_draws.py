"""Draws from the two-piece t. Through SciPy's special functions they took most of a simulation."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from globalvol.kernels.compile import helper, kernel
from globalvol.kernels.lane_math import exp, log, sqrt
from globalvol.kernels.lanes import LANES64, rows, where

# Acklam's rational approximation of the Normal quantile, good to 1e-9. Highest power first.
# fmt: off
_MIDDLE_TOP = (-39.69683028665376, 220.9460984245205, -275.9285104469687, 138.3577518672690,
               -30.66479806614716, 2.506628277459239)
_MIDDLE_BOTTOM = (-54.47609879822406, 161.5858368580409, -155.6989798598866, 66.80131188771972,
                  -13.28068155288572, 1.0)
_TAIL_TOP = (-0.007784894002430293, -0.3223964580411365, -2.400758277161838, -2.549732539343734,
             4.374664141464968, 2.938163982698783)
_TAIL_BOTTOM = (0.0, 0.007784695709041462, 0.3224671290700398, 2.445134137142996,
                3.754408661907416, 1.0)
# fmt: on
_TAIL_BEGINS = 0.02425


@helper
def _quintic(x: Any, c: Any) -> Any:
    return ((((c[0] * x + c[1]) * x + c[2]) * x + c[3]) * x + c[4]) * x + c[5]


@helper
def _normal_square(beyond: Any) -> Any:
    """The square of the Normal draw whose size is exceeded with probability `beyond`."""
    p = 0.5 * beyond
    q, root = p - 0.5, sqrt(-2.0 * log(p))
    in_tail = p < _TAIL_BEGINS
    top = where(in_tail, _quintic(root, _TAIL_TOP), q * _quintic(q * q, _MIDDLE_TOP))
    z = top / where(in_tail, _quintic(root, _TAIL_BOTTOM), _quintic(q * q, _MIDDLE_BOTTOM))
    return z * z


@helper
def _width(nu: Any) -> Any:
    """In proportion to 1 / (Student's density at zero): sqrt(x) G(x) / G(x + 1/2), at x = nu / 2.

    The ratio of gamma functions is moved up by three, where its series is good to 1e-6.
    """
    x = 0.5 * nu
    z = x + 2.75
    moved = (x + 0.5) * (x + 1.5) * (x + 2.5) / (x * (x + 1.0) * (x + 2.0))
    return moved * sqrt(x / (z + (z * z - 9 / 64) / (32.0 * z * z * z)))


@kernel
def _draw(given: NDArray[np.float64], out: NDArray[np.float64]) -> None:
    count = len(out) // LANES64
    columns, draws = rows(given), rows(out)
    for i in range(count):
        left, right = columns[i], columns[count + i]
        nu_left, nu_right = columns[2 * count + i], columns[3 * count + i]
        u, v = columns[4 * count + i], columns[5 * count + i]
        mass = left * _width(nu_left)
        below = mass / (mass + right * _width(nu_right))
        is_left = u < below
        nu = where(is_left, nu_left, nu_right)
        # Bailey's polar method, on the point that two Normal draws make: exact, nearly monotone
        # in the first, and far cheaper than the inverse distribution function.
        first = _normal_square(where(is_left, u, 1.0 - u) / where(is_left, below, 1.0 - below))
        square = first + _normal_square(v)
        size = sqrt(nu * (exp(square / nu) - 1.0) * first / square)
        draws[i] = where(is_left, -left, right) * size


def two_piece_draws(*columns: NDArray[np.float64]) -> NDArray[np.float64]:
    """Distances from the mode, from left, right, nu_left, nu_right and two uniforms per row."""
    n = len(columns[0])
    given = np.empty((len(columns), n + -n % LANES64))
    given[:, n:] = 0.5
    for row, column in zip(given, columns, strict=True):
        row[:n] = column
    out = np.empty(given.shape[1])
    _draw(given, out)
    return out[:n]
