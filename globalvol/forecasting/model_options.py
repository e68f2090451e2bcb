"""Read a model's options, written `NAME:key=value:key=value`, with `+` between a list's items.

The options of a name are the parameters that its constructor gives a default, whose type they take.
"""

import inspect
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from globalvol.core.errors import InputError
from globalvol.core.options import Option, check_names

_LAST_OPTION = re.compile(r"(.+):([a-z_]+)=([^:]*)")
_OF_EVERY_MODEL = ("window", "refit")


def split_options(text: str) -> tuple[str, dict[str, Any]]:
    """Split a model's name from the options that follow it. A path that exists is left whole."""
    options: dict[str, Any] = {}
    while (match := _LAST_OPTION.fullmatch(text)) and not Path(text).exists():
        text, key, value = match.groups()
        is_days = key in _OF_EVERY_MODEL and value.isdecimal()
        options = {key: int(value) if is_days else value, **options}
    return text, options


def spell(value: Any) -> str:
    """Write a value as it would follow a model's name."""
    if isinstance(value, list | tuple):
        return "+".join(map(spell, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def typed_options(
    name: str, constructor: Callable[..., Any] | None, given: Mapping[str, Any]
) -> dict[str, Any]:
    """Check options against a constructor's parameters, and give each the type of its default."""
    parameters = inspect.signature(constructor).parameters.values() if constructor else ()
    defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
    for p in parameters:
        if p.name not in defaults and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            raise InputError(f"{name} has no default for {p.name!r}. Load a saved one by folder.")
    check_names(given, list(dict.fromkeys([*defaults, *_OF_EVERY_MODEL])), name)
    return {key: _like(defaults[key], value, f"{name}: {key}") for key, value in given.items()}


def _like(default: Any, value: Any, label: str) -> Any:
    text = spell(value)
    if default is None:
        return int(text) if text.isdecimal() else value
    if isinstance(default, tuple):
        items = value if isinstance(value, list | tuple) else filter(None, text.split("+"))
        return tuple(_like(default[0] if default else "", item, label) for item in items)
    return Option(kind=type(default)).parse(text, label)
