"""A name for any content, by which finished work is found again."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from globalvol.core.panel import Panel


def digest(*parts: Any) -> str:
    """Hash JSON values, arrays, frames, panels and models, nested in any way."""
    text = json.dumps(parts, default=_summarize, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _summarize(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        if value.dtype.hasobject:
            return value.tolist()
        content = np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
        return [value.dtype.str, value.shape, hashlib.sha256(content).hexdigest()]
    if isinstance(value, ModuleType | type | FunctionType):  # `code_digests` has their content
        return [getattr(value, name, "") for name in ("__module__", "__qualname__", "__name__")]
    if isinstance(value, frozenset | set):
        return sorted(map(repr, value))
    if isinstance(value, MethodType):
        return value.__func__
    if hasattr(value, "to_saved"):  # a model, whatever its name
        return [type(value), value.to_saved()]
    if hasattr(value, "to_numpy"):  # its repr would leave most rows out
        return [value.to_numpy(), *(axis.to_numpy() for axis in getattr(value, "axes", ()))]
    if is_dataclass(value):
        unused = ("source", "provenance") if isinstance(value, Panel) else ()
        return {f.name: getattr(value, f.name) for f in fields(value) if f.name not in unused}
    return dict(value) if isinstance(value, Mapping) else repr(value)
