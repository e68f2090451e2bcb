"""A saved model is data: `config.json` and `model.safetensors`. Loading never runs code."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray

from globalvol import __version__
from globalvol.errors import InputError
from globalvol.output import atomic, write_json

FORMAT = 1
CONFIG, WEIGHTS = "config.json", "model.safetensors"


@dataclass(frozen=True)
class Saved:
    settings: Mapping[str, Any]
    weights: Mapping[str, NDArray[Any]] = field(default_factory=dict)


def write_model(
    folder: str | os.PathLike[str], kind: str, name: str, saved: Saved, training: Mapping[str, Any]
) -> None:
    folder = Path(folder)
    if folder.exists() and not (folder.is_dir() and _holds_only_a_model(folder)):
        raise InputError(f"{folder} holds something other than a model. Choose another folder.")
    weights = safetensors.numpy.save(
        {k: np.asarray(v, order="C") for k, v in saved.weights.items()}
    )
    config = {
        "format": FORMAT,
        "globalvol": __version__,
        "kind": kind,
        "name": name,
        "settings": dict(saved.settings),
        "training": dict(training),
        "weights_sha256": hashlib.sha256(weights).hexdigest(),
    }
    with atomic(folder) as draft:
        draft.mkdir()
        (draft / WEIGHTS).write_bytes(weights)
        write_json(draft / CONFIG, config)


def read_model(folder: Path) -> tuple[dict[str, Any], Saved]:
    """The folder's config, and what its class needs to rebuild the model."""
    try:
        config = json.loads((folder / CONFIG).read_text(encoding="utf-8"))
        if config["format"] > FORMAT:
            raise InputError(
                f"{folder} has model format {config['format']}, and this globalvol "
                f"({__version__}) reads up to format {FORMAT}. Upgrade globalvol."
            )
        weights = (folder / WEIGHTS).read_bytes()
        if hashlib.sha256(weights).hexdigest() != config["weights_sha256"]:
            raise InputError(f"{folder} is damaged: {WEIGHTS} does not match its checksum.")
        return config, Saved(config["settings"], safetensors.numpy.load(weights))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{folder} is damaged: {error.filename}: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError, safetensors.SafetensorError) as error:
        raise InputError(f"{folder} is damaged: {CONFIG} cannot be read ({error!r}).") from None


def _holds_only_a_model(folder: Path) -> bool:
    return {path.name for path in folder.iterdir()} in (set(), {CONFIG, WEIGHTS})
