"""A stack of recurrent layers and a linear head, with one series in each lane.

The tape holds a record per day, and a record holds for each layer

    [inputs, 1, state before that day, gates]

so that a layer's linear part is one product with the start of its record. The head is a last
layer with no state. Days go by in tiles that fit the fastest cache. `LaneNetwork` lays all this
out, and describes each layer in a row of `plan`.
"""

from typing import Any

from globalvol.kernels.cells import cell_forward
from globalvol.kernels.compile import helper, kernel
from globalvol.kernels.lanes import LANES32, rows
from globalvol.kernels.spans import gather, scatter
from globalvol.kernels.tiles import product

DAYS_PER_TILE = 32

# Columns of `plan`. AT and GATES are places in a record, and WEIGHTS a place in the weights,
# which are ROWS x COLUMNS, padded to whole tiles. The first RECURRENT rows see the hidden units,
# and the DIRECT rows after them only the inputs.
AT, INPUTS, WIDTH, STATE, GATES, RECURRENT, DIRECT, WEIGHTS, ROWS, COLUMNS = range(10)


@helper
def state_at(plan: Any, level: int) -> Any:
    """The place of a layer's state in a record."""
    return plan[level, AT] + plan[level, INPUTS] + 1


@helper
def layer_forward(cell: int, layer: Any, transposed: Any, tile: Any, size: int, days: int) -> None:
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


@kernel
def run_forward(
    cell: int, plan: Any, transposed: Any, inputs: Any, spans: Any, state: Any, tape: Any, raw: Any
) -> None:
    """For each span (first row, length), continue its row of `state` and fill its rows of `raw`.

    The longest spans come first.
    """
    size, depth, records = tape.shape[1], len(plan) - 1, rows(tape)
    width, units, outputs = plan[0, WIDTH], plan[0, STATE], plan[depth, GATES]
    for first in range(0, len(spans), LANES32):
        block = spans[first : first + LANES32]
        longest = block[0, 1]
        for day in range(0, longest, DAYS_PER_TILE):
            days = min(DAYS_PER_TILE, longest - day)
            gather(records, size, inputs, block, day, days)
            for level in range(depth):
                place = state_at(plan, level)
                for lane in range(len(block)):
                    for j in range(units):
                        tape[0, place + j, lane] = state[first + lane, level * units + j]
            for level in range(depth + 1):
                if level:
                    for t in range(days):
                        below = records + ((t + 1) * size + state_at(plan, level - 1))
                        for j in range(width):
                            records[t * size + plan[level, AT] + j] = below[j]
                layer_forward(cell, plan[level], transposed, records, size, days)
            scatter(records + outputs, size, raw, block, day, days)
            for lane in range(len(block)):
                given = max(0, min(days, block[lane, 1] - day))
                for level in range(depth):
                    for j in range(units):
                        value = tape[given, state_at(plan, level) + j, lane]
                        state[first + lane, level * units + j] = value
