"""The forward and backward passes of training, for one block of a `recurrent` network's lanes.

A long series' tape overflows the caches, and reading it back costs more than computing it again.
So only the last tiles of days stay on the tape. Of the others, the forward pass leaves the inputs
in `trail` and the first state in `marks`, and the backward pass repeats each tile from those.
"""

from typing import Any

from globalvol.kernels.cells import cell_backward
from globalvol.kernels.compile import helper, kernel
from globalvol.kernels.lanes import LANES32, rows, where
from globalvol.kernels.recurrent import (
    AT,
    COLUMNS,
    DAYS_PER_TILE,
    DIRECT,
    GATES,
    INPUTS,
    RECURRENT,
    ROWS,
    STATE,
    WEIGHTS,
    WIDTH,
    layer_forward,
    state_at,
)
from globalvol.kernels.spans import gather, scatter
from globalvol.kernels.tiles import TILE_COLUMNS, TILE_ROWS, add_outer_tile, product


@helper
def _layer_backward(
    cell: int, layer: Any, weights: Any, tile: Any, size: int, days: int, flow: Any, carried: Any
) -> None:
    width, state = layer[WIDTH], layer[AT] + layer[INPUTS] + 1
    hidden_weights, stride = layer[WEIGHTS] + layer[INPUTS] + 1, layer[COLUMNS]
    for t in range(days - 1, -1, -1):
        gates, old = tile + (t * size + layer[GATES]), tile + (t * size + state)
        cell_backward(cell, width, gates, old, old + size, flow + t * width, carried)
        product(carried, weights, hidden_weights, stride, gates, width, layer[RECURRENT])


@helper
def add_weight_gradient(layer: Any, sums: Any, tile: Any, size: int, days: int) -> None:
    gates, z, stride = tile + layer[GATES], tile + layer[AT], layer[COLUMNS]
    for row in range(0, layer[ROWS], TILE_ROWS):
        columns = stride if row < layer[RECURRENT] else layer[INPUTS] + 1
        for column in range(0, columns, TILE_COLUMNS):
            place = sums + (layer[WEIGHTS] + row * stride + column)
            add_outer_tile(place, stride, gates + row, z + column, size, days)


@helper
def _drop(
    source: Any, target: Any, width: int, keys: Any, noise: Any, first: int, rate: float
) -> None:
    """Keyed dropout of one day's units; `nn.dropout` has the rule."""
    threshold, gain = int((rate - 0.5) * 2**32), 1 / (1 - rate)
    for j in range(width):
        target[j] = where(keys * noise[first + j] >= threshold, source[j] * gain, 0)


@helper
def _copy(source: Any, step: int, target: Any, target_step: int, count: int, days: int) -> None:
    for t in range(days):
        for j in range(count):
            target[t * target_step + j] = source[t * step + j]


@kernel
def run_pass(
    backward: bool, network: Any, block: Any, first_kept: int, scratch: Any, out: Any
) -> None:
    """Go forward, and write `raw`; or go backward from the gradient in `raw`, and write `out`.

    The tiles from `first_kept` on stay on the tape between the two. The longest span comes first.
    """
    cell, plan, weights, transposed, inputs, noise, rate = network
    spans, keys, trail, marks, raw = block
    tape, sums, carried, flow = scratch
    size, depth, width, units = tape.shape[1], len(plan) - 1, plan[0, WIDTH], plan[0, STATE]
    n_inputs, n_outputs, longest = trail.shape[1], raw.shape[1], spans[0, 1]
    lane_keys, tiles = rows(keys)[0], (longest + DAYS_PER_TILE - 1) // DAYS_PER_TILE
    for i in range(len(sums)):
        rows(sums)[i] = 0
    for i in range(len(carried)):
        rows(carried)[i] = 0
    for i in range(depth * units):
        rows(marks)[i] = 0

    for turn in range(tiles):
        number = tiles - 1 - turn if backward else turn
        day = number * DAYS_PER_TILE
        days, mark = min(DAYS_PER_TILE, longest - day), rows(marks) + number * depth * units
        tile = rows(tape) + max(number - first_kept, 0) * DAYS_PER_TILE * size
        outputs, given = tile + plan[depth, GATES], rows(raw) + day * n_outputs
        if not backward:
            gather(rows(trail) + day * n_inputs, n_inputs, inputs, spans, day, days)
        if not backward or number < first_kept:
            _copy(rows(trail) + day * n_inputs, n_inputs, tile, size, n_inputs, days)
            for level in range(depth):
                state, above = tile + state_at(plan, level), tile + plan[level + 1, AT]
                for j in range(units):
                    state[j] = mark[level * units + j]
                layer_forward(cell, plan[level], transposed, tile, size, days)
                for j in range(units):
                    mark[(depth + level) * units + j] = state[days * size + j]
                for t in range(days):
                    below, first = state + (t + 1) * size, ((day + t) * depth + level) * width
                    _drop(below, above + t * size, width, lane_keys, noise, first, rate)
            head = plan[depth]
            for t in range(days):
                z = tile + (t * size + head[AT])
                z[width] = 1
                if not backward:
                    own = given + t * n_outputs
                    product(own, transposed, head[WEIGHTS], head[ROWS], z, n_outputs, width + 1)
        if backward:
            _copy(given, n_outputs, outputs, size, n_outputs, days)
            for level in range(depth, -1, -1):
                layer = plan[level]
                if level < depth:
                    kept = rows(carried) + 2 * width * level
                    _layer_backward(cell, layer, weights, tile, size, days, rows(flow), kept)
                add_weight_gradient(layer, rows(sums), tile, size, days)
                n_gates = layer[RECURRENT] + layer[DIRECT]
                for t in range(days if level else 0):
                    down, gates = rows(flow) + t * width, tile + (t * size + layer[GATES])
                    product(down, weights, layer[WEIGHTS], layer[COLUMNS], gates, width, n_gates)
                    first = ((day + t) * depth + level - 1) * width
                    _drop(down, down, width, lane_keys, noise, first, rate)

    for i in range(len(out) if backward else 0):
        total = 0.0
        for lane in range(LANES32):
            total += sums[i, lane]
        out[i] = total


@kernel
def move_outputs(to_lanes: bool, raw: Any, table: Any, spans: Any) -> None:
    """Copy a block's `raw` from its rows of `table`, or to them."""
    if to_lanes:
        gather(rows(raw), raw.shape[1], table, spans, 0, spans[0, 1])
    else:
        scatter(rows(raw), raw.shape[1], table, spans, 0, spans[0, 1])
