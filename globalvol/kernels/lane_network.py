"""Lay a torch state dict out for the recurrent kernels, and run them on all cores."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from globalvol.kernels.cells import GRU, LSTM, RNN
from globalvol.kernels.lanes import LANES32, aligned_zeros
from globalvol.kernels.recurrent import DAYS_PER_TILE, run_forward, run_with_gradient
from globalvol.kernels.threads import each
from globalvol.kernels.tiles import TILE_COLUMNS, TILE_ROWS

CELLS = {"rnn": RNN, "gru": GRU, "lstm": LSTM}
Floats = NDArray[np.float32]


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
        self._spare: list[tuple[Floats, ...]] = []  # fresh memory costs more than a short batch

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
        self._plan, self._record = np.array(plan), at + 2  # then the target, and whether it counts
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
        run_forward(self.cell, self._plan, packed[1], inputs, spans[order], moved, tape, raw)
        state[order] = moved
        return raw

    def loss_and_gradient(
        self,
        flat: Floats,
        head: int,
        batch: tuple[Floats, Floats, Floats],
        lengths: NDArray[np.int64],
        dropout: tuple[NDArray[np.int32], NDArray[np.int32], float],
    ) -> tuple[float, Floats]:
        """The summed loss of a padded batch (inputs, target, mask), and its gradient in `flat`."""
        n_series, n_days = batch[1].shape
        flat_batch = tuple(array.reshape(n_series * n_days, -1) for array in batch)
        keys, noise, rate = dropout
        order = np.argsort(-lengths, kind="stable")
        spans = np.column_stack([order * n_days, lengths[order]])
        n_blocks = -(-n_series // LANES32)
        lane_keys = np.resize(keys[order], (n_blocks, LANES32))
        fixed = (self.cell, head, self._plan, *self.pack(flat), flat_batch)
        results = np.empty((n_blocks, self._sources.shape[1] + 1))

        def run_block(block: int) -> None:
            scratch = self._scratch(n_days)
            own = spans[block * LANES32 : (block + 1) * LANES32]
            run_with_gradient(
                *fixed, own, (lane_keys[block], noise.ravel(), rate), scratch, results[block]
            )
            self._spare.append(scratch)

        each(run_block, n_blocks)
        total = results.sum(0)  # in the order of blocks, whichever thread ran them
        gradient = np.bincount(self._sources.ravel(), np.tile(total[:-1], 2), len(flat) + 1)
        return float(total[-1]), gradient[1:].astype(np.float32)

    def _scratch(self, n_days: int) -> tuple[Floats, ...]:
        try:
            while len((scratch := self._spare.pop())[0]) <= n_days + 1:
                pass
            return scratch
        except IndexError:
            shapes = [
                (n_days + 2, self._record),  # a padded tile reads a little past the last record
                (self._sources.shape[1] + 1,),
                (2 * self.width * self.depth,),
                (DAYS_PER_TILE * self.width,),
            ]
            return tuple(aligned_zeros((*shape, LANES32), np.float32) for shape in shapes)
