"""Names and folders to forecasters."""

import os
import pkgutil
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import Any, TypeVar

from globalvol.errors import InputError, nearest
from globalvol.models.baselines import BASELINES, LEARNERS, builder
from globalvol.models.forecaster import Forecaster
from globalvol.models.options import spell, split_options, typed_options
from globalvol.models.refit import LocalModel
from globalvol.models.storage import CONFIG, read_model
from globalvol.resources import shipped_folder

# Imported on demand, so that a model loads only the libraries that it needs.
_KINDS = {
    "recurrent": "globalvol.models.recurrent:Recurrent",
    "global-garch": "globalvol.models.global_garch:GlobalGarch",
    "local-networks": "globalvol.models.local_networks:LocalNetworks",
    "rolling": "globalvol.models.pooled:Rolling",
    "walk-forward": "globalvol.models.walk_forward:WalkForward",
    "refit": "globalvol.models.refit:Refit",
    "garch": "globalvol.models.garch:Garch",
    "arch": "globalvol.models.arch_adapter:ArchModel",
    "har": "globalvol.models.har:Har",
    "bayesian": "globalvol.models.bayesian.forecaster:Bayesian",
    "ewma": "globalvol.models.ewma:Ewma",
    "historical": "globalvol.models.historical:HistoricalSimulation",
    "torch": "globalvol.training.torch_forecaster:TorchForecaster",
    **LEARNERS,
}
_registered: dict[str, type] = {}

Class = TypeVar("Class", bound=type)


def register(cls: Class) -> Class:
    """Let saved models name your own `Forecaster` or `torch.nn.Module` class.

    A forecaster's `kind` becomes a name for `load`, and its constructor's defaults the options.
    """
    _registered[cls.kind if issubclass(cls, Forecaster | LocalModel) else class_path(cls)] = cls
    return cls


def class_path(cls: type) -> str:
    return f"{cls.__module__}.{cls.__qualname__}"


def find_class(name: str) -> type:
    if name in _registered:
        return _registered[name]
    if name in _KINDS:
        return pkgutil.resolve_name(_KINDS[name])
    raise InputError(
        f"The model needs the class {name}, and loading never imports code by itself. "
        f"Call gv.register on it first, or set GLOBALVOL_CLASSES={name} for a command."
    )


def shipped() -> dict[str, Path]:
    """Shipped checkpoints. A name without a version points to the newest."""
    folders = [path.parent for path in shipped_folder("checkpoints").glob(f"*-v*/{CONFIG}")]
    folders.sort(key=lambda folder: int(folder.name.rpartition("-v")[2]))
    return {name: f for f in folders for name in (f.name.rpartition("-v")[0], f.name)}


def model_names() -> list[str]:
    return [*shipped(), *BASELINES, *_own_forecasters()]


def _own_forecasters() -> dict[str, type]:
    return {name: cls for name, cls in _registered.items() if issubclass(cls, Forecaster)}


def load(
    model: str | os.PathLike[str] = "universal",
    *,
    window: int | None = None,
    refit: int | None = None,
    **options: Any,
) -> Forecaster:
    """A shipped checkpoint or a baseline by name, or a model's or a run's folder.

    `window` limits it to the last so many days. `refit` is the days between a local model's fits.
    These and a baseline's own options may also follow the name, as in `har-ols:lags=1+5+21`.
    """
    if isinstance(model, str):
        model, written = split_options(model)
        options = written | options
    given = {"window": window, "refit": refit}
    days = {key: options.pop(key, value) for key, value in given.items()}
    check_days(days)
    if isinstance(model, str) and (model in BASELINES or model in _own_forecasters()):
        build = builder(model) if model in BASELINES else _registered[model]
        options = typed_options(model, build, options)
        forecaster = build(**options)
        forecaster.name += "".join(f":{key}={spell(value)}" for key, value in options.items())
    else:
        forecaster = _load_folder(_find_folder(model))
        typed_options(forecaster.name, None, options)
    return forecaster.with_options(**days)


def check_days(options: Mapping[str, Any]) -> None:
    for key, value in options.items():
        if value is not None and not (isinstance(value, Integral) and int(value) >= 1):
            raise InputError(f"The {key} is a number of days, at least 1, not {value!r}.")


def _find_folder(model: str | os.PathLike[str]) -> Path:
    if isinstance(model, str) and model in (checkpoints := shipped()):
        return checkpoints[model]
    folder = Path(model).expanduser()
    if folder.is_dir():
        return folder / "model" if (folder / "model").is_dir() else folder
    raise InputError(
        f"{str(model)!r} is neither a model's name nor a folder."
        f"{nearest(str(model), model_names())} The names are: {', '.join(model_names())}."
    )


def _load_folder(folder: Path) -> Forecaster:
    config, saved = read_model(folder)
    try:
        cls = find_class(config["kind"])
        if not issubclass(cls, Forecaster):
            raise TypeError(f"{config['kind']} is not a forecaster")
        forecaster = cls.from_saved(saved)
        forecaster.name, forecaster.training = config["name"], config["training"]
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{folder} is damaged: {CONFIG} does not fit ({error!r}).") from None
    return forecaster
