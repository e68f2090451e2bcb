"""The work of `globalvol evaluate`: compare models, and tables of forecasts, side by side."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np
import yaml

from globalvol.core.dates import iso, to_day
from globalvol.core.errors import InputError, check_choice, check_range
from globalvol.core.messages import log
from globalvol.core.panel import RV, Panel
from globalvol.core.progress import progress
from globalvol.data.market import market_of
from globalvol.data.random_portfolios import MOST_PORTFOLIOS, random_portfolios
from globalvol.data.source import load_panel, require_rv_column
from globalvol.data.splits import DataOptions, split_dates, split_series
from globalvol.evaluation.evaluate import check_role, evaluate
from globalvol.evaluation.model_list import common_target, forecasters
from globalvol.evaluation.result import Evaluation
from globalvol.evaluation.tables.options import TableOptions
from globalvol.forecasting.forecaster import Forecaster, whole_days
from globalvol.forecasting.model_options import split_options
from globalvol.forecasting.simulation.paths import Horizon
from globalvol.forecasting.targets import TARGETS
from globalvol.forecasting.variance_inputs import own_columns
from globalvol.io.destinations import (
    announce_report,
    default_out,
    refuse_other_results,
    refuse_overwriting,
)
from globalvol.io.output import claimed, together, write_text
from globalvol.io.write_table import SUFFIXES
from globalvol.report.evaluation import LARGE_TABLES, EvaluationReport
from globalvol.training.overrides import compose_config

_SIMULATED = (48, 16)  # training and unseen series
_RV_MODELS = ["universal-rv", "har-ols", "har-wls"]


@dataclass
class Subjects:
    n_portfolios: int | None = None
    portfolio_seed: int = 0


@dataclass
class EvaluateConfig:
    """conf/evaluate.yaml explains each key, and holds the defaults."""

    models: list[str]
    target: str | None
    role: str
    start: str | None
    end: str | None
    levels: list[float]
    horizon: int
    window: int | None
    refit: int | None
    paths: int
    seed: int
    out: str | None
    cache: bool | str
    format: str
    data: DataOptions = field(default_factory=DataOptions)
    evaluate: Subjects = field(default_factory=Subjects)
    table: TableOptions = field(default_factory=TableOptions)


def run(keys: Sequence[str]) -> None:
    config = _configure(keys)
    out = Path(config.out or default_out("evaluate")).expanduser()
    with claimed(out):
        refuse_other_results(out, "models:")
        with progress("Comparing"):
            result = _evaluate(config, out)
        with progress("Writing the report"), together():
            write_text(out / "config.yaml", yaml.safe_dump(asdict(config), sort_keys=False))
            (report := EvaluationReport(result)).write(out, config.format)
    for note in result.notes:
        log.info("%s", note)
    report.print()
    announce_report(out)


def _configure(keys: Sequence[str]) -> EvaluateConfig:
    if any(key.startswith("model=") for key in keys):  # a group of train's
        raise InputError("There is no key 'model'. Did you mean 'models'?")
    config = compose_config("evaluate", EvaluateConfig, keys)
    check_role(config.role)
    Horizon(config.horizon, config.paths, config.seed)  # refused before the data is read
    whole_days(config.window, config.refit)
    check_range("evaluate.n_portfolios", config.evaluate.n_portfolios, 1, MOST_PORTFOLIOS)
    check_choice("format", config.format, [suffix[1:] for suffix in SUFFIXES])
    check_choice("target", config.target, TARGETS)
    if config.target == RV and not any(key.startswith("models=") for key in keys):
        config.models = _RV_MODELS
    return config


def _evaluate(config: EvaluateConfig, out: Path) -> Evaluation:
    models = forecasters(config.models)
    config.target = _target(config, models)
    panel, market = _load(config.data, config.target, [each for each in models if each])
    inputs = [*panel.provenance.get("files", ()), *(split_options(m)[0] for m in config.models)]
    refuse_overwriting([out / f"{name}.parquet" for name in LARGE_TABLES], inputs)

    start = _start(panel, config, None in models)
    panel = _chosen_series(panel, config).between(start=config.data.start)
    if (count := config.evaluate.n_portfolios) is not None:
        panel = random_portfolios(panel, count, config.evaluate.portfolio_seed)
    shared = ("levels", "horizon", "window", "refit", "paths", "seed")
    return evaluate(
        config.models,
        panel,
        start=start,
        end=config.end or config.data.test_end,
        market=market,
        cache=_cache(config, out),
        table=asdict(config.table),
        **{name: getattr(config, name) for name in shared},
    )


def _target(config: EvaluateConfig, models: list[Forecaster | None]) -> str:
    target = common_target(models)
    if config.target not in (None, target):
        raise InputError(f"target={config.target}, but the models forecast {TARGETS[target].noun}.")
    if target == RV and config.evaluate.n_portfolios is not None:
        raise InputError("A portfolio's realized variance does not follow from its members'.")
    if target == RV:
        require_rv_column(config.data)
    return target


def _load(data: DataOptions, target: str, models: list[Forecaster]) -> tuple[Panel, Panel | None]:
    """The series, and the market as context."""
    if data.path is not None:
        named = [name for model in models for name in own_columns(model)]
        data = replace(data, features=list(dict.fromkeys([*data.features, *named])))
    channels = [name for model in models for name in model.channels]
    panel = load_panel(data, _SIMULATED, realized=channels if RV in (target, *channels) else None)
    if data.market is None:
        return panel, None
    return panel, market_of(data.market, panel, data.rv_column if target == RV else None)


def _start(panel: Panel, config: EvaluateConfig, has_tables: bool) -> str | None:
    """The first test day of a training run with the same data keys. Tables bring their own."""
    data = config.data
    if config.start or (has_tables and not (data.train_end or data.valid_end)):
        return config.start
    if data.valid_end:
        return iso(to_day(data.valid_end) + 1)
    return iso(split_dates(panel, replace(data, test_end=config.end or data.test_end))[2] + 1)


def _chosen_series(panel: Panel, config: EvaluateConfig) -> Panel:
    """With the roles that a training run with the same data keys would give them."""
    data = config.data
    if config.role == "all" and (data.n_series, data.n_unseen, data.group) == (None, None, None):
        return panel
    train, _, unseen = split_series(panel, data)
    roles = np.full(len(panel), "", object)
    roles[train], roles[unseen] = "train", "unseen"
    chosen = np.flatnonzero(roles != "" if config.role == "all" else roles == config.role)
    if not len(chosen):
        raise InputError(f"{panel.source} has no unseen series. Set data.n_unseen.")
    return replace(panel, labels={**panel.labels, "role": roles}).take(chosen)


def _cache(config: EvaluateConfig, out: Path) -> str | Path | None:
    if isinstance(config.cache, str):
        return config.cache
    return (out if config.out else out.parent) / "cache" if config.cache else None
