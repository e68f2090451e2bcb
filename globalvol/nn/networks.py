"""The networks, in plain torch. Each maps (series, days, inputs) to (series, days, outputs).

The output for a day forecasts the day after it, and uses no later input. Batches are padded on
the right, so padding never reaches a real day.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial

import torch
from scipy.special import logit
from torch import Tensor, nn

from globalvol.core.dates import TRADING_YEAR
from globalvol.heads.losses import nu_of, skew_of
from globalvol.kernels import head_losses as link
from globalvol.nn.attention import attend_in_lanes, attend_in_torch, distance_bias
from globalvol.nn.dropout import drop, unit_noise

_CELLS = {"rnn": nn.RNN, "gru": nn.GRU, "lstm": nn.LSTM}
_WIDEST_LANE_HEAD = 8  # beyond this, torch's matrix products catch up


class RecurrentNetwork(nn.Module):
    """Recurrent layers, dropout on each one's hidden state, and a linear head."""

    def __init__(
        self, cell: str, inputs: int, outputs: int, width: int, depth: int, dropout: float
    ) -> None:
        super().__init__()
        self.cell, self.inputs, self.width, self.dropout = cell, inputs, width, dropout
        self.layers = nn.ModuleList(
            _CELLS[cell](width if level else inputs, width, batch_first=True)
            for level in range(depth)
        )
        self.head = nn.Linear(width, outputs)
        if cell != "rnn":
            self._spread_memories()

    @torch.no_grad()
    def _spread_memories(self) -> None:
        """Start the units with memories from 2 to 60 days, which volatility is known to have.

        From Tallec and Ollivier, "Can recurrent neural networks warp time?".
        """
        keep = torch.linspace(0, math.log(60), self.width)
        for layer in self.layers:
            bias = layer.get_parameter("bias_hh_l0").view(-1, self.width)
            bias[1] += keep  # the LSTM's forget gate, or the GRU's update gate
            if self.cell == "lstm":
                bias[0] -= keep

    def forward(self, x: Tensor, dropout_keys: Tensor | None = None) -> Tensor:
        noise = unit_noise(x.shape[1], len(self.layers), self.width)
        for level, layer in enumerate(self.layers):
            x = layer(x)[0]
            if self.training and self.dropout and dropout_keys is not None:
                x = drop(x, dropout_keys, noise[:, level], self.dropout)
        return self.head(x)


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


class GarchNetwork(nn.Module):
    """One GARCH(1,1) for all series: variance = omega + alpha r^2 + beta variance, a day earlier.

    The variance of a series' first day is a parameter too, and so are the head's nu and skew.
    """

    def __init__(self, outputs: int, start: Mapping[str, float] | None = None) -> None:
        super().__init__()
        c = {"omega": 0.1, "alpha": 0.07, "beta": 0.91, "first_variance": 4.0, "nu": 5.0, "skew": 0}
        c |= start or {}
        rest = max(1 - c["alpha"] - c["beta"], 1e-8)
        shape = [
            link.NU_SHIFT + logit((c["nu"] - link.NU_FLOOR) / link.NU_SPAN),
            2 * math.atanh(c["skew"] / link.SKEW_LIMIT),
        ]
        self.log_omega = nn.Parameter(torch.tensor(c["omega"]).log())
        self.log_first_variance = nn.Parameter(torch.tensor(c["first_variance"]).log())
        self.logits = nn.Parameter(torch.tensor([c["alpha"] / rest, c["beta"] / rest]).log())
        self.shape = nn.Parameter(torch.tensor(shape[: outputs - 1], dtype=torch.float32))

    def coefficients(self) -> dict[str, Tensor]:
        alpha, beta, _ = torch.cat([self.logits, self.logits.new_zeros(1)]).softmax(0)
        omega, first = self.log_omega.exp(), self.log_first_variance.exp()
        found = {"omega": omega, "alpha": alpha, "beta": beta, "first_variance": first}
        links = {"nu": nu_of, "skew": skew_of}
        return found | {k: f(raw) for (k, f), raw in zip(links.items(), self.shape, strict=False)}

    def forward(self, x: Tensor) -> Tensor:
        omega, alpha, beta, first, *_ = self.coefficients().values()
        shocks = omega + alpha * x[..., 0].square()
        variance = torch.cat([first.expand(len(x), 1), shocks], 1)
        lag = 1
        while lag < variance.shape[1]:  # a scan: each turn doubles the days summed
            earlier = torch.nn.functional.pad(variance[:, :-lag], (lag, 0))
            variance, beta, lag = variance + beta * earlier, beta * beta, 2 * lag
        sigma = variance[:, 1:, None].sqrt()
        raw = sigma + (-torch.expm1(-sigma)).log()  # the head applies softplus
        return torch.cat([raw, self.shape.expand(*x.shape[:2], -1)], 2)
