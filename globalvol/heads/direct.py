"""A head repeated for each of several horizons, which then need no simulation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from globalvol.core.distributions import Distribution
from globalvol.heads.head import Head

if TYPE_CHECKING:
    from torch import Tensor


class DirectHead(Head):
    """Gives `each` its own raw outputs for every horizon, and forecasts the sum over `days`.

    The outputs for h days describe the sum of the next h returns, over the scale times sqrt(h).
    """

    def __init__(self, each: Head, horizons: Sequence[int], days: int = 1) -> None:
        self.each, self.horizons, self.days = each, tuple(horizons), days
        self.name, self.family, self.target = each.name, each.family, each.target
        self.outputs, self.loss_name = each.outputs * len(horizons), each.loss_name

    def loss(self, raw: Tensor, y: Tensor) -> Tensor:
        """Compute the loss of each sum. `raw` is (..., horizons, outputs), `y` (..., horizons)."""
        return self.each.loss(raw, y)

    def distribution(self, raw: NDArray[Any], scale: NDArray[Any]) -> Distribution:
        first = self.horizons.index(self.days) * self.each.outputs
        own = raw[:, first : first + self.each.outputs]
        return self.each.distribution(own, scale * math.sqrt(self.days))


def with_horizons(head: Head, horizons: Sequence[int]) -> Head:
    """Repeat a head for the horizons and for one day, which simulation and the scores need."""
    days = sorted({1, *horizons})
    return DirectHead(head, days) if len(days) > 1 else head


def without_horizons(head: Head) -> tuple[Head, tuple[int, ...]]:
    """Undo `with_horizons`."""
    return (head.each, head.horizons) if isinstance(head, DirectHead) else (head, (1,))
