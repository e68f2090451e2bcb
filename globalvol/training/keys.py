"""Read and write `key=value` arguments, whose keys are dotted paths into a config."""

import datetime
import json
import os
from collections.abc import Iterable, Mapping
from typing import Any

from globalvol.core.errors import InputError

# These say where a run trains, which changes only its rounding.
PLACEMENT_KEYS = ("trainer.accelerator", "trainer.devices", "trainer.num_nodes", "trainer.strategy")
# These keys, and those below them, change no result.
FREE_KEYS = ("out", "resume", "logger", "hydra", "trainer.enable_progress_bar", *PLACEMENT_KEYS)


def key_of(argument: str) -> str:
    """Take the key from `key=value`, without Hydra's prefixes."""
    return argument.lstrip("+~").partition("=")[0]


def is_within(key: str, groups: Iterable[str]) -> bool:
    """Say whether the key is one of `groups`, or lies below one."""
    return any(key == name or key.startswith((f"{name}.", f"{name}/")) for name in groups)


def flatten(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Turn nested mappings into one, with dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        name = f"{prefix}{key}"
        flat |= flatten(value, f"{name}.") if isinstance(value, Mapping) else {name: value}
    return flat


def as_arguments(settings: Mapping[str, Any]) -> list[str]:
    """Write settings as they would be typed on a command line."""
    return [f"{key}={as_typed(value)}" for key, value in flatten(settings).items()]


def as_typed(value: Any) -> str:
    """Write a value as it would be typed after `key=`."""
    value = value.tolist() if hasattr(value, "tolist") else value  # NumPy's numbers and arrays
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    if not isinstance(value, int | float | list | tuple | dict | None):
        raise InputError(
            f"A setting cannot hold a {type(value).__name__} object. Give a table by its file's "
            "path, and a class or a function by its import path."
        )
    # A list holds names, which are never interpolated.
    return json.dumps(value, ensure_ascii=False, default=as_typed).replace("${", r"\${")
