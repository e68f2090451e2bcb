"""Statistics of overlapping windows `pool[begin[k]:end[k]]`, which are never copied out."""

import math
from typing import Any

from globalvol.kernels.compile import kernel


@kernel
def window_moments(pool: Any, begin: Any, end: Any, mean: Any, deviation: Any) -> None:
    for k in range(len(begin)):
        window = pool[begin[k] : end[k]]
        total, squares = 0.0, 0.0
        for i in range(len(window)):
            value = 1.0 * window[i] - window[0]  # so that a constant window has no deviation
            total += value
            squares += value * value
        mean[k] = total / len(window) + window[0]
        deviation[k] = math.sqrt(max(squares / len(window) - (total / len(window)) ** 2, 0.0))


@kernel
def window_cdf(pool: Any, begin: Any, end: Any, x: Any, out: Any) -> None:
    for k in range(len(begin)):
        window, bound, count = pool[begin[k] : end[k]], x[k], 0
        for i in range(len(window)):
            count += window[i] <= bound
        out[k] = math.nan if math.isnan(bound) else count / len(window)


@kernel
def window_tail(
    pool: Any, begin: Any, end: Any, p: float, lowest: Any, quantile: Any, shortfall: Any
) -> None:
    """The ceil(p n)-th lowest of n values, and the mean of the lowest p n.

    `lowest` is room for that many. They are kept from one window to the next, until one of them
    slides out.
    """
    held, done = 0, 0
    for k in range(len(begin)):
        share = p * (end[k] - begin[k])
        rank = max(math.ceil(share - 1e-9), 1)
        carry = k > 0 and held == rank and begin[k - 1] <= begin[k] <= done <= end[k]
        if carry:
            for t in range(begin[k - 1], begin[k]):
                carry = carry and pool[t] > lowest[rank - 1]
        if not carry:
            held, done = 0, begin[k]
        for t in range(done, end[k]):
            if held < rank or pool[t] < lowest[rank - 1]:
                held = min(held + 1, rank)
                at = held - 1
                while at > 0 and lowest[at - 1] > pool[t]:
                    lowest[at] = lowest[at - 1]
                    at -= 1
                lowest[at] = pool[t]
        done = end[k]
        below = 0.0
        for i in range(rank - 1):
            below += lowest[i] - lowest[rank - 1]
        quantile[k], shortfall[k] = lowest[rank - 1], lowest[rank - 1] + below / share
