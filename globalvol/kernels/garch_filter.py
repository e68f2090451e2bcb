"""GJR and EGARCH variance recursions at given parameters, one series at a time."""

import math
from typing import Any

from globalvol.kernels.compile import kernel

MEAN_ABSOLUTE = math.sqrt(2 / math.pi)  # of a standard Normal
_LOG_LIMIT = 200.0  # keeps an exploding EGARCH finite


@kernel
def filter_spans(
    returns: Any, begin: Any, end: Any, dynamics: Any, in_logs: Any, before: Any, after: Any
) -> None:
    """Run the variance recursion over each span of returns.

    `after[k]` is the variance that follows `before[k]` and `returns[begin[k]:end[k]]`.

    `dynamics[k]` is omega, alpha, gamma and beta: EGARCH's where `in_logs[k]`, otherwise GJR's.
    A span that only lengthens the one before it costs just its new rows.
    """
    for k in range(len(begin)):
        first, variance = begin[k], before[k]
        same = k > 0 and first == begin[k - 1] and end[k] >= end[k - 1]
        same = same and variance == before[k - 1] and in_logs[k] == in_logs[k - 1]
        for i in range(4):
            same = same and dynamics[k, i] == dynamics[k - 1, i]
        if same:
            first, variance = end[k - 1], after[k - 1]
        omega, alpha, gamma, beta = dynamics[k, 0], dynamics[k, 1], dynamics[k, 2], dynamics[k, 3]
        for t in range(first, end[k]):
            r = returns[t]
            if in_logs[k]:
                z = r / math.sqrt(variance)
                x = omega + alpha * (abs(z) - MEAN_ABSOLUTE) + gamma * z + beta * math.log(variance)
                variance = math.exp(min(max(x, -_LOG_LIMIT), _LOG_LIMIT))
            else:
                variance = omega + (alpha + gamma * (r < 0)) * r * r + beta * variance
        after[k] = variance


@kernel
def root_mean_squares(returns: Any, begin: Any, end: Any, out: Any) -> None:
    for k in range(len(begin)):
        total = 0.0
        for t in range(begin[k], end[k]):
            total += 1.0 * returns[t] * returns[t]
        out[k] = math.sqrt(total / (end[k] - begin[k]))
