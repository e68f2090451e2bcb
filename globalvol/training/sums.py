"""The targets of direct horizons: a batch's returns, summed over several days."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn.functional import pad

from globalvol.training.batches import Batch


def with_sums(batch: Batch, horizons: Sequence[int]) -> tuple[Batch, Tensor]:
    """Give the batch a target and a mask for each horizon, as (series, days, horizons).

    A sum counts only if each of its days does. So it ends within the batch's own window, and
    therefore within the training dates, or the validation dates. The second result is the sum of
    the scales' logarithms.
    """
    assert batch.scales is not None
    returns = batch.target * batch.scales
    sums = torch.stack([_ahead(returns, days) for days in horizons], 2)
    scales = torch.stack([batch.scales * math.sqrt(days) for days in horizons], 2)
    whole = torch.stack([_ahead(batch.mask, days) == days for days in horizons], 2)
    target, mask = torch.where(whole, sums / scales, 0), whole.to(batch.mask.dtype)
    return batch._replace(target=target, mask=mask), torch.where(whole, scales.log(), 0).sum()


def _ahead(values: Tensor, days: int) -> Tensor:
    """Sum each day's value with those of the days after it, `days` in all."""
    return pad(values, (0, days - 1)).unfold(1, days, 1).sum(2)
