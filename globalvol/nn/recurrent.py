"""The RNN, GRU and LSTM in torch. `kernels.recurrent` runs the same weights on a CPU's lanes."""

import math

import torch
from torch import Tensor, nn

from globalvol.nn.dropout import drop, unit_noise_on

_CELLS = {"rnn": nn.RNN, "gru": nn.GRU, "lstm": nn.LSTM}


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
        for level, layer in enumerate(self.layers):
            x = layer(x)[0]
            if self.training and self.dropout and dropout_keys is not None:
                noise = unit_noise_on(x.device, x.shape[1], len(self.layers), self.width)
                x = drop(x, dropout_keys, noise[:, level], self.dropout)
        return self.head(x)
