"""Small networks with one output, trained on squared error by Adam.

A study fits thousands, on batches so small that torch would spend its time in dispatch. Weights
are one flat array, and the tests check both kinds' gradients against torch.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from globalvol.studies.realized.learner import Examples

Array = NDArray[Any]
_NORMALIZING_ROWS = 1024
_EPSILON = 1e-5  # torch's, in batch normalization


class Network(Protocol):
    def initial(self, rng: np.random.Generator) -> Array: ...

    def gradient(self, weights: Array, x: Array, y: Array) -> Array:
        """Of the mean squared error."""

    def predict(self, weights: Array, x: Array) -> Array: ...


class Dense:
    """ReLU or softplus layers. A penalty adds its multiple of the squared weights to the loss.

    With `normalized_by`, each layer is batch-normalized, and forecasts take the means and
    variances of those training rows.
    """

    def __init__(
        self,
        sizes: Sequence[int],
        softplus: bool = False,
        penalty: float = 0.0,
        normalized_by: Array | None = None,
    ) -> None:
        self.softplus, self.penalty, self.reference = softplus, penalty, normalized_by
        if normalized_by is not None:
            self.reference = normalized_by[:: -(-len(normalized_by) // _NORMALIZING_ROWS)]
        # A layer's row for each unit: its weights, its bias, and its gain where it is normalized.
        self.shapes = [(out, before + 2) for before, out in pairwise([*sizes, 1])]
        self.ends = np.cumsum([0, *map(math.prod, self.shapes)]).tolist()

    def layers(self, flat: Array) -> list[Array]:
        spans = zip(pairwise(self.ends), self.shapes, strict=True)
        return [flat[begin:end].reshape(shape) for (begin, end), shape in spans]

    def initial(self, rng: np.random.Generator) -> Array:
        flat = np.zeros(self.ends[-1], np.float32)
        for layer in self.layers(flat):
            layer[:, :-2], layer[:, -1] = _glorot(rng, layer[:, :-2].shape), 1
        return flat

    def _forward(self, layers: list[Array], x: Array, counted: int) -> tuple[Array, list[Any]]:
        """Activations are (unit, example). The first `counted` examples set the normalization."""
        a, tape = x.T, []
        for layer in layers[:-1]:
            z, unit, inverse = layer[:, :-2] @ a, None, None
            if self.reference is not None:
                z -= z[:, :counted].sum(axis=1, keepdims=True) / counted
                variance = np.vecdot(z[:, :counted], z[:, :counted]) / counted
                inverse = (variance[:, None] + _EPSILON) ** -0.5
                unit = z * inverse
                z = unit * layer[:, -1:]
            z += layer[:, -2:-1]
            tape.append((a, z, unit, inverse))
            a = np.logaddexp(0, z) if self.softplus else np.maximum(z, 0)
        return layers[-1][0, :-2] @ a + layers[-1][0, -2], [*tape, a]

    def gradient(self, weights: Array, x: Array, y: Array) -> Array:
        flat, n = np.zeros_like(weights), len(y)
        layers, slopes = self.layers(weights), self.layers(flat)
        forecasts, tape = self._forward(layers, x, n)
        error = (forecasts - y) * (2 / n)
        slopes[-1][0, :-2], slopes[-1][0, -2] = tape[-1] @ error, error.sum()
        d = layers[-1][0, :-2, None] * error
        for level in reversed(range(len(layers) - 1)):
            (a, z, unit, inverse), layer, slope = tape[level], layers[level], slopes[level]
            d *= expit(z) if self.softplus else z > 0
            slope[:, -2] = d.sum(axis=1)
            if unit is not None:
                slope[:, -1] = np.vecdot(d, unit)
                d -= slope[:, -2:-1] / n + unit * (slope[:, -1:] / n)
                d *= layer[:, -1:] * inverse
            slope[:, :-2] = d @ a.T
            d = layer[:, :-2].T @ d if level else d
        for layer, slope in zip(layers, slopes, strict=True) if self.penalty else ():
            slope[:, :-2] += 2 * self.penalty * layer[:, :-2]
        return flat

    def predict(self, weights: Array, x: Array) -> Array:
        known = x[:0] if self.reference is None else self.reference
        rows = np.concatenate([known, x], dtype=np.float32)
        return self._forward(self.layers(weights), rows, len(known))[0][len(known) :]


class Recurrent:
    """An RNN or LSTM on the lane kernels, with one example in each lane.

    A row is `days` lags, the newest first, and then inputs that are repeated on every day.
    """

    def __init__(self, cell: str, days: int, n_columns: int, width: int, depth: int = 1) -> None:
        from globalvol.kernels.lane_network import LaneNetwork

        self.cell, self.days = cell, days
        self.lanes = LaneNetwork(cell, 1 + n_columns - days, width, depth, 1)
        self.no_noise = np.zeros(days * depth * width, np.int32)

    def initial(self, rng: np.random.Generator) -> Array:
        """As Keras: orthogonal recurrent weights, and a forget gate that starts open."""
        weights, width = {}, self.lanes.width
        for name, shape in self.lanes.shapes.items():
            weights[name] = _glorot(rng, shape) if len(shape) == 2 else np.zeros(shape)
            if "weight_hh" in name:
                weights[name] = np.linalg.qr(rng.standard_normal(shape))[0]
            elif "bias_ih" in name and self.cell == "lstm":
                weights[name][width : 2 * width] = 1
        return self.lanes.flatten(weights)

    def _sequences(self, x: Array) -> Array:
        sequences = np.empty((len(x), self.days, 1 + x.shape[1] - self.days), np.float32)
        sequences[:, :, 0] = x[:, self.days - 1 :: -1]
        sequences[:, :, 1:] = x[:, None, self.days :]
        return sequences

    def gradient(self, weights: Array, x: Array, y: Array) -> Array:
        from globalvol.kernels.head_losses import SQUARED

        target, mask = np.zeros((2, len(x), self.days), np.float32)
        target[:, -1], mask[:, -1] = y, 1
        batch, lengths = (self._sequences(x), target, mask), np.full(len(x), self.days)
        dropout = np.zeros(len(x), np.int32), self.no_noise, 0.0
        return self.lanes.loss_and_gradient(weights, SQUARED, batch, lengths, dropout)[1] / len(x)

    def predict(self, weights: Array, x: Array) -> Array:
        n, days = len(x), self.days
        spans = np.column_stack([days * np.arange(n), np.full(n, days)])
        state = np.zeros((n, self.lanes.state_size), np.float32)
        inputs = self._sequences(x).reshape(n * days, -1)
        return self.lanes.run(self.lanes.pack(weights), inputs, spans, state)[days - 1 :: days, 0]


@dataclass(frozen=True)
class Adam:
    """Trains a network in NumPy, with Keras's form of Adam and its epsilon.

    Torch's Adam and the lanes' round differently, and that alone would change the fitted weights.
    """

    rate: float
    batch: int
    epochs: int
    patience: int | None = None  # epochs without a better validation error
    shuffle: bool = True

    def train(
        self, network: Network, train: Examples, valid: Examples | None, seed: Sequence[int]
    ) -> tuple[float, Array]:
        """The least validation error and its weights; without validation, the last weights."""
        rng = np.random.default_rng(seed)
        weights = network.initial(rng)
        x, y = (values.astype(np.float32) for values in train)
        mean, square, steps = np.zeros_like(weights), np.zeros_like(weights), 0
        least, best, best_epoch = math.inf, weights, 0
        for epoch in range(self.epochs):
            order = rng.permutation(len(y)) if self.shuffle else np.arange(len(y))
            # Of even size, since a last batch of a few rows could not be normalized.
            for rows in np.array_split(order, -(-len(y) // self.batch)):
                gradient, steps = network.gradient(weights, x[rows], y[rows]), steps + 1
                mean += 0.1 * (gradient - mean)
                square += 0.001 * (gradient * gradient - square)
                rate = self.rate * math.sqrt(1 - 0.999**steps) / (1 - 0.9**steps)
                weights = weights - rate * mean / (np.sqrt(square) + 1e-7)
            if valid is None:
                best = weights
            elif (error := valid.error(network.predict(weights, valid.x))) < least:
                least, best, best_epoch = error, weights, epoch
            elif self.patience is not None and epoch - best_epoch >= self.patience:
                break
        return least, best


def _glorot(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    return rng.uniform(-1, 1, shape) * math.sqrt(6 / sum(shape))
