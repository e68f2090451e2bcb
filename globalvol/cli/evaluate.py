"""`globalvol evaluate`: compare models, and tables of forecasts, side by side."""

import logging
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from globalvol.data.dates import iso, to_day
from globalvol.data.panel import RV, Panel
from globalvol.data.splits import DataOptions, split_dates, split_series
from globalvol.errors import InputError
from globalvol.evaluation.table_options import TableOptions
from globalvol.models.forecaster import TARGETS, Forecaster
from globalvol.output import refuse_overwriting, write_text
from globalvol.resources import shipped_folder
from globalvol.tables import SUFFIXES

_HELP = """usage: globalvol evaluate [key=value ...]

Score models on the same rows, test the differences, and write a report.

examples:
  globalvol evaluate
  globalvol evaluate data.path=prices.csv 'models=[universal,gjr-t,runs/a/model]' start=2022-01-01
  globalvol evaluate data.path=prices.csv models=gjr-t,vendor.csv table.loss_positive=true
  globalvol evaluate data.path=prices/ evaluate=portfolios evaluate.n_portfolios=500
  globalvol evaluate target=rv data.path=realized.csv data.rv_column=rv5

data.* keys are those of `globalvol train`; without data.path the market is simulated.
table.* keys are the options of `globalvol backtest` for other people's tables.
evaluate=portfolios scores random portfolios of the series. The other keys, with their defaults:
"""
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


def main(arguments: Sequence[str]) -> None:
    if {"-h", "--help"} & set(arguments):
        keys = (shipped_folder("conf") / "evaluate.yaml").read_text(encoding="utf-8")
        print(_HELP + "\n" + keys.partition("\n\n")[2], end="")
        return

    import yaml

    from globalvol.cli.overrides import compose_config
    from globalvol.data.portfolios import random_portfolios
    from globalvol.evaluation.entrants import forecasters
    from globalvol.evaluation.evaluate import evaluate
    from globalvol.models.options import split_options
    from globalvol.report.evaluation import LARGE_TABLES, EvaluationReport

    if any(argument.startswith("model=") for argument in arguments):  # a group of train's
        raise InputError("There is no key 'model'. Did you mean 'models'?")
    config = compose_config("evaluate", EvaluateConfig, arguments)
    out = Path(config.out or f"runs/{time.strftime('%Y%m%d-%H%M%S')}-evaluate").expanduser()
    _check(config, out)
    if config.target == RV and not any(each.startswith("models=") for each in arguments):
        config.models = _RV_MODELS
    models = config.models
    loaded = forecasters(models)
    config.target = _target(config, loaded)
    panel, market = _load(config.data, config.target, [each for each in loaded if each])
    inputs = [*panel.provenance.get("files", ()), *(split_options(each)[0] for each in models)]
    for name in LARGE_TABLES:
        refuse_overwriting(out / f"{name}.parquet", inputs)

    start = _start(panel, config, None in loaded)
    panel = _chosen_series(panel, config).between(start=config.data.start)
    if (count := config.evaluate.n_portfolios) is not None:
        panel = random_portfolios(panel, count, config.evaluate.portfolio_seed)
    shared = ("levels", "horizon", "window", "refit", "paths", "seed")
    result = evaluate(
        models,
        panel,
        start=start,
        end=config.end or config.data.test_end,
        market=market,
        cache=_cache(config, out),
        table=asdict(config.table),
        **{name: getattr(config, name) for name in shared},
    )

    report, log = EvaluationReport(result), logging.getLogger("globalvol")
    report.write(out, config.format)
    write_text(out / "config.yaml", yaml.safe_dump(asdict(config), sort_keys=False))
    for note in result.notes:
        log.info("%s", note)
    report.print()
    log.info("\nWrote %s, and its tables beside it.", out / "report.html")


def _check(config: EvaluateConfig, out: Path) -> None:
    """Refuse what can be refused before the work is done."""
    from globalvol.evaluation.evaluate import check_role

    check_role(config.role)
    if f".{config.format}" not in SUFFIXES:
        raise InputError(f"The format is csv, parquet or xlsx, not {config.format!r}.")
    if any(path.is_file() for path in (out, *out.parents)):
        raise InputError(f"{out} is a file, or is inside one. Name a folder with out=.")
    if (out / "model").is_dir():
        raise InputError(f"{out} holds a training run, whose report would be lost. Change out=.")


def _target(config: EvaluateConfig, models: list[Forecaster | None]) -> str:
    from globalvol.evaluation.entrants import common_target

    target = common_target(models)
    if config.target not in (None, *TARGETS):
        raise InputError(f"The target is {' or '.join(TARGETS)}, not {config.target!r}.")
    if config.target not in (None, target):
        raise InputError(f"target={config.target}, but the models forecast {TARGETS[target]}.")
    if target == RV and config.evaluate.n_portfolios is not None:
        raise InputError("A portfolio's realized variance does not follow from its members'.")
    if target == RV and config.data.path is not None and config.data.rv_column is None:
        raise InputError("Name the column of realized variance with data.rv_column=NAME.")
    return target


def _load(data: DataOptions, target: str, models: list[Forecaster]) -> tuple[Panel, Panel | None]:
    """The series, and the market as context."""
    from globalvol.data.source import load_panel
    from globalvol.models.inputs import mean_market, read_market
    from globalvol.models.variance import own_columns

    if data.path is not None:
        named = [name for model in models for name in own_columns(model)]
        data = replace(data, features=list(dict.fromkeys([*data.features, *named])))
    channels = [name for model in models for name in model.channels]
    panel = load_panel(data, _SIMULATED, realized=channels if RV in (target, *channels) else None)
    if data.market is None:
        return panel, None
    if data.market == "mean":
        return panel, mean_market(panel)
    return panel, read_market(data.market, data.rv_column if target == RV else None)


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
    import numpy as np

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
