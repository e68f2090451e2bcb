"""What is evaluated: the forecasters and tables that were listed, by name, with their baselines."""

import glob
import os
from collections import defaultdict
from collections.abc import Callable, Container, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from globalvol.core.errors import InputError, option
from globalvol.core.panel import RETURN, RV
from globalvol.evaluation.forecast_columns import JoinedTable, read_tables
from globalvol.evaluation.tables.forecast_table import TABLE_SUFFIXES
from globalvol.evaluation.tables.options import TableOptions
from globalvol.evaluation.tables.outcomes import Outcomes
from globalvol.forecasting.forecaster import Forecaster, whole_days
from globalvol.forecasting.model_options import spell, split_options
from globalvol.forecasting.registry import load, model_names
from globalvol.forecasting.rolling import with_options
from globalvol.forecasting.targets import TARGETS
from globalvol.io.saved import CONFIG

_BASELINE_OF_FAMILY = {
    "normal": "gjr",
    "t": "gjr-t",
    "skewt": "gjr-skewt",
    "empirical": "fhs",
    RV: "har-ols",
}
_OPTIONS = ("window", "refit")


ForecastSource = Forecaster | JoinedTable


def gather(
    models: Any,
    outcomes: Callable[[], Outcomes],
    horizon: int,
    shared: Mapping[str, int | None],
    table: TableOptions,
) -> tuple[dict[str, ForecastSource], list[str]]:
    """Models by name, with a baseline for each pooled model's family; and notes on that.

    `shared` holds the window and refit interval, for every model that has a use for them.
    """
    whole_days(**shared)
    sources: dict[str, ForecastSource] = {}
    notes: list[str] = []
    used = set()

    def add(name: str, each: ForecastSource) -> str:
        unique = (f"{name} ({n})" if n > 1 else name for n in range(1, len(sources) + 2))
        name = next(each for each in unique if each not in sources)
        sources[name] = each
        return name

    def scheduled(model: Forecaster, own: Mapping[str, Any]) -> Forecaster:
        used.add("window")
        with suppress(InputError):  # only a local model is refitted
            model = with_options(model, refit=shared["refit"])
            used.add("refit")
        return with_options(model, own.get("window", shared["window"]), own.get("refit"))

    for name, source, own in _entries(models):
        if model := _forecaster(source, own):
            label = name or (model.name if isinstance(source, Forecaster) else label_of(source))
            settings = ", ".join(f"{key} {spell(value)}" for key, value in own.items())
            add(f"{label} ({settings})" if own and not name else label, scheduled(model, own))
            continue
        tables = read_tables(source, outcomes(), horizon, table)
        for label, each in tables.items():
            add(label if not name else f"{name}: {label}" if len(tables) > 1 else name, each)
            notes += each.table.notes

    for name, each in list(sources.items()):
        if _is_pooled(each) and not baselines_of(each, sources):
            assert isinstance(each, Forecaster)
            if baseline := _BASELINE_OF_FAMILY.get(each.family):
                added = add(baseline, scheduled(load(baseline), {}))
                role = "for" if each.target == RV else "with the errors of"
                notes.append(f"{added} was added, as a baseline {role} {name}.")
    for key, value in shared.items():
        if value is not None and key not in used:
            raise InputError(f"None of the models has a use for {option(key, group='')}.")
    return sources, notes


def forecasters(models: Any) -> list[Forecaster | None]:
    """Each entry's model, or None for a table of forecasts."""
    return [_forecaster(source, own) for _, source, own in _entries(models)]


def _forecaster(source: Any, own: Mapping[str, Any]) -> Forecaster | None:
    options = {key: value for key, value in own.items() if key not in _OPTIONS}
    if not isinstance(source, Forecaster) and _is_model(source):
        return load(source, **options)
    if options:
        raise InputError(f"Only a model's name takes options such as {next(iter(options))!r}.")
    return source if isinstance(source, Forecaster) else None


def common_target(models: Sequence[Forecaster | None]) -> str:
    """Tables of forecasts are of returns."""
    found = {m.target if m else RETURN: m.name if m else "a table of forecasts" for m in models}
    if len(found) > 1:
        both = ", and ".join(
            f"{name} is of {TARGETS[target].noun}" for target, name in found.items()
        )
        raise InputError(f"Only forecasts of one thing can be compared: {both}.")
    return next(iter(found))


def baselines_of(model: ForecastSource, sources: Mapping[str, ForecastSource]) -> list[str]:
    """The local models that share a pooled model's error distribution."""
    if not (isinstance(model, Forecaster) and _is_pooled(model)):
        return []
    return [
        name
        for name, other in sources.items()
        if isinstance(other, Forecaster) and not _is_pooled(other) and other.family == model.family
    ]


def group_seeds(sources: Mapping[str, ForecastSource]) -> dict[str, list[str]]:
    """Each model's runs. Those that differ only in seed share a name, such as 'lstm (3 seeds)'."""
    runs: dict[Any, dict[Any, str]] = defaultdict(dict)
    for name, each in sources.items():
        key: object = name
        seed = None
        if isinstance(each, Forecaster) and (recipe := each.training.get("recipe")):
            shared, seed = (recipe, each.window), each.training.get("seed")
            key = name if seed in runs.get(shared, ()) else shared
        runs[key][seed] = name
    groups: dict[str, list[str]] = {}
    for seeds in runs.values():
        names = list(seeds.values())
        groups[names[0] if len(names) == 1 else _group_name(names, groups)] = names
    return groups


def _group_name(runs: Sequence[str], taken: Container[str]) -> str:
    """The first run's, less the seed that a sweep put in it."""
    keys = "+".join(key for key in runs[0].split("+") if not key.startswith("seed="))
    short, whole = (f"{name} ({len(runs)} seeds)" for name in (keys or runs[0], runs[0]))
    return whole if short in taken else short


def _is_pooled(each: ForecastSource) -> bool:
    return isinstance(each, Forecaster) and bool(each.training)


def _entries(models: Any) -> list[tuple[str | None, Any, dict[str, Any]]]:
    """Each entry's name if it has one, its model or table, and its own options."""
    if isinstance(models, Mapping):
        named = [(str(name), source) for name, source in models.items()]
    else:
        named = [("", each) for each in (models if isinstance(models, list | tuple) else [models])]
    if not named:
        raise InputError("There are no models to evaluate.")
    entries = []
    for name, source in named:
        own = dict(source) if isinstance(source, Mapping) else {"model": source}
        if "model" not in own:
            raise InputError(f"An entry has a model, and may have a name and options: {own}.")
        if isinstance(own["model"], str):
            own["model"], written = split_options(own["model"])
            own = written | own
        label, model = str(own.pop("name", name)) or None, own.pop("model")
        entries += [(label, each, own) for each in _matching_folders(model) or [model]]
    return entries


def _matching_folders(source: Any) -> list[str]:
    """The models that a pattern such as `runs/*` matches."""
    if not (isinstance(source, str | os.PathLike) and "*" in str(source)):
        return []
    found = glob.glob(str(Path(source).expanduser()))  # noqa: PTH207
    return sorted(path for path in found if _holds_model(Path(path)))


def _holds_model(path: Path) -> bool:
    return (path / CONFIG).exists() or (path / "model").is_dir()


def _is_model(source: Any) -> bool:
    """Also true of a misspelt name, so that `load` can suggest the right one."""
    if source is None or isinstance(source, int | float):
        raise InputError(f"{source!r} is neither a model nor a table of forecasts.")
    if not isinstance(source, str | os.PathLike):
        return False
    path = Path(source).expanduser()
    if source in model_names() or _holds_model(path):
        return True
    return not (path.exists() or path.suffix.lower() in TABLE_SUFFIXES or "*" in str(path))


def label_of(source: str | os.PathLike[str]) -> str:
    path = Path(source)
    return (path.parent.name if path.name == "model" else path.name) or str(source)
