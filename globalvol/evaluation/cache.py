"""Finished forecasts on disk, so that a stopped or extended run repeats no work.

An entry is one model on one chunk of series. Its name is a hash of everything it depends on.
"""

import hashlib
import inspect
import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray

from globalvol import __version__
from globalvol.data.panel import Panel
from globalvol.models.forecaster import Forecaster
from globalvol.models.refit import Refit
from globalvol.models.registry import class_path
from globalvol.models.rolling import Rolling
from globalvol.output import atomic

FORMAT = 1
Columns = dict[str, NDArray[Any]]


def digest(*parts: Any) -> str:
    """Of arrays and JSON values, nested in any way."""

    def summarize(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            content = hashlib.sha256(np.ascontiguousarray(value).data).hexdigest()
            return [value.dtype.str, value.shape, content]
        if isinstance(value, Panel):
            return [value.names, value.offsets, value.days, value.channels, value.context]
        return dict(value) if isinstance(value, Mapping) else repr(value)

    text = json.dumps(parts, default=summarize, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def model_digest(model: Forecaster) -> str:
    """Of its class, settings and weights, but not its name."""
    saved, cls = model.to_saved(), type(model)
    own = type(model.model) if isinstance(model, Refit | Rolling) else cls
    code = __version__ if own.__module__.startswith("globalvol.") else _source(own)
    return digest(FORMAT, class_path(cls), code, saved.settings, saved.weights)


def _source(cls: type) -> str:
    """A user's class changes without a new version."""
    try:
        return inspect.getsource(cls)
    except (OSError, TypeError):
        return os.urandom(16).hex()  # unknown code, so never reused


def cached(entry: Path, compute: Callable[[], Columns]) -> Columns:
    try:
        return safetensors.numpy.load_file(entry)
    except (OSError, safetensors.SafetensorError):  # absent or damaged
        columns = {name: np.ascontiguousarray(values) for name, values in compute().items()}
    with atomic(entry) as draft:
        draft.write_bytes(safetensors.numpy.save(columns, {"format": str(FORMAT)}))
    return columns
