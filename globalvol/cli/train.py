"""usage: globalvol train [-m] [key=value ...]

Train one model on many series, score it on later dates and on unseen series, and write a folder
with the model, its scores and a report.

  data.path=FILE        a file, folder or glob; unset: a simulated market
  data.labels=FILE      groups of series; a `role` column (train, unseen) fixes the hold-out
  data.n_series=N       series to train on; data.n_unseen=N holds some out
  data.train_end=DATE   and data.start, data.valid_end, data.test_end; unset: 60/20/20
  data.features=[NAME]  further columns as inputs
  model=NAME            lstm, gru, rnn, transformer, global-garch, or your conf/model/NAME.yaml
  model.width=N         and model.depth, model.dropout, model.head, model.inputs, model.backend
  model._target_=CLASS  your own torch.nn.Module
  experiment=NAME       a whole recipe: converge, paper, universal, or universal-rv
  init=MODEL            fine-tune a saved model
  out=FOLDER            where the run goes
  resume=FOLDER         continue a stopped run
  trainer.devices=N     divide the series among N processes
  logger=wandb  seed=N  train.*  trainer.*

  --cfg job   print every key with its value, and stop
  -m          run every combination of comma-separated values, each in a folder under `out`

With -m:
  hydra/launcher=NAME   joblib, submitit_slurm or submitit_local
  tune.trials=N         let Optuna try N of the combinations; a value may be interval(LOW,HIGH)
  walk.year=2022,2023   retrain for each year, and join the models as one

example: globalvol train data.path=prices.parquet model=gru model.head=t out=runs/gru
"""

from __future__ import annotations

import datetime
import json
import logging
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from globalvol.errors import InputError, warn
from globalvol.user_code import import_named

if TYPE_CHECKING:
    from globalvol.training.config import RunConfig
    from globalvol.training.folder import RunFolder

_MULTIRUN = ("-m", "--multirun")
_ARCHITECTURE = ("name", "_target_", "width", "depth", "head", "inputs", "memory", "options")
log = logging.getLogger("globalvol")


def main(arguments: Sequence[str]) -> None:
    if {"-h", "--help"} & set(arguments):
        print(__doc__)
        return
    from omegaconf import OmegaConf

    from globalvol.cli.overrides import as_overrides, compose_config, compose_node
    from globalvol.training.config import RunConfig

    keys = [argument for argument in arguments if argument not in _MULTIRUN]
    if "--cfg" in keys:
        keys = [key for key in keys if key not in ("--cfg", "job")]
        print(OmegaConf.to_yaml(compose_node("train", RunConfig, as_overrides(RunConfig, keys))))
    elif len(keys) < len(arguments):
        from globalvol.cli.multirun import multirun

        multirun(keys)
    elif key := next((key for key in keys if key.startswith(("tune.", "hydra/launcher"))), None):
        raise InputError(f"{key} is for sweeps. Add -m.")
    elif folder := run(compose_config("train", RunConfig, keys), keys):
        _print_summary(folder)


def run(config: RunConfig, keys: Sequence[str], panels: Path | None = None) -> RunFolder | None:
    """Start or continue the run that `keys` composed. Gives its folder, if this process filled it.

    `panels` marks a sweep's job, and is where the jobs keep the data that they share.
    """
    from globalvol.cli import processes

    _register_network(config)
    config, folder = _settle(config, keys, in_sweep=panels is not None)
    if folder.metrics.exists():
        log.info("%s has already finished.", folder.path)
        return None
    if processes.must_start(config):
        processes.start(config, [*keys, f"out={config.out or folder.path}"], quiet=bool(panels))
        return None
    from globalvol.cli.job import run_job

    with processes.joined(config) as first:
        if config.init and first and (unused := list(filter(_sets_architecture, keys))):
            warn(f"init={config.init} fixes the network, so {' '.join(unused)} cannot change it.")
        run_job(config, folder, panels)
    return folder if first else None


def _sets_architecture(argument: str) -> bool:
    group, *rest = argument.lstrip("+").partition("=")[0].split(".")
    return group == "model" and (not rest or rest[0] in _ARCHITECTURE)


def default_out(name: str) -> str:
    return f"runs/{datetime.datetime.now():%Y%m%d-%H%M%S}-{name}"


def _settle(config: RunConfig, keys: Sequence[str], in_sweep: bool) -> tuple[RunConfig, RunFolder]:
    """The config to run, which is the saved one if the run continues; and its folder."""
    from globalvol.training.folder import RunFolder

    if isinstance(config.resume, str):
        if config.out not in (None, config.resume):
            raise InputError(
                f"resume={config.resume} continues in that folder, so leave out unset."
            )
        if not RunFolder(config.resume).holds_a_run:
            raise InputError(f"{config.resume} holds no run to resume.")
        config.out = config.resume
    if config.resume and config.out is None:
        raise InputError("Name the run to continue: resume=FOLDER.")
    name = "tuned" if config.init else config.model._target_ or config.model.name
    folder = RunFolder(config.out or default_out(name))
    if folder.holds_a_run and config.resume:
        named = tuple(key.lstrip("+").partition("=")[0] for key in keys)
        return _resumed(config, folder, named), folder
    if folder.holds_a_run and (in_sweep or _is_requeued(config, folder)):
        return _resumed(config, folder, tuple(vars(config))), folder
    folder.require_free()
    return config, folder


def _is_requeued(config: RunConfig, folder: RunFolder) -> bool:
    return not folder.metrics.exists() and not folder.differences(config)


def _resumed(given: RunConfig, folder: RunFolder, named: tuple[str, ...]) -> RunConfig:
    """The run's saved config. The keys and groups `named` must agree with it."""
    from omegaconf import OmegaConf

    from globalvol.training.folder import is_within

    for key, (was, value) in folder.differences(given).items():
        if is_within(key, named):
            raise InputError(
                f"{folder.path} was started with {key}={was}, and cannot be resumed "
                f"with {key}={value}. To train on from its weights, use init=."
            )
    saved = folder.saved_config() | {"resume": True, "out": given.out}
    if any(name.startswith("logger") for name in named):
        saved["logger"] = asdict(given.logger)
    config: Any = OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(type(given)), saved))
    _register_network(config)
    return config


def _register_network(config: RunConfig) -> None:
    from globalvol.models.registry import class_path, register

    if config.model._target_:
        own = import_named(config.model._target_)
        if not isinstance(own, type):
            raise InputError(f"model._target_={config.model._target_} is not a class.")
        config.model._target_ = class_path(register(own))


def _print_summary(folder: RunFolder) -> None:
    from globalvol.report.training import print_training

    print_training(json.loads(folder.metrics.read_text(encoding="utf-8")))
    report = folder.path / "report.html"
    print(f"Report: {report}" if report.exists() else f"Run: {folder.path}")
