"""Lay a torch state dict out for the recurrent kernels, and run them on all cores."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from globalvol.kernels.backpropagation import move_outputs, run_pass
from globalvol.kernels.cells import GRU, LSTM, RNN
from globalvol.kernels.head_losses import loss_kernel
from globalvol.kernels.lanes import LANES32, VECTOR_BYTES, aligned_zeros
from globalvol.kernels.recurrent import DAYS_PER_TILE, run_forward
from globalvol.kernels.threads import each
from globalvol.kernels.tiles import TILE_COLUMNS, TILE_ROWS

CELLS = {"rnn": RNN, "gru": GRU, "lstm": LSTM}
Floats = NDArray[np.float32]
Dropout = tuple[NDArray[np.int32], NDArray[np.int32], float]  # series' keys, units' keys, rate
_TAPE_BYTES = 2**20  # about a core's second cache


class Tape(NamedTuple):
    """What `LaneNetwork.forward` leaves for `backward`."""

    network: tuple[Any, ...]
    blocks: list[tuple[Any, ...]]


class LaneNetwork:
    """Runs recurrent networks of one shape. Each call is given the weights, as one flat array."""

    def __init__(self, cell: str, inputs: int, width: int, depth: int, outputs: int) -> None:
        self.cell, self.width, self.depth, self.outputs = CELLS[cell], width, depth, outputs
        self.inputs = inputs
        gates = {RNN: 1, GRU: 3, LSTM: 4}[self.cell] * width
        self.shapes: dict[str, tuple[int, ...]] = {}
        for level in range(depth):
            self.shapes |= {
                f"layers.{level}.weight_ih_l0": (gates, width if level else inputs),
                f"layers.{level}.weight_hh_l0": (gates, width),
                f"layers.{level}.bias_ih_l0": (gates,),
                f"layers.{level}.bias_hh_l0": (gates,),
            }
        self.shapes |= {"head.weight": (outputs, width), "head.bias": (outputs,)}
        self.state_size = depth * width * (2 if self.cell == LSTM else 1)
        self._lay_out()
        self._kept = max(_TAPE_BYTES // (DAYS_PER_TILE * self._record * VECTOR_BYTES), 1)  # tiles
        self._spare: list[tuple[Any, ...]] = []  # fresh memory costs more than a short batch

    def flatten(self, weights: Mapping[str, NDArray[Any]]) -> Floats:
        for name, shape in self.shapes.items():
            if weights[name].shape != shape:
                raise ValueError(f"{name} has shape {weights[name].shape}, not {shape}")
        return np.concatenate([weights[name].ravel() for name in self.shapes], dtype=np.float32)

    def _lay_out(self) -> None:
        """Find which two flat weights add up to each packed one. Number 0 stands for none."""
        sizes = [int(np.prod(shape)) for shape in self.shapes.values()]
        numbers = np.split(np.arange(1, sum(sizes) + 1), np.cumsum(sizes)[:-1])
        parts = [n.reshape(s[0], -1) for n, s in zip(numbers, self.shapes.values(), strict=True)]
        plan, packed, flipped, at, weights_at = [], [], [], 0, 0
        for level in range(self.depth + 1):
            own = parts[4 * level : 4 * level + 4]
            if level < self.depth:
                matrix, width, state = (
                    self._cell_matrix(*own),
                    self.width,
                    self.state_size // self.depth,
                )
                direct = width if self.cell == GRU else 0
            else:
                matrix, width, state = np.stack([np.hstack(own), 0 * np.hstack(own)]), 0, 0
                direct = self.outputs
            inputs, (_, n_rows, n_columns) = own[0].shape[1], matrix.shape
            matrix = np.pad(
                matrix, [(0, 0), (0, -n_rows % TILE_ROWS), (0, -n_columns % TILE_COLUMNS)]
            )
            gates_at = at + inputs + 1 + state
            shape = [n_rows - direct, direct, weights_at, *matrix.shape[1:]]
            plan.append([at, inputs, width, state, gates_at, *shape])
            packed.append(matrix.reshape(2, -1))
            flipped.append(
                weights_at + np.arange(matrix[0].size).reshape(matrix[0].shape).T.ravel()
            )
            at = gates_at + n_rows + (width if self.cell == LSTM else 0)
            weights_at += matrix[0].size
        self._plan, self._record = np.array(plan), at + 2  # a padded tile reads past it
        self._sources, self._flipped = np.hstack(packed), np.concatenate(flipped)

    def _cell_matrix(self, *parts: NDArray[np.int64]) -> NDArray[np.int64]:
        of_input, of_hidden, input_bias, hidden_bias = parts
        matrix = np.stack(
            [
                np.hstack([of_input, input_bias, 0 * of_hidden]),
                np.hstack([0 * of_input, hidden_bias, of_hidden]),
            ]
        )
        w = self.width
        if self.cell == LSTM:  # the three sigmoid gates come first
            return matrix[:, np.r_[: 2 * w, 3 * w : 4 * w, 2 * w : 3 * w]]
        if self.cell == GRU:  # the reset gate acts between the candidate's two parts
            matrix = np.hstack([matrix, matrix[:, 2 * w :]])
            matrix[0, 2 * w : 3 * w] = matrix[1, 3 * w :] = 0
        return matrix

    def pack(self, flat: Floats) -> tuple[Floats, Floats]:
        """Lay flat weights out as each layer's matrix, and each one's transpose."""
        packed = np.concatenate([np.zeros(1, np.float32), flat])[self._sources].sum(0)
        return packed, packed[self._flipped]

    def run(
        self, packed: tuple[Floats, Floats], inputs: Floats, spans: NDArray[np.int64], state: Floats
    ) -> Floats:
        """Raw outputs for the rows in `spans` (first row, length), on this thread.

        `state` has a row per span, and is advanced in place.
        """
        order = np.argsort(-spans[:, 1], kind="stable")  # like lengths share a block
        moved, raw = state[order], np.zeros((len(inputs), self.outputs), np.float32)
        tape = aligned_zeros((DAYS_PER_TILE + 1, self._record, LANES32), np.float32)
        inputs = inputs.astype(np.float32, copy=False)
        run_forward(self.cell, self._plan, packed[1], inputs, spans[order], moved, tape, raw)
        state[order] = moved
        return raw

    def loss_and_gradient(
        self,
        flat: Floats,
        head: int,
        batch: tuple[Floats, Floats, Floats],
        lengths: NDArray[np.int64],
        dropout: Dropout,
    ) -> tuple[float, Floats]:
        """The summed loss of a padded batch (inputs, target, mask), and its gradient in `flat`."""
        network, spans, keys = self._arrange(flat, batch[0], lengths, dropout)
        target, mask = (array.reshape(-1, 1) for array in batch[1:])
        summed_loss = loss_kernel(head)
        losses, results = np.empty(len(spans)), np.empty((len(spans), self._sources.shape[1]))

        def run_block(number: int) -> None:
            own, out = spans[number], results[number]
            tiles = _tiles(own[0, 1])
            first_kept = 0 if tiles <= self._kept else tiles - 1  # leave the cache to the caller
            with self._scratch(batch[0].shape[1]) as (scratch, tile, trail):
                block = own, keys[number], *trail
                run_pass(False, network, block, first_kept, scratch, out)
                losses[number] = summed_loss(target, mask, own, tile, block[-1])
                run_pass(True, network, block, first_kept, scratch, out)

        each(run_block, len(spans))
        return float(losses.sum()), self._flat_gradient(results)

    def forward(
        self, flat: Floats, inputs: Floats, lengths: NDArray[np.int64], dropout: Dropout
    ) -> tuple[Floats, Tape]:
        """Run a padded batch as in training, for a loss that is computed elsewhere.

        It gives the raw outputs, as (series, days, outputs) with zeros past each series' length,
        and the tape that `backward` needs.
        """
        network, spans, keys = self._arrange(flat, inputs, lengths, dropout)
        n_days = inputs.shape[1]
        raw = np.zeros((len(inputs), n_days, self.outputs), np.float32)
        blocks = [(own, keys[k], *self._new_trail(own[0, 1])) for k, own in enumerate(spans)]

        def run_block(number: int) -> None:
            own, *_, outputs = block = blocks[number]
            with self._scratch(0) as (scratch, *_):
                run_pass(False, network, block, _tiles(own[0, 1]), scratch, np.empty(0))
            move_outputs(False, outputs, raw.reshape(-1, self.outputs), own)

        each(run_block, len(blocks))
        return raw, Tape(network, blocks)

    def backward(self, tape: Tape, d_raw: Floats) -> Floats:
        """Turn a loss's gradient in the raw outputs of `forward` into its gradient in `flat`."""
        slopes = np.ascontiguousarray(d_raw, np.float32).reshape(-1, self.outputs)
        results = np.empty((len(tape.blocks), self._sources.shape[1]))

        def run_block(number: int) -> None:
            own, *_, outputs = block = tape.blocks[number]
            move_outputs(True, outputs, slopes, own)
            with self._scratch(0) as (scratch, *_):
                run_pass(True, tape.network, block, _tiles(own[0, 1]), scratch, results[number])

        each(run_block, len(results))
        return self._flat_gradient(results)

    def _arrange(
        self, flat: Floats, inputs: Floats, lengths: NDArray[np.int64], dropout: Dropout
    ) -> tuple[tuple[Any, ...], list[NDArray[np.int64]], NDArray[np.int32]]:
        """Give what all blocks share, then each one's spans and keys. Like lengths share one."""
        keys, noise, rate = dropout
        order = np.argsort(-lengths, kind="stable")
        spans = np.column_stack([order * inputs.shape[1], lengths[order]])
        blocks = [spans[first : first + LANES32] for first in range(0, len(spans), LANES32)]
        table = inputs.reshape(-1, self.inputs)
        network = (self.cell, self._plan, *self.pack(flat), table, noise.ravel(), rate)
        return network, blocks, np.resize(keys[order], (len(blocks), LANES32))

    def _flat_gradient(self, results: NDArray[np.float64]) -> Floats:
        total = results.sum(0)  # in the order of blocks, whichever thread ran them
        gradient = np.bincount(self._sources.ravel(), np.concatenate([total, total]))
        return gradient[1:].astype(np.float32)

    def _new_trail(self, n_days: int) -> tuple[Floats, ...]:
        """Make a block's inputs, first states of tiles, and raw outputs."""
        marks = _tiles(n_days) + 1, self.state_size
        return _lane_zeros((n_days, self.inputs), marks, (n_days, self.outputs))

    @contextmanager
    def _scratch(self, n_days: int) -> Iterator[Any]:
        """Lend the memory that a block of up to `n_days` works in."""
        try:
            scratch, tile, trail = self._spare.pop()
        except IndexError:
            *parts, tile = _lane_zeros(
                (self._kept * DAYS_PER_TILE + 2, self._record),  # a padded tile reads a little more
                (self._sources.shape[1],),
                (2 * self.width * self.depth,),
                (DAYS_PER_TILE * self.width,),
                (DAYS_PER_TILE, 2),
            )
            scratch, trail = tuple(parts), self._new_trail(n_days)
        if len(trail[0]) < n_days:
            trail = self._new_trail(n_days)
        yield scratch, tile, trail
        self._spare.append((scratch, tile, trail))


def _tiles(n_days: int) -> int:
    return -(-int(n_days) // DAYS_PER_TILE)


def _lane_zeros(*shapes: tuple[int, ...]) -> tuple[Floats, ...]:
    return tuple(aligned_zeros((*shape, LANES32), np.float32) for shape in shapes)
