"""Causal attention with narrow heads, and its gradient. Each lane holds one day's query.

    out[i] = sum_j softmax_j(q[i] . k[j] / sqrt(size) - slope (i - j)) v[j],   i - span < j <= i

Torch multiplies matrices here, which wastes most of its work on heads of four numbers.
Arrays are (series, heads, days, size), in float32.
"""

from typing import Any

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from globalvol.kernels.compile import helper, kernel
from globalvol.kernels.lane_math import exp, log, maximum
from globalvol.kernels.lanes import LANES32, aligned_zeros, rows, where
from globalvol.kernels.threads import each

Floats = NDArray[np.float32]
_UNROLLED = 4  # heads are padded with zeros to a multiple of this size
_OUTSIDE = -1e30  # the score of a day that is later than the query, or beyond its span
_NEGLIGIBLE = -30.0  # smaller weights count as zero, since they lead to slow denormal numbers
_SERIES_PER_TASK = 8


class Attention:
    """Attends once, and keeps `output` and what `gradients` needs."""

    def __init__(self, query: Floats, key: Floats, value: Floats, slopes: Floats, span: int):
        self._shape = query.shape
        self._scale = np.float32(query.shape[3] ** -0.5)
        # Row o is for the key that lies o days before the last query of a tile.
        distance = np.arange(1 - LANES32, span)[:, None] + np.arange(LANES32)
        inside = (distance >= 0) & (distance < span)
        bias = np.where(inside, -slopes[:, None, None] * distance, _OUTSIDE).astype(np.float32)
        self._bias = bias
        self._inputs = _tiled(query * self._scale), _padded(key), _padded(value)
        self._out = np.zeros_like(self._inputs[0])
        self._log_sums = np.empty((*self._out.shape[:3], LANES32), np.float32)
        self._run(_forward, self._out, self._log_sums)
        self.output = self._untiled(self._out)

    def gradients(self, outer: Floats) -> tuple[Floats, Floats, Floats]:
        """Compute the gradients of query, key and value from that of the output."""
        query, key, value = map(np.zeros_like, self._inputs)
        self._run(_backward, self._out, self._log_sums, _tiled(outer), query, key, value)
        own = np.s_[:, :, : self._shape[2], : self._shape[3]]
        return self._untiled(query) * self._scale, key[own], value[own]

    def _run(self, function: Any, *arrays: Floats) -> None:
        def run(task: int) -> None:
            own = slice(task * _SERIES_PER_TASK, (task + 1) * _SERIES_PER_TASK)
            days, size = self._inputs[1].shape[2:]
            work = aligned_zeros((2, size + 1, days, LANES32), np.float32)
            function(self._bias, work, *(array[own] for array in (*self._inputs, *arrays)))

        each(run, -(-self._shape[0] // _SERIES_PER_TASK))

    def _untiled(self, tiles: Floats) -> Floats:
        days = tiles.swapaxes(3, 4).reshape(self._inputs[1].shape)
        return days[:, :, : self._shape[2], : self._shape[3]]


def _padded(x: Floats) -> Floats:
    *outer, days, size = x.shape
    padded = np.zeros((*outer, days + -days % LANES32, size + -size % _UNROLLED), np.float32)
    padded[..., :days, :size] = x
    return padded


def _tiled(x: Floats) -> Floats:
    """Rearrange days into lanes, as (series, heads, tiles, size, lanes)."""
    x = _padded(x)
    return np.ascontiguousarray(x.reshape(*x.shape[:2], -1, LANES32, x.shape[3]).swapaxes(3, 4))


@helper
def _four(table: Any, j: int, k: int) -> Any:
    """Read four neighbours. Unsigned indices spare Numba's test for negative ones."""
    row, a, b, c, d = uint64(j), uint64(k), uint64(k + 1), uint64(k + 2), uint64(k + 3)
    return table[row, a], table[row, b], table[row, c], table[row, d]


@helper
def _add_products(out: Any, vectors: Any, table: Any, first: int, end: int) -> None:
    """out[j] += vectors . table[j]"""
    for k in range(0, table.shape[1], _UNROLLED):
        a, b, c, d = vectors[k], vectors[k + 1], vectors[k + 2], vectors[k + 3]
        for j in range(first, end):
            e, f, g, h = _four(table, j, k)
            out[j] = out[j] + a * e + b * f + c * g + d * h


@helper
def _add_weighted(out: Any, weights: Any, table: Any, first: int, end: int) -> None:
    """out += sum_j weights[j] table[j]"""
    for k in range(0, table.shape[1], _UNROLLED):
        a, b, c, d = out[k], out[k + 1], out[k + 2], out[k + 3]
        for j in range(first, end):
            w, (e, f, g, h) = weights[j], _four(table, j, k)
            a, b, c, d = a + w * e, b + w * f, c + w * g, d + w * h
        out[k], out[k + 1], out[k + 2], out[k + 3] = a, b, c, d


@helper
def _add_outer(out: Any, weights: Any, vectors: Any, first: int, end: int) -> None:
    """out[k, j] += weights[j] vectors[k]"""
    for k in range(len(out)):
        own, vector = rows(out) + k * out.shape[1], vectors[k]
        for j in range(first, end):
            own[j] = own[j] + weights[j] * vector


@helper
def _sum_lanes(out: Any, by_lane: Any) -> None:
    for k in range(out.shape[1]):
        for j in range(len(out)):
            total = np.float32(0)
            for lane in range(LANES32):
                total += by_lane[k, j, lane]
            out[j, k] = total


@helper
def _score(scores: Any, bias: Any, query: Any, key: Any, tile: int) -> tuple[int, int]:
    """Fill `scores` for the days that a tile's queries may see. Gives their range."""
    end = (tile + 1) * LANES32
    first, penalties = max(end - len(bias), 0), rows(bias)
    for j in range(first, end):
        scores[j] = penalties[end - 1 - j]
    _add_products(scores, query, key, first, end)
    return first, end


@helper
def _weight(score: Any) -> Any:
    return where(score < _NEGLIGIBLE, 0.0, exp(maximum(score, _NEGLIGIBLE)))


@kernel
def _forward(bias: Any, work: Any, query: Any, key: Any, value: Any, out: Any, sums: Any) -> None:
    weights = rows(work[0, 0])
    for s, h, tile in np.ndindex(query.shape[:3]):
        first, end = _score(weights, bias[h], rows(query[s, h, tile]), key[s, h], tile)
        top, total, own = weights[first], 0.0, rows(out[s, h, tile])
        for j in range(first, end):
            top = maximum(top, weights[j])
        for j in range(first, end):
            weights[j] = _weight(weights[j] - top)
            total = total + weights[j]
        _add_weighted(own, weights, value[s, h], first, end)
        for k in range(query.shape[3]):
            own[k] = own[k] / total
        rows(sums[s, h])[tile] = top + log(total)


@kernel
def _backward(
    bias: Any,
    work: Any,
    query: Any,
    key: Any,
    value: Any,
    out: Any,
    log_sums: Any,
    d_out: Any,
    d_query: Any,
    d_key: Any,
    d_value: Any,
) -> None:
    """Backpropagate. Gradients of keys and values gather by lane in `work`, and are summed once."""
    weights, d_scores, size = rows(work[0, 0]), rows(work[1, 0]), query.shape[3]
    for s, h in np.ndindex(query.shape[:2]):
        work.fill(0)
        for tile in range(query.shape[2]):
            own, outer = rows(query[s, h, tile]), rows(d_out[s, h, tile])
            first, end = _score(weights, bias[h], own, key[s, h], tile)
            log_sum, mean = rows(log_sums[s, h])[tile], 0.0
            for k in range(size):
                mean = mean + outer[k] * rows(out[s, h, tile])[k]
            for j in range(first, end):
                weights[j], d_scores[j] = _weight(weights[j] - log_sum), -mean
            _add_products(d_scores, outer, value[s, h], first, end)
            for j in range(first, end):
                d_scores[j] = d_scores[j] * weights[j]
            _add_weighted(rows(d_query[s, h, tile]), d_scores, key[s, h], first, end)
            _add_outer(work[0, 1:], d_scores, own, first, end)
            _add_outer(work[1, 1:], weights, outer, first, end)
        _sum_lanes(d_key[s, h], work[0, 1:])
        _sum_lanes(d_value[s, h], work[1, 1:])
