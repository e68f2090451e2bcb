"""Least squares on many overlapping windows of one table, at a cost that ignores their length.

A window's cross-products are a sum that runs back from a fixed row, plus one that runs on from it.
Nothing is ever subtracted, so an outlier leaves no rounding error behind once it has left.
"""

import math
from typing import Any

import numpy as np

from globalvol.kernels.compile import helper, kernel

_COLLINEAR = 1e-11  # a column that earlier ones explain up to this share gets a zero coefficient


@helper
def _add_row(table: Any, weights: Any, row: int, sums: Any) -> None:
    """Add a row's z z' to the lower triangles, plain and then weighted, unless it has a gap."""
    width, check = table.shape[1], 0.0
    for i in range(width):
        check += table[row, i]
    if not math.isfinite(check):
        return
    at = np.uint64(0)  # unsigned, which spares the check for a negative index
    for copy in range(2 if len(weights) else 1):
        weight = weights[row] if copy else 1.0
        for i in range(width):
            value = weight * table[row, i]
            for j in range(i + 1):
                sums[at] += value * table[row, j]
                at += np.uint64(1)


@helper
def _solve(sums: Any, first: int, lower: Any, pivots: Any, beta: Any) -> None:
    """Solve by L D L' of the triangle that begins at `first`. Its last row is the outcome's."""
    k, at = len(beta), np.uint64(first)
    for i in range(k + 1):
        # Row i of L D goes in the matrix's upper half, and row i of L in its lower half.
        for j in range(i):
            value = sums[at + np.uint64(j)]
            for m in range(j):
                value -= lower[m, i] * lower[j, m]
            lower[j, i], lower[i, j] = value, value * pivots[j]
        left = own = sums[at + np.uint64(i)]
        for m in range(i):
            left -= lower[m, i] * lower[i, m]
        pivots[i] = 1 / left if left > _COLLINEAR * own else 0.0
        at += np.uint64(i + 1)
    for i in range(k - 1, -1, -1):
        value = lower[k, i]
        for j in range(i + 1, k):
            value -= lower[j, i] * beta[j]
        beta[i] = value


@helper
def _squared_errors(sums: Any, beta: Any) -> float:
    total, at, k = 0.0, np.uint64(0), len(beta)
    for i in range(k + 1):
        own, inner = beta[i] if i < k else -1.0, 0.0
        for j in range(i):
            inner += sums[at + np.uint64(j)] * beta[j]
        total += own * (2 * inner + own * sums[at + np.uint64(i)])
        at += np.uint64(i + 1)
    return max(total, 0.0)


@kernel
def regress_windows(table: Any, weights: Any, begin: Any, end: Any) -> tuple[Any, Any, Any]:
    """Regress the last column on the others, of which the first is all ones, in each span.

    Neither `begin` nor `end` may fall. `weights` is empty for OLS. Returns each span's
    coefficients, its unweighted sum of squared errors, and its number of complete rows.
    """
    width, n = table.shape[1], len(begin)
    triangle = width * (width + 1) // 2
    size = triangle * (2 if len(weights) else 1)
    coefficients, errors, counts = np.empty((n, width - 1)), np.empty(n), np.empty(n)
    behind, ahead, sums = np.empty((n, size)), np.empty(size), np.empty(size)
    lower, pivots, beta = np.empty((width, width)), np.empty(width), np.empty(width - 1)
    first = 0
    while first < n:
        anchor, stop = end[first], first + 1
        while stop < n and begin[stop] < anchor:
            stop += 1
        row, sums[:] = anchor, 0.0
        for span in range(stop - 1, first - 1, -1):
            while row > begin[span]:
                row -= 1
                _add_row(table, weights, row, sums)
            for i in range(size):
                behind[span - first, i] = sums[i]
        row, ahead[:] = anchor, 0.0
        for span in range(first, stop):
            while row < end[span]:
                _add_row(table, weights, row, ahead)
                row += 1
            for i in range(size):
                sums[i] = behind[span - first, i] + ahead[i]
            _solve(sums, size - triangle, lower, pivots, beta)
            errors[span], counts[span] = _squared_errors(sums, beta), sums[0]
            for i in range(width - 1):
                coefficients[span, i] = beta[i]
        first = stop
    return coefficients, errors, counts
