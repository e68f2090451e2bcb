"""A named model's options, written `NAME:key=value:key=value`, with `+` between a list's items.

The options of a name are the parameters that its constructor gives a default, whose type they take.
"""

import inspect
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from globalvol.core.errors import InputError, nearest

_LAST_OPTION = re.compile(r"(.+):([a-z_]+)=([^:]*)")
_WORDS = {bool: "true or false", int: "a whole number", float: "a number"}


def split_options(text: str) -> tuple[str, dict[str, Any]]:
    """A path that exists is left whole."""
    options: dict[str, Any] = {}
    while (match := _LAST_OPTION.fullmatch(text)) and not Path(text).exists():
        text, key, value = match.groups()
        is_days = key in ("window", "refit") and value.isdecimal()
        options = {key: int(value) if is_days else value, **options}
    return text, options


def spell(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "+".join(map(spell, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def typed_options(
    name: str, constructor: Callable[..., Any] | None, given: Mapping[str, Any]
) -> dict[str, Any]:
    parameters = inspect.signature(constructor).parameters.values() if constructor else ()
    defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
    for p in parameters:
        if p.name not in defaults and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            raise InputError(f"{name} has no default for {p.name!r}. Load a saved one by folder.")
    for key in given.keys() - defaults.keys():
        known = list(dict.fromkeys([*defaults, "window", "refit"]))
        raise InputError(
            f"{name} has no option {key!r}.{nearest(key, known)} Try: {', '.join(known)}."
        )
    return {key: _like(defaults[key], value, f"{name}: {key}") for key, value in given.items()}


def _like(default: Any, value: Any, what: str) -> Any:
    if value is None and default is None:
        return None
    text = spell(value)
    if isinstance(default, tuple):
        items = value if isinstance(value, list | tuple) else filter(None, text.split("+"))
        return tuple(_like(default[0] if default else "", item, what) for item in items)
    if default is None:
        return int(text) if text.isdecimal() else value
    try:
        if isinstance(default, bool):
            return {"true": True, "false": False}[text.lower()]
        return type(default)(text) if type(default) in _WORDS else text
    except (KeyError, ValueError):
        raise InputError(f"{what} takes {_WORDS[type(default)]}, not {text!r}.") from None
