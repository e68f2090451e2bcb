"""A training run from config to fitted model: read, split, fit, and say what was seen."""

import hashlib
import json
from dataclasses import asdict, dataclass, replace
from typing import Any

import torch

from globalvol.data.dates import iso
from globalvol.data.panel import Panel
from globalvol.data.source import load_panel
from globalvol.data.splits import Split, make_split, require_returns
from globalvol.errors import InputError
from globalvol.models.features import Features
from globalvol.models.forecaster import Forecaster
from globalvol.models.inputs import as_panel, mean_market
from globalvol.models.pooled import Pooled
from globalvol.models.registry import load
from globalvol.training.config import RunConfig, check
from globalvol.training.fit import fit
from globalvol.training.folder import RunFolder
from globalvol.training.loggers import close, make_loggers
from globalvol.training.module import Progress
from globalvol.training.trainee import Trainee, new_trainee, trainee_from

_SIMULATED = (1024, 1531)  # training and unseen series


@dataclass(frozen=True)
class Run:
    config: RunConfig
    panel: Panel
    split: Split
    trainee: Trainee
    init: Forecaster | None = None


def prepare_run(config: RunConfig) -> Run:
    """All that can be refused, before anything is written."""
    check(config)
    init = None if config.init is None else load(config.init)
    torch.manual_seed(config.seed)
    tuned = None if init is None else trainee_from(init, config.model.dropout)
    features = tuned.features if tuned else Features(tuple(config.model.inputs))
    data = replace(config.data, features=list(features.extra) or config.data.features)
    if tuned and not set(config.data.features) <= set(features.extra):
        raise InputError(f"data.features cannot add inputs to {config.init}, which is only tuned.")
    if data.market is not None and "market" not in features.groups:
        raise InputError("data.market is used only with the group market in model.inputs.")
    if data.market is None and "market" in config.model.inputs:
        raise InputError("The input group market needs data.market: a file, or mean.")

    panel = load_panel(data, _SIMULATED, close_only="range" not in features.groups)
    panel = panel.between(data.start, data.test_end)
    split = make_split(panel, data)
    require_returns(panel, split.supervised, "test", "test_end")
    if data.market is not None:  # unseen series must not reach training through their mean
        seen = panel.take(split.train.series)
        panel = as_panel(panel, mean_market(seen) if data.market == "mean" else data.market)
    trainee = tuned or new_trainee(config.model, data.features, panel, split.train)
    return Run(config, trainee.forecaster().usable(panel), split, trainee, init)


def train(run: Run, folder: RunFolder) -> tuple[Pooled, Progress]:
    loggers, failed = make_loggers(run.config, folder.path), True
    try:
        progress = fit(run.trainee, run.panel, run.split, run.config, folder.checkpoint, loggers)
        failed = False
    finally:
        close(loggers, failed)
    model = run.trainee.forecaster()
    if run.init is not None:
        model.name = f"{run.init.name}-tuned"
    model.training = _what_was_seen(run)
    return model, progress


def _what_was_seen(run: Run) -> dict[str, Any]:
    """So that a forecast can warn when its dates overlap."""
    panel, split = run.panel, run.split
    seen: dict[str, Any] = {
        "data": panel.source,
        "simulated": panel.simulated,
        "first_date": iso(max(split.train.first, panel.days.min())),
        "last_date": iso(min(split.valid.last, panel.days.max())),
        "n_series": len(split.train.series),
    }
    if run.init is not None:
        earlier, seen["init"] = run.init.training, run.init.name
        if "last_date" in earlier and not earlier.get("simulated"):
            spans = [earlier] if panel.simulated else [earlier, seen]
            seen["first_date"] = min(span["first_date"] for span in spans)
            seen["last_date"] = max(span["last_date"] for span in spans)
            seen["simulated"] = False
    recipe = asdict(run.config) | dict.fromkeys(["seed", "out", "resume", "logger"])
    digest = hashlib.sha256(json.dumps(recipe, sort_keys=True).encode()).hexdigest()
    return seen | {"seed": run.config.seed, "recipe": digest[:16]}
