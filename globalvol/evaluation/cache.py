"""Finished forecasts on disk, so that a stopped or extended run repeats no work.

An entry is one model on one chunk of series. Its name is a hash of everything it depends on.
"""

import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray

from globalvol import __version__
from globalvol.data.digest import digest
from globalvol.models.forecaster import Forecaster
from globalvol.models.refit import Refit
from globalvol.models.registry import class_path
from globalvol.models.rolling import Rolling
from globalvol.output import atomic

FORMAT = 1
Columns = dict[str, NDArray[Any]]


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
