"""Build the optimizer, scheduler, callbacks and logger that a config names by `_target_`."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import torch
from hydra.errors import InstantiationException
from hydra.utils import instantiate
from lightning import Callback
from torch.optim import Optimizer
from torch.optim.lr_scheduler import CosineAnnealingLR, LRScheduler, ReduceLROnPlateau

from globalvol.core.errors import InputError, check_choice
from globalvol.core.user_code import import_named
from globalvol.training.config import ADAM, Recipe
from globalvol.training.overrides import escaped
from globalvol.training.request import IN_MEMORY

LEAST_GAIN = 1e-4  # NLL is reported to four places, and a tiny rate gains a little for ever
Spec = Mapping[str, Any]  # `_target_`, and its arguments


def build(key: str, spec: Any, kind: type, *positional: Any, **offered: Any) -> Any:
    """Call the `_target_` under `key`, which must make a `kind`.

    It is also given those `offered` arguments that it takes and `spec` leaves unset.
    """
    if not isinstance(spec, Mapping) or not isinstance(name := spec.get("_target_"), str):
        raise InputError(f"{key} needs {key}._target_, the import path of its class.")
    try:
        accepted = inspect.signature(import_named(name)).parameters
        arguments = {k: v for k, v in offered.items() if k in accepted} | dict(spec)
        made = instantiate(escaped(arguments), _partial_=True, _convert_="all")(*positional)
    except InputError:
        raise
    except Exception as error:  # whatever the user's class raises
        cause = error.__cause__ if isinstance(error, InstantiationException) else None
        raise InputError(f"Cannot build {key} from {dict(spec)}: {cause or error}") from None
    if not isinstance(made, kind):
        raise InputError(f"{key}._target_ must make a {kind.__name__}, and {name} does not.")
    return made


def make_optimizer(
    spec: Spec, weights: Sequence[torch.Tensor], recipe: Recipe, may_fuse: bool
) -> Optimizer:
    """Build `optimizer.*`, with the recipe's rate and weight decay unless it has its own."""
    offered: dict[str, Any] = {"lr": recipe.lr, "weight_decay": recipe.weight_decay}
    if may_fuse and spec.get("_target_") in (ADAM, f"{ADAM}W") and not spec.get("foreach"):
        offered["fused"] = not any(weight.is_complex() for weight in weights)
    return build("optimizer", spec, Optimizer, weights, **offered)


def make_scheduler(
    spec: Spec, optimizer: Optimizer, recipe: Recipe, steps: int, epochs: int
) -> tuple[LRScheduler, str]:
    """Build `scheduler.*`, or else `train.decay`, and say whether it acts each step or epoch."""
    rate = optimizer.param_groups[0]["lr"]
    least = rate * recipe.final_lr_share
    if not spec and recipe.decay == "plateau":
        gain: dict[str, Any] = {"threshold": LEAST_GAIN, "threshold_mode": "abs"}
        return ReduceLROnPlateau(optimizer, "min", 0.5, 0, min_lr=least, eps=0, **gain), "epoch"
    if not spec:
        return CosineAnnealingLR(optimizer, max(steps, 1), least), "step"
    arguments = dict(spec)
    interval = arguments.pop("interval", "step")
    check_choice("scheduler.interval", interval, ("step", "epoch"))
    length = max(steps if interval == "step" else epochs, 1)
    offered = {"total_steps": length, "T_max": length, "max_lr": rate}
    return build("scheduler", arguments, LRScheduler, optimizer, **offered), interval


def make_callbacks(specs: Spec) -> list[Callback]:
    """Build each `callbacks.NAME` that is not null, and was not given as an object."""
    return [
        build(f"callbacks.{name}", spec, Callback)
        for name, spec in specs.items()
        if spec not in (None, IN_MEMORY)
    ]


def trainer_arguments(settings: Spec) -> dict[str, Any]:
    """Build those of `trainer.*` that have a `_target_`, such as a profiler."""
    return {
        key: build(f"trainer.{key}", value, object)
        if isinstance(value, Mapping) and "_target_" in value
        else value
        for key, value in settings.items()
    }
