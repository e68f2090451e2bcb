"""Compute a batch's summed loss and its count of days, in torch or by the fused lane kernels."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from globalvol.heads.head import Head
from globalvol.kernels.lane_network import LaneNetwork
from globalvol.kernels.lanes import LANES32
from globalvol.kernels.threads import each
from globalvol.nn.dropout import unit_noise
from globalvol.nn.recurrent import RecurrentNetwork
from globalvol.nn.transformer import Transformer


class Batch(NamedTuple):
    """Series padded on the right with zeros."""

    inputs: Tensor  # (series, days, inputs)
    target: Tensor  # (series, days): the next day's return, over the inputs' scale
    mask: Tensor  # (series, days): 1.0 where that return counts
    lengths: Tensor  # (series,)
    dropout_keys: Tensor  # (series,)
    n_counted: int
    log_scale: float  # summed over the days counted: it puts the loss back in percent
    scales: Tensor | None = None  # (series, days): the inputs' scale, and 1 in the padding


class TorchObjective(nn.Module):
    """Sums a batch's loss in torch. The caller divides, so that every day weighs the same."""

    def __init__(self, network: nn.Module, head: Head) -> None:
        super().__init__()
        self.network, self.head = network, head
        self.in_lanes = isinstance(network, Transformer) and network.lanes

    def forward(self, batch: Batch) -> tuple[Tensor, int | Tensor]:
        return self.loss_sum(batch) + batch.log_scale, batch.n_counted

    def loss_sum(self, batch: Batch) -> Tensor:
        keyed = isinstance(self.network, RecurrentNetwork)
        raw = self.network(batch.inputs, *([batch.dropout_keys] if keyed else []))
        # Mask first: an overflow in the padding, masked afterwards, still reaches the gradient.
        raw = torch.where(batch.mask[..., None] > 0, raw.reshape(*batch.mask.shape, -1), 0)
        return (self.head.loss(raw, batch.target) * batch.mask).sum()


class LaneObjective(TorchObjective):
    """Computes the same loss of the same weights, by the fused kernels."""

    network: RecurrentNetwork

    def __init__(self, network: RecurrentNetwork, head: Head) -> None:
        super().__init__(network, head)
        assert head.lane_code is not None
        self.in_lanes, self.lane_code = True, head.lane_code
        sizes = network.inputs, network.width, len(network.layers), head.outputs
        self.lanes = LaneNetwork(network.cell, *sizes)
        self._weights = [network.get_parameter(name) for name in self.lanes.shapes]

    def loss_sum(self, batch: Batch) -> Tensor:
        if torch.is_grad_enabled():
            return _FusedLoss.apply(self, batch, *self._weights)
        return self._loss_without_gradient(batch)

    def flat_weights(self) -> Any:
        return np.concatenate([weight.detach().numpy().ravel() for weight in self._weights])

    def _loss_without_gradient(self, batch: Batch) -> Tensor:
        packed, (n_series, n_days) = self.lanes.pack(self.flat_weights()), batch.mask.shape
        size = 4 * LANES32
        losses = np.zeros(-(-n_series // size))

        def run_part(part: int) -> None:
            own = slice(part * size, (part + 1) * size)
            lengths, counted = batch.lengths[own].numpy(), np.flatnonzero(batch.mask[own].numpy())
            spans = np.column_stack([np.arange(len(lengths)) * n_days, lengths])
            state = np.zeros((len(lengths), self.lanes.state_size), np.float32)
            raw = self.lanes.run(packed, batch.inputs[own].flatten(0, 1).numpy(), spans, state)
            target = batch.target[own].numpy().ravel()[counted]
            nll = self.head.loss(torch.from_numpy(raw[counted]), torch.from_numpy(target))
            losses[part] = nll.sum(dtype=torch.float64)

        each(run_part, len(losses))
        return torch.tensor(losses.sum())


class _FusedLoss(torch.autograd.Function):
    """Puts the fused kernel into autograd's graph.

    The kernel finds the gradient while the tape is still in cache; `backward` only scales it.
    """

    @staticmethod
    def forward(ctx: Any, objective: LaneObjective, batch: Batch, *weights: Tensor) -> Tensor:
        lanes = objective.lanes
        rate = objective.network.dropout if objective.training else 0.0
        noise = unit_noise(batch.mask.shape[1], lanes.depth, lanes.width)
        loss, ctx.gradient = lanes.loss_and_gradient(
            objective.flat_weights(),
            objective.lane_code,
            (batch.inputs.numpy(), batch.target.numpy(), batch.mask.numpy()),
            batch.lengths.numpy(),
            (batch.dropout_keys.numpy(), noise, float(rate)),
        )
        ctx.shapes = [weight.shape for weight in weights]
        return torch.tensor(loss, dtype=torch.float32)

    @staticmethod
    def backward(ctx: Any, *outer: Tensor) -> tuple[Tensor | None, ...]:
        parts = (torch.from_numpy(ctx.gradient) * outer[0]).split([s.numel() for s in ctx.shapes])
        return None, None, *(part.view(s) for part, s in zip(parts, ctx.shapes, strict=True))
