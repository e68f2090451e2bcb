"""Build a network from a user's arguments, and refuse one that breaks the networks' contract."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from globalvol.core.errors import InputError
from globalvol.nn.context import FAILURES, find_context

SERIES = 3  # in a check
_FIRST_DAYS = 40  # of the check before training, which has no data
_SHORTEST = 20  # days that a forecast is made from
_ROUNDING = 1e-3  # between calls of different shapes, which may sum in another order
_FAINTEST = 1e-5  # between calls of one shape

Call = Callable[[Tensor], Tensor]


def build_network(network_class: type, arguments: dict[str, Any]) -> nn.Module:
    """Call the class, and report a failure as the user's error."""
    if not issubclass(network_class, nn.Module):
        raise InputError(f"model._target_ must be a torch.nn.Module, not {network_class.__name__}.")
    try:
        return network_class(**arguments)
    except (TypeError, ValueError, RuntimeError, MemoryError) as error:
        raise InputError(
            f"Cannot build {network_class.__name__} from {arguments}: {error}"
        ) from None


def is_built_in(network: nn.Module) -> bool:
    """Say whether the network is one of ours, which the tests hold to the rules."""
    return type(network).__module__.startswith("globalvol.")


def check_contract(network: nn.Module, inputs: int, outputs: int) -> None:
    """Refuse a network that breaks the rules already, before any time is spent on training it."""
    x = torch.randn(SERIES, _FIRST_DAYS, inputs, generator=torch.Generator().manual_seed(0))
    context = find_context(network, inputs, _FIRST_DAYS)
    check_conformance(network.eval(), x[:, :context], outputs)
    network.train()


@torch.no_grad()
def check_conformance(network: nn.Module, x: Tensor, outputs: int) -> None:
    """Refuse a network whose backtest on the inputs `x` would differ from its live forecasts.

    The verdict is on its present weights: a gate that starts shut may open in training.
    """
    name, (n_series, days, _) = type(network).__name__, x.shape
    reach = getattr(network, "reach", None)
    if reach is not None and not (isinstance(reach, Integral) and int(reach) >= 0):
        raise InputError(f"{name}.reach must be a whole number of days, and is {reach!r}.")

    def call(inputs: Tensor) -> Tensor:
        return _outputs(network, inputs, outputs)

    whole = call(x)
    if not torch.allclose(whole, call(x), _FAINTEST, _FAINTEST, equal_nan=True):
        raise InputError(
            f"{name} gives other outputs at each call. Does it keep a state between calls, or "
            "apply dropout when it is not training?"
        )
    # Neighbouring cuts, because a network that pools days into patches is causal at their edges.
    cuts = sorted({1, min(7, days), days // 2, days // 2 + 1, days - 1} - {0, days})
    if any(_leaks(call, x, whole, cut, axis=1) for cut in cuts) or any(
        _differ(call(x[:, :cut]), whole[:, :cut]) for cut in cuts if cut >= min(_SHORTEST, days - 1)
    ):
        raise InputError(
            f"{name} looks ahead: a day's output changes with the days after it. Is it missing "
            "batch_first=True or a causal mask, padded on both sides, or normalized over time?"
        )
    if _leaks(call, x, whole, 1, axis=0) or any(
        _differ(call(x[k : k + 1]), whole[k : k + 1]) for k in (0, n_series - 1)
    ):
        raise InputError(
            f"{name} looks ahead or aside: a series' output changes with the other series of its "
            "batch. Is it missing batch_first=True, or normalized over the batch?"
        )
    if reach and reach < days:
        for end in np.unique(np.linspace(int(reach) + 1, days, 8).astype(int)):
            if _differ(call(x[:, end - reach : end])[:, -1], whole[:, end - 1]):
                raise InputError(
                    f"{name} has reach={reach}, but an output changes when it is given only the "
                    f"last {reach} days, so a live forecast would differ from a backtest. Set "
                    "reach to all the days that an output depends on, or remove it."
                )


def _outputs(network: nn.Module, x: Tensor, outputs: int) -> Tensor:
    shape, name = tuple(x.shape[:2]), type(network).__name__
    contract = f"{name} must map (series, days, {x.shape[2]}) to (series, days, {outputs})"
    try:
        raw = network(x.clone(memory_format=torch.contiguous_format))
    except FAILURES as error:
        raise InputError(f"{contract}, and failed on {shape[1]} days: {error}") from None
    given = tuple(raw.shape) if isinstance(raw, Tensor) else type(raw).__name__
    if given != (*shape, outputs) and (given, outputs) != (shape, 1):
        raise InputError(f"{contract}. For {shape[0]} series of {shape[1]} days it gave {given}.")
    return raw.reshape(*shape, outputs)


def _differ(one: Tensor, other: Tensor) -> bool:
    return not torch.allclose(one, other, _ROUNDING, _ROUNDING, equal_nan=True)


def _leaks(call: Call, x: Tensor, whole: Tensor, cut: int, axis: int) -> bool:
    """Say whether the outputs before `cut` move with the inputs from it on, by more than rounding.

    A Fourier transform spreads rounding over all days. That stays as large when the change in the
    inputs is a thousand times smaller, and a true leak does not.
    """
    noise = torch.randn(x.shape, generator=torch.Generator().manual_seed(cut))
    noise.narrow(axis, 0, cut).zero_()
    before = whole.narrow(axis, 0, cut)
    for size in (1, 10):
        moved = call(x + size * noise).narrow(axis, 0, cut)
        leak = (moved - before).abs().nan_to_num(0, 0)
        if (leak > _FAINTEST * (1 + before.abs())).any():
            nudged = call(x + 1.001 * size * noise).narrow(axis, 0, cut)
            if leak.sum() > 50 * (nudged - moved).abs().nan_to_num(0, 0).sum():
                return True
    return False
