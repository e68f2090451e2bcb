"""The interface of a head, which turns a network's raw outputs into a distribution."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from globalvol.core.distributions import Distribution, Floats
from globalvol.core.errors import InputError
from globalvol.core.panel import RETURN

if TYPE_CHECKING:
    from torch import Tensor

_OWNERS: dict[int, str] = {}  # the head whose loss each lane code computes


class Head(ABC):
    """A forecast distribution and the loss that trains it. Any network takes any head.

    Your own head needs only `outputs`, `loss` and `distribution`, and need not extend this class.
    Keep each argument of its constructor as an attribute of the same name, so that it is saved.
    Forecasting needs no torch if `loss` uses the tensors' own methods, or imports it when called.

    Attributes:
        outputs: How many raw outputs the network gives it.
        loss_name: What the learning curve calls its loss, if that is not the NLL.
        name: What `model.head` and saved models call a built-in head.
        target: The name of the target that it forecasts.
        family: The errors of the GARCH that an evaluation sets beside it, if any.
        lane_code: Its loss in `kernels.head_losses`. Without one, it trains through autograd.
        fits_garch: Whether it is that GARCH's distribution, with sigma = softplus(first output).

    Example:
        >>> import numpy as np
        >>> class LogSigma(gv.Head):
        ...     outputs = 1
        ...     def loss(self, raw, y):
        ...         return raw[..., 0] + 0.5 * (y / raw[..., 0].exp()) ** 2
        ...     def distribution(self, raw, scale):
        ...         return gv.Normal(scale * np.exp(raw[:, 0]))
        >>> LogSigma().distribution(np.zeros((1, 1)), np.array([2.0])).sigma()
        array([2.])
    """

    name: str
    outputs: int
    loss_name: str = "nll"
    target: str = RETURN
    family: str = ""
    lane_code: ClassVar[int | None] = None
    fits_garch: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        """Keep a head that has its own loss from being trained on another's."""
        if "loss" in vars(cls):
            cls.lane_code = vars(cls).get("lane_code")
            cls.fits_garch = vars(cls).get("fits_garch", False)
            own = f"{cls.__module__}.{cls.__qualname__}"
            if cls.lane_code is not None and _OWNERS.setdefault(cls.lane_code, own) != own:
                raise InputError(
                    f"{own} and {_OWNERS[cls.lane_code]} have the same lane_code, which stands for "
                    "one loss. Delete lane_code and fits_garch from the head that is a copy."
                )

    @abstractmethod
    def loss(self, raw: Tensor, y: Tensor) -> Tensor:
        """Compute each day's loss in torch. It is usually the negative log-likelihood of y.

        Args:
            raw: The network's outputs, as (..., outputs).
            y: The next day's return over the inputs' scale, as (...).

        Returns:
            The losses, unreduced, in the shape of y.
        """

    @abstractmethod
    def distribution(self, raw: NDArray[Any], scale: NDArray[Any]) -> Distribution:
        """Give the distribution of `scale` times y, in NumPy.

        Args:
            raw: The network's outputs, as (rows, outputs).
            scale: The inputs' scale in percent, as (rows,). It is 1 for raw returns.

        Returns:
            A distribution for each row, in percent.
        """

    def sigma(self, raw: Tensor) -> Tensor:
        """Compute the standard deviation of y in torch. Only `train.loss=qlike` needs it.

        Args:
            raw: The network's outputs, as (..., outputs).

        Returns:
            A value for each day, as (...).
        """
        raise NotImplementedError

    def tail(self, raw: Tensor, p: float) -> tuple[Tensor, Tensor]:
        """Compute the VaR and ES of y in torch. Only `train.loss=pinball` and `fz` need them.

        Args:
            raw: The network's outputs, as (..., outputs).
            p: The left tail's probability, such as 0.01.

        Returns:
            The quantile of each day, and the mean below it, each as (...).
        """
        raise NotImplementedError


def by_output(raw: NDArray[Any]) -> Floats:
    """Turn (rows, outputs) into (outputs, rows), in double precision."""
    return np.ascontiguousarray(raw.T, np.float64)
