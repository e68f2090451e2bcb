"""`globalvol train`: hand its keys to `gv.train`, or with -m to `gv.sweep`."""

from collections.abc import Sequence

import globalvol as gv
from globalvol.cli.parser import Parser
from globalvol.cli.sweep import print_sweep

_DESCRIPTION = """\
Train one model on many series, score it on later dates and on unseen series, and write a folder
with the model, its scores and a report.

  data.path=FILE        a file, folder or glob; unset: a simulated market
  data.labels=FILE      groups of series; a `role` column (train, unseen) fixes the hold-out
  data.n_series=N       series to train on; data.n_unseen=N holds some out
  data.train_end=DATE   and data.start, data.valid_end, data.test_end; unset: 60/20/20
  data.features=[NAME]  further columns as inputs; also data.known, .static and .shared
  model=NAME            lstm, gru, rnn, transformer, ssm, global-garch, or conf/model/NAME.yaml
  model.width=N         and model.depth, model.dropout, model.head, model.inputs, model.backend
  model._target_=CLASS  your own torch.nn.Module
  experiment=NAME       a whole recipe: converge, paper, universal, or universal-rv
  init=MODEL            fine-tune a saved model
  out=FOLDER            where the run goes
  resume=FOLDER         continue a stopped run
  config=FILE           repeat a run from its config.yaml; other keys change it
  trainer.devices=N     divide the series among N processes
  optimizer=NAME        and scheduler, callbacks, logger: a file in conf/, or GROUP._target_=CLASS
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
    if flags.cfg:
        from globalvol.training.config import RunConfig
        from globalvol.training.overrides import as_yaml
        from globalvol.training.repeat import with_saved_keys

        print(as_yaml("train", RunConfig, with_saved_keys(flags.keys)))
    elif flags.multirun:
        from globalvol.training.sweeps.launch import raise_failures

        print_sweep(result := gv.sweep(settings=flags.keys))
        raise_failures(result.failures)
    elif run := gv.train(settings=flags.keys, out=True):
        from globalvol.training.run_report import print_training

        print_training(run.metrics)
        report = run.folder / "report.html"
        print(f"Report: {report}" if report.exists() else f"Run: {run.folder}")
