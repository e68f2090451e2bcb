"""A stack of recurrent layers and a linear head, with one series in each lane.

The tape holds a record per day, and a record holds for each layer

    [inputs, 1, state before that day, gates]

so that a layer's linear part is one product with the start of its record. The head is a last
layer with no state. Days go by in tiles that fit the fastest cache. `LaneNetwork` lays all this
out, and describes each layer in a row of `plan`.
"""

from typing import Any

from globalvol.kernels.cells import cell_backward, cell_forward
from globalvol.kernels.compile import helper, kernel
from globalvol.kernels.head_losses import head_loss
from globalvol.kernels.lanes import LANES32, rows, where
from globalvol.kernels.tiles import TILE_COLUMNS, TILE_ROWS, add_outer_tile, product

DAYS_PER_TILE = 32

# Columns of `plan`. AT and GATES are places in a record, and WEIGHTS a place in the weights,
# which are ROWS x COLUMNS, padded to whole tiles. The first RECURRENT rows see the hidden units,
# and the DIRECT rows after them only the inputs.
AT, INPUTS, WIDTH, STATE, GATES, RECURRENT, DIRECT, WEIGHTS, ROWS, COLUMNS = range(10)


@helper
def _gather(
    tape: Any, first: int, place: int, values: Any, day: int, days: int, spans: Any
) -> None:
    """Copy a tile of each lane's rows of `values` into the tape, with zeros past its end."""
    for lane in range(LANES32):
        begin, length = (spans[lane, 0], spans[lane, 1]) if lane < len(spans) else (0, 0)
        given = max(0, min(days, length - day))
        for k in range(values.shape[1]):
            source, target = values[begin + day :, k], tape[first:, place + k, lane]
            for t in range(given):
                target[t] = source[t]
            for t in range(given, days):
                target[t] = 0


@helper
def _layer_forward(cell: int, layer: Any, transposed: Any, tile: Any, size: int, days: int) -> None:
    inputs, width, stride = layer[INPUTS], layer[WIDTH], layer[ROWS]
    recurrent, direct, weights = layer[RECURRENT], layer[DIRECT], layer[WEIGHTS]
    z, gates = tile + layer[AT], tile + layer[GATES]
    for _ in range(days):
        z[inputs] = 1
        if direct:
            product(
                gates + recurrent, transposed, weights + recurrent, stride, z, direct, inputs + 1
            )
        if recurrent:
            product(gates, transposed, weights, stride, z, recurrent, inputs + 1 + width)
            cell_forward(cell, width, gates, z + (inputs + 1), z + (size + inputs + 1))
        z, gates = z + size, gates + size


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
def _add_weight_gradient(layer: Any, sums: Any, tile: Any, size: int, days: int) -> None:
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


@kernel
def run_forward(
    cell: int, plan: Any, transposed: Any, inputs: Any, spans: Any, state: Any, tape: Any, raw: Any
) -> None:
    """For each span (first row, length), continue its row of `state` and fill its rows of `raw`."""
    size, depth, records = tape.shape[1], len(plan) - 1, rows(tape)
    width, units, outputs = plan[0, WIDTH], plan[0, STATE], plan[depth, GATES]
    places = plan[:depth, AT] + plan[:depth, INPUTS] + 1
    for first in range(0, len(spans), LANES32):
        block = spans[first : first + LANES32]
        longest = block[:, 1].max()
        for day in range(0, longest, DAYS_PER_TILE):
            days = min(DAYS_PER_TILE, longest - day)
            _gather(tape, 0, 0, inputs, day, days, block)
            for level in range(depth):
                for lane in range(len(block)):
                    for j in range(units):
                        tape[0, places[level] + j, lane] = state[first + lane, level * units + j]
            for level in range(depth + 1):
                if level:
                    for t in range(days):
                        below = records + ((t + 1) * size + places[level - 1])
                        for j in range(width):
                            records[t * size + plan[level, AT] + j] = below[j]
                _layer_forward(cell, plan[level], transposed, records, size, days)
            for lane in range(len(block)):
                given = max(0, min(days, block[lane, 1] - day))
                for t in range(given):
                    for k in range(raw.shape[1]):
                        raw[block[lane, 0] + day + t, k] = tape[t, outputs + k, lane]
                for level in range(depth):
                    for j in range(units):
                        value = tape[given, places[level] + j, lane]
                        state[first + lane, level * units + j] = value


@kernel
def run_with_gradient(
    cell: int,
    head: int,
    plan: Any,
    weights: Any,
    transposed: Any,
    batch: Any,
    spans: Any,
    dropout: Any,
    scratch: Any,
    out: Any,
) -> None:
    """The summed loss of one block of spans in `out[-1]`, and its gradient in the rest of `out`."""
    inputs, target, weight = batch
    keys, noise, rate = dropout
    tape, sums, carried, flow = scratch
    size, depth, width = tape.shape[1], len(plan) - 1, plan[0, WIDTH]
    records, lane_keys, longest = rows(tape), rows(keys)[0], spans[:, 1].max()
    sums[:], carried[:], tape[0] = 0, 0, 0

    for day in range(0, longest, DAYS_PER_TILE):
        days, tile = min(DAYS_PER_TILE, longest - day), records + day * size
        _gather(tape, day, 0, inputs, day, days, spans)
        _gather(tape, day, size - 2, target, day, days, spans)
        _gather(tape, day, size - 1, weight, day, days, spans)
        for level in range(depth + 1):
            if level:
                below = tile + (size + plan[level - 1, AT] + plan[level - 1, INPUTS] + 1)
                for t in range(days):
                    above, first = tile + plan[level, AT], ((day + t) * depth + level - 1) * width
                    _drop(below + t * size, above + t * size, width, lane_keys, noise, first, rate)
            _layer_forward(cell, plan[level], transposed, tile, size, days)
        total = 0 * tile[size - 1]
        for t in range(days):
            record = tile + t * size
            raw, counted = record + plan[depth, GATES], record[size - 1] > 0
            total += where(counted, head_loss(head, raw, record[size - 2]), 0)
            for k in range(plan[depth, DIRECT]):
                raw[k] = where(counted, raw[k], 0)
        rows(sums)[len(sums) - 1] += total

    for day in range((longest - 1) // DAYS_PER_TILE * DAYS_PER_TILE, -1, -DAYS_PER_TILE):
        days, tile = min(DAYS_PER_TILE, longest - day), records + day * size
        for level in range(depth, -1, -1):
            layer = plan[level]
            if level < depth:
                kept = rows(carried) + 2 * width * level
                _layer_backward(cell, layer, weights, tile, size, days, rows(flow), kept)
            _add_weight_gradient(layer, rows(sums), tile, size, days)
            if level:
                n_gates = layer[RECURRENT] + layer[DIRECT]
                for t in range(days):
                    down, gates = rows(flow) + t * width, tile + (t * size + layer[GATES])
                    product(down, weights, layer[WEIGHTS], layer[COLUMNS], gates, width, n_gates)
                    first = ((day + t) * depth + level - 1) * width
                    _drop(down, down, width, lane_keys, noise, first, rate)

    for i in range(len(out)):
        out[i] = 0
        for lane in range(LANES32):
            out[i] += sums[i, lane]
