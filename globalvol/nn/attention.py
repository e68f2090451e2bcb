"""Attention to the `span` days that end with each day, less `slopes` times the distance.

Both `attend` functions map query, key and value, stacked as (3, series, heads, days, size), to
(series, heads, days, size).
"""

from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import scaled_dot_product_attention

from globalvol.kernels.attention import Attention


def distance_bias(slopes: Tensor, span: int) -> Tensor:
    """Make the additive mask, as (1, heads, `span` days, those days and the `span` before)."""
    distance = span + torch.arange(span)[:, None] - torch.arange(2 * span)
    bias = -slopes[None, :, None, None] * distance
    return bias.masked_fill((distance < 0) | (distance >= span), -torch.inf)


def attend_in_torch(bias: Tensor, projected: Tensor) -> Tensor:
    (query, key, value), days, span = projected, projected.shape[3], bias.shape[2]
    stretches = []
    for first in range(0, days, span):
        begin, end = max(first - span, 0), min(first + span, days)
        mask = bias[:, :, : end - first, span + begin - first : span + end - first]
        stretches.append(
            scaled_dot_product_attention(
                query[:, :, first:end], key[:, :, begin:end], value[:, :, begin:end], mask
            )
        )
    return torch.cat(stretches, 2)


def attend_in_lanes(slopes: Tensor, span: int, projected: Tensor) -> Tensor:
    return _LaneAttention.apply(slopes, span, projected)


class _LaneAttention(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, slopes: Tensor, span: int, projected: Tensor) -> Tensor:
        query, key, value = projected.detach().numpy()
        ctx.call = Attention(query, key, value, slopes.numpy(), span)
        return torch.from_numpy(ctx.call.output)

    @staticmethod
    def backward(ctx: Any, *outer: Tensor) -> tuple[Tensor | None, ...]:
        gradients = ctx.call.gradients(outer[0].numpy())
        return None, None, torch.stack([torch.from_numpy(gradient) for gradient in gradients])
