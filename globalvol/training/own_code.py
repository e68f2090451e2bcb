"""Name a user's head and loss in a config, and find them again from those names."""

import json
import sys
from collections.abc import Mapping
from functools import reduce
from typing import Any

from globalvol.core.errors import InputError
from globalvol.heads import HEADS
from globalvol.heads.own import OwnHead, built, options_of

HEAD, LOSS = "model.head", "train.loss"
Code = Mapping[str, Any]  # classes and functions by their paths, which need not be importable


def path_of(code: Any) -> str:
    """Give the import path of a class or a function, or else of an object's class."""
    named = code if hasattr(code, "__qualname__") else type(code)
    return f"{named.__module__}.{named.__qualname__}"


def name_of(head_class: type) -> str:
    """Give a built-in head's name, or else the class's path."""
    names = (name for name, head in HEADS.items() if type(head) is head_class)
    return next(names, path_of(head_class))


def as_keys(key: str, value: Any) -> tuple[dict[str, Any], Code]:
    """Turn a value of `model.head` or `train.loss` into settings, and the code that they name."""
    if isinstance(value, str | None):
        return {key: value}, {}
    if key == LOSS:
        if isinstance(value, type) or not callable(value):
            raise InputError(f"loss is a name, or a function of raw and y, not {value!r}.")
        return {key: path_of(value)}, {path_of(value): value}
    value = value.given if isinstance(value, OwnHead) else value
    cls, options = value, {}
    if not isinstance(value, type):
        OwnHead(path_of(value), value)  # which refuses what is not a head
        cls, options = type(value), options_of(value)
    keys = {
        f"model.head_options.{k}": json.dumps(v, ensure_ascii=False) for k, v in options.items()
    }
    return {key: (name := name_of(cls)), **keys}, {} if name in HEADS else {name: cls}


def named_in(grid: Mapping[str, Any]) -> tuple[dict[str, Any], Code]:
    """Replace the heads and loss functions in a sweep's grid with their names."""
    named, code = dict(grid), dict[str, Any]()
    for key in (key for key in (HEAD, LOSS) if isinstance(grid.get(key), list | tuple)):
        named[key] = []
        for value in grid[key]:
            keys, found = as_keys(key, value)
            if len(keys) > 1 and options_of(value) != options_of(built(type(value), {})):
                raise InputError(
                    f"The grid takes a head's class. Sweep its arguments as {list(keys)[1]}."
                )
            if found and keys[key] in code:
                raise InputError(f"Two values of {key} in the grid are both named {keys[key]}.")
            named[key].append(keys[key])
            code.update(found)
    return named, code


def is_importable(path: str, code: Any) -> bool:
    """Tell whether a new process finds the same class or function at this path."""
    module = getattr(code, "__module__", "__main__")
    parts = path.removeprefix(f"{module}.").split(".")
    found = reduce(lambda owner, part: getattr(owner, part, None), parts, sys.modules.get(module))
    return module != "__main__" and found is code
