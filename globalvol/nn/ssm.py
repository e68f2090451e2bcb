"""A diagonal state-space network, whose memory is a linear recurrence."""

import math

import torch
from torch import Tensor, nn
from torch.nn.functional import glu, pad

_CHUNK = 32  # days that one matrix product scans
_SHORTEST, _LONGEST = 2, 500  # the units' starting memories, in days


class StateSpace(nn.Module):
    """Layers of exponential averages with learned rates, each followed by a gated linear unit.

    The layer is that of Orvieto and others, "Resurrecting Recurrent Neural Networks for Long
    Sequences", with real eigenvalues as in S4D-Real of Gu, Gupta, Goel and Ré, "On the
    Parameterization and Initialization of Diagonal State Space Models". There is no normalization,
    which would discard the size of the returns.
    """

    def __init__(self, inputs: int, outputs: int, width: int, depth: int, dropout: float) -> None:
        super().__init__()
        self.embed, self.head = nn.Linear(inputs, width), nn.Linear(width, outputs)
        self.layers = nn.ModuleList(_Layer(width, dropout) for _ in range(depth))

    def forward(self, x: Tensor) -> Tensor:
        return self.run(x, x.new_zeros(len(x), len(self.layers), self.head.in_features))[0]

    def run(self, x: Tensor, before: Tensor) -> tuple[Tensor, list[Tensor]]:
        """Continue from the states `before`, which are (series, depth, width).

        Gives the outputs, and each layer's states as (width, series, days).
        """
        # Units come first, so that the scan and the linear maps need no transposes between them.
        # The scan multiplies later days by zero, which would not stop a NaN.
        x, states = _linear(self.embed, x.nan_to_num(0, 0, 0).permute(2, 0, 1)).relu(), []
        for layer, first in zip(self.layers, before.permute(1, 2, 0), strict=True):
            x, state = layer(x, first)
            states.append(state)
        return _linear(self.head, x).permute(1, 2, 0), states


class _Layer(nn.Module):
    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        rates = -torch.linspace(math.log(_SHORTEST), math.log(_LONGEST), width)
        self.log_rate = nn.Parameter(rates)  # the eigenvalue exp(-exp(.)) stays within (0, 1)
        self.of_state, self.of_input = (
            nn.Linear(width, 2 * width),
            nn.Linear(width, 2 * width, False),
        )
        self.dropout = nn.Dropout(dropout)

    def forward(self, x: Tensor, before: Tensor) -> tuple[Tensor, Tensor]:
        rate = self.log_rate.exp()[:, None, None]
        state = scan(x, rate, -torch.expm1(-rate), before)
        mixed = _linear(self.of_state, state).flatten(1).addmm(self.of_input.weight, x.flatten(1))
        return x + self.dropout(glu(mixed, 0)).view_as(x), state


def scan(x: Tensor, rate: Tensor, gain: Tensor, before: Tensor) -> Tensor:
    """Compute h[t] = exp(-rate) h[t - 1] + gain x[t], from h[-1] = `before`.

    `x` is (units, series, days), `before` (units, series), and the others (units, 1, 1). Each chunk
    of days is one product with a triangular matrix, and the chunks' ends are scanned in turn. An
    FFT would be as quick, but its rounding lets later days move earlier outputs.
    """
    units, series, days = x.shape
    size = min(days, _CHUNK)
    steps = torch.arange(size, device=x.device)
    kernel = (gain * torch.exp(-rate * (steps - steps[:, None]).abs())).triu()
    within = pad(x, (0, -days % size)).reshape(units, -1, size) @ kernel
    starts = before[..., None]
    if days > size:
        ends = within[..., -1].view(units, series, -1)[..., :-1]
        starts = torch.cat([starts, scan(ends, rate * size, torch.ones_like(gain), before)], 2)
    whole = within.baddbmm(starts.reshape(units, -1, 1), torch.exp(-rate * (steps + 1)))
    return whole.view(units, series, -1)[..., :days]


def _linear(layer: nn.Linear, x: Tensor) -> Tensor:
    """Apply a linear layer to the first axis."""
    return torch.addmm(layer.bias[:, None], layer.weight, x.flatten(1)).unflatten(1, x.shape[1:])
