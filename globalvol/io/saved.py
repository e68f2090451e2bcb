"""A saved model is data: `config.json` and `model.safetensors`. Loading never runs code."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray

from globalvol import __version__
from globalvol.core.errors import InputError, resume_command
from globalvol.io.output import atomic, write_json

FORMAT = 1
CONFIG, WEIGHTS = "config.json", "model.safetensors"


@dataclass(frozen=True)
class Saved:
    """A model as data, which a model's `to_saved` gives and its `from_saved` takes back.

    It is what `save` writes, and what tells one model from another in a cache. So it must hold
    all that the forecasts depend on.

    Args:
        settings: JSON values, such as the constructor's arguments. They go to `config.json`.
        weights: NumPy arrays by name. They go to `model.safetensors`.

    Example:
        >>> import numpy as np
        >>> import globalvol as gv
        >>> saved = gv.Saved({"days": 3}, {"lags": np.array([0.5, 0.3, 0.2])})
        >>> saved.settings["days"], saved.weights["lags"].shape
        (3, (3,))
    """

    settings: Mapping[str, Any]
    weights: Mapping[str, NDArray[Any]] = field(default_factory=dict)


def write_model(
    folder: str | os.PathLike[str], kind: str, name: str, saved: Saved, training: Mapping[str, Any]
) -> None:
    """Write a model's folder atomically."""
    with writing(folder, "model", {CONFIG, WEIGHTS}) as draft:
        config = {
            "format": FORMAT,
            "globalvol": __version__,
            "kind": kind,
            "name": name,
            "settings": dict(saved.settings),
            "training": dict(training),
            "weights_sha256": write_arrays(draft / WEIGHTS, saved.weights),
        }
        write_json(draft / CONFIG, config)


def read_model(folder: Path) -> tuple[dict[str, Any], Saved]:
    """The folder's config, and what its class needs to rebuild the model."""
    if not any((folder / name).exists() for name in (CONFIG, WEIGHTS)):
        stopped = (folder / "run.json").exists() and not (folder / "metrics.json").exists()
        again = resume_command(folder)
        hint = f" Its run has not finished. If it has stopped, continue it with: {again}"
        raise InputError(f"{folder} holds no model.{hint if stopped else ''}")
    with reading(folder, CONFIG, "model", FORMAT) as config:
        weights = read_arrays(folder / WEIGHTS, config["weights_sha256"])
        return config, Saved(config["settings"], weights)


@contextmanager
def writing(folder: str | os.PathLike[str], what: str, names: set[str]) -> Iterator[Path]:
    """Yield a draft that becomes `folder`, which may hold nothing so far, or just `names`."""
    folder = Path(folder).expanduser()
    ours = folder.is_dir() and {path.name for path in folder.iterdir()} in (set(), names)
    if folder.exists() and not ours:
        raise InputError(f"{folder} holds something other than a {what}. Choose another folder.")
    with atomic(folder) as draft:
        draft.mkdir()
        yield draft


@contextmanager
def reading(folder: Path, name: str, what: str, newest: int) -> Iterator[dict[str, Any]]:
    """Yield the folder's config file `name`. Whatever fails in the block is reported as damage."""
    try:
        config = json.loads((folder / name).read_text(encoding="utf-8"))
        if config["format"] > newest:
            raise InputError(
                f"{folder} has {what} format {config['format']}, and this globalvol "
                f"({__version__}) reads up to format {newest}. Upgrade globalvol."
            )
        yield config
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{folder} is damaged: {error.filename}: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError, safetensors.SafetensorError) as error:
        raise InputError(f"{folder} is damaged: {name} cannot be read ({error!r}).") from None


def write_arrays(file: Path, arrays: Mapping[str, NDArray[Any]]) -> str:
    """Write a safetensors file, and return its checksum."""
    data = safetensors.numpy.save({k: np.asarray(v, order="C") for k, v in arrays.items()})
    file.write_bytes(data)
    return hashlib.sha256(data).hexdigest()


def read_arrays(file: Path, sha256: str) -> dict[str, NDArray[Any]]:
    """Read a safetensors file, which must match its checksum."""
    data = file.read_bytes()
    if hashlib.sha256(data).hexdigest() != sha256:
        raise InputError(f"{file.parent} is damaged: {file.name} does not match its checksum.")
    return safetensors.numpy.load(data)
