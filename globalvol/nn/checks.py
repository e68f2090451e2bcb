"""Build a network from a user's arguments, and refuse one that breaks the networks' contract."""

from typing import Any

import torch
from torch import nn

from globalvol.core.errors import InputError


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


@torch.no_grad()
def check_contract(network: nn.Module, inputs: int, outputs: int) -> None:
    """Refuse outputs of the wrong shape, or that depend on later days or on other series."""
    name, shape = type(network).__name__, (3, 40)
    contract = f"{name} must map (series, days, {inputs}) to (series, days, {outputs})"
    x = torch.randn(*shape, inputs, generator=torch.Generator().manual_seed(0))
    changed = x.clone()
    changed[0, 20:] += 3
    changed[1:] *= 2
    try:
        before, after = network.eval()(x), network(changed)
    except (RuntimeError, TypeError, ValueError, IndexError) as error:
        raise InputError(f"{contract}, and failed: {error}") from None
    given = tuple(before.shape) if isinstance(before, torch.Tensor) else type(before).__name__
    if given != (*shape, outputs) and (given, outputs) != (shape, 1):
        raise InputError(f"{contract}. For {shape[0]} series of {shape[1]} days it gave {given}.")
    if not torch.allclose(before[0, :20], after[0, :20], atol=1e-5, equal_nan=True):
        raise InputError(
            f"{name} looks ahead: an output changed with later days or with other series. "
            "Is it missing batch_first=True, or a causal mask?"
        )
    network.train()
