"""The interface of a head, which turns a network's raw outputs into a distribution."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from globalvol.core.distributions import Distribution, Floats
from globalvol.core.panel import RETURN

if TYPE_CHECKING:
    from torch import Tensor


class Head(ABC):
    """A forecast distribution and the loss that trains it. Any network takes any head.

    Forecasting must not import torch, so `loss` uses the tensors' own methods, or imports torch
    when it is called.

    Attributes:
        name: What `model.head` and saved models call it.
        outputs: How many raw outputs the network gives it.
        target: The name of the target that it forecasts.
        family: The errors of the GARCH that an evaluation sets beside it, if any.
        lane_code: Its loss in `kernels.head_losses`. Without one, it trains through autograd.
        fits_garch: Whether it is that GARCH's distribution, with sigma = softplus(first output).
    """

    name: ClassVar[str]
    outputs: ClassVar[int]
    target: ClassVar[str] = RETURN
    family: ClassVar[str] = ""
    lane_code: ClassVar[int | None] = None
    fits_garch: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        """Keep a head that has its own loss from being trained on its parent's."""
        if "loss" in vars(cls):
            cls.lane_code = vars(cls).get("lane_code")
            cls.fits_garch = vars(cls).get("fits_garch", False)

    @abstractmethod
    def loss(self, raw: Tensor, y: Tensor) -> Tensor:
        """Compute each day's negative log-likelihood, with its constant.

        `raw` is (..., outputs). `y` is (...): the next day's target over the inputs' scale.
        """

    @abstractmethod
    def distribution(self, raw: NDArray[Any], scale: NDArray[Any]) -> Distribution:
        """Give the distribution of `scale` times y. `raw` is (rows, outputs), `scale` (rows,)."""


def by_output(raw: NDArray[Any]) -> Floats:
    """Turn (rows, outputs) into (outputs, rows), in double precision."""
    return np.ascontiguousarray(raw.T, np.float64)
