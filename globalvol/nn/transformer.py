"""A causal Transformer with windowed attention."""

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor, nn

from globalvol.core.dates import TRADING_YEAR
from globalvol.nn.attention import attend_in_lanes, attend_in_torch, distance_bias

_WIDEST_LANE_HEAD = 8  # beyond this, torch's matrix products catch up


class Transformer(nn.Module):
    """A causal encoder in which each day attends to the `span` days that end with it.

    Position enters as a penalty on distance (Press, Smith and Lewis, "Train Short, Test Long"),
    so a forecast does not depend on where its window begins.
    """

    def __init__(
        self,
        inputs: int,
        outputs: int,
        width: int,
        depth: int,
        dropout: float,
        heads: int = 2,
        span: int = TRADING_YEAR,
    ) -> None:
        super().__init__()
        if width % heads:
            raise ValueError(f"a width of {width} does not divide among {heads} attention heads")
        self.span, self.reach = span, depth * (span - 1) + 1
        self.embed = nn.Linear(inputs, width)
        self.blocks = nn.ModuleList(_Block(width, heads, dropout) for _ in range(depth))
        self.head = nn.Linear(width, outputs)
        self.lanes = width // heads <= _WIDEST_LANE_HEAD  # on a CPU
        self.slopes: Tensor  # each head's penalty for a day of distance
        self.register_buffer("slopes", 2.0 ** -torch.linspace(2, 6, heads), persistent=False)
        self.bias: Tensor
        self.register_buffer("bias", distance_bias(self.slopes, span), persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        if self.lanes and x.is_cpu and x.dtype == torch.float32:
            attend = partial(attend_in_lanes, self.slopes, self.span)
        else:
            attend = partial(attend_in_torch, self.bias)
        x = self.embed(x)
        for block in self.blocks:
            x = block(x, attend)
        return self.head(x)


class _Block(nn.Module):
    def __init__(self, width: int, heads: int, dropout: float) -> None:
        super().__init__()
        self.heads = heads
        self.project, self.merge = nn.Linear(width, 3 * width), nn.Linear(width, width)
        self.feed = nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, width))
        self.attended_norm, self.fed_norm = nn.LayerNorm(width), nn.LayerNorm(width)
        self.dropout = nn.Dropout(dropout)  # not on the attention weights: 20 times the cost

    def forward(self, x: Tensor, attend: Callable[[Tensor], Tensor]) -> Tensor:
        projected = self.project(x).unflatten(2, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)
        attended = attend(projected).transpose(1, 2).flatten(2)
        x = self.attended_norm(x + self.dropout(self.merge(attended)))
        return self.fed_norm(x + self.dropout(self.feed(x)))
