"""`globalvol train`: its help, and the way from keys to one run or a sweep."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from globalvol.cli.parser import Parser
from globalvol.core.errors import InputError, resume_command
from globalvol.core.messages import log
from globalvol.core.progress import progress
from globalvol.io.destinations import continued_by

if TYPE_CHECKING:
    from globalvol.training.config import RunConfig
    from globalvol.training.folder import RunFolder

_DESCRIPTION = """\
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

With -m:
  hydra/launcher=NAME   joblib, submitit_slurm or submitit_local
  tune.trials=N         let Optuna try N of the combinations; a value may be interval(LOW,HIGH)
  walk.year=2022,2023   retrain for each year, and join the models as one"""
_EXAMPLES = (
    "train data.path=prices.parquet model=gru model.head=t out=runs/gru",
    "train -m data.path=prices.parquet data.n_series=10,100 seed=0,1 out=runs/sizes",
)


def _parser() -> Parser:
    parser = Parser("train [-m] [key=value ...]", _DESCRIPTION, _EXAMPLES)
    parser.add_keys()
    parser.add_argument(
        "-m",
        "--multirun",
        action="store_true",
        help="run every combination of comma-separated values, each in a folder under `out`",
    )
    parser.add_argument("--cfg", choices=["job"], help="print every key with its value, and stop")
    return parser


def main(arguments: Sequence[str]) -> None:
    flags = _parser().parse(arguments)
    keys = flags.keys

    from omegaconf import OmegaConf

    from globalvol.training.config import RunConfig
    from globalvol.training.overrides import as_overrides, compose_config, compose_node

    if flags.cfg:
        print(OmegaConf.to_yaml(compose_node("train", RunConfig, as_overrides(RunConfig, keys))))
    elif flags.multirun:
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
    from globalvol.cli.resume import settle

    config, folder = settle(config, keys, in_sweep=panels is not None)
    if folder.metrics.exists():
        log.info("%s has already finished.", folder.path)
        return None
    with continued_by(f"`{resume_command(folder.path)}`", folder.path / "run.json"):
        if processes.must_start(config):
            out = f"out={config.out or folder.path}"
            processes.start(config, [*keys, out], quiet=panels is not None)
            return None
        with processes.joined(config) as first:
            with progress("Loading torch"):
                from globalvol.cli.job import run_job

            run_job(config, keys, folder, panels)
    return folder if first else None


def _print_summary(folder: RunFolder) -> None:
    from globalvol.training.run_report import print_training

    print_training(json.loads(folder.metrics.read_text(encoding="utf-8")))
    report = folder.path / "report.html"
    print(f"Report: {report}" if report.exists() else f"Run: {folder.path}")
