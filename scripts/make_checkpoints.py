"""Retrain a shipped checkpoint. Neither sees a day after 2021, or an unseen series.

    python scripts/make_checkpoints.py paper-lstm BENCH OTHER OUT
    python scripts/make_checkpoints.py universal BENCH OTHER OUT

BENCH holds prices/ and labels.csv, and OTHER fx.parquet and crypto.parquet. The model goes to
OUT/NAME-v1. A stopped run continues from OUT/work.
"""

import argparse
import warnings
from pathlib import Path

import torch
from ensembles import side_by_side
from training_mix import LAST_DAY, mix, training_stocks

from globalvol.cli.overrides import compose_config
from globalvol.data.panel import Panel
from globalvol.data.splits import make_split
from globalvol.models.recurrent import Recurrent
from globalvol.training.config import RunConfig
from globalvol.training.folder import RunFolder
from globalvol.training.run import Run, train
from globalvol.training.trainee import new_trainee

PAPER = (
    "model.dropout=0.2 train.lr=0.02 train.batch_size=64 train.steps_per_epoch=400 "
    "trainer.max_epochs=20 train.patience=20 train.valid_series=null data.train_end=2019-12-31"
)
# The crash of 2020 is worth training on, so validation is on other series, not on later dates.
UNIVERSAL = f"experiment=universal data.train_end={LAST_DAY} data.n_valid=256"
MEMBERS = 4


def trained(panel: Panel, keys: str, folder: Path) -> Recurrent:
    keys += f" data.valid_end={LAST_DAY} resume=true"
    config, work = compose_config("train", RunConfig, keys.split()), RunFolder(folder)
    split = make_split(panel, config.data)
    torch.manual_seed(config.seed)
    run = Run(config, panel, split, new_trainee(config.model, [], panel, split.train))
    with work.claim(config, panel):
        model, progress = train(run, work)
    print(f"{folder}: validation NLL {progress.best_nll:.4f}, {progress.returns:,} returns")
    assert isinstance(model, Recurrent)
    return model


def paper_lstm(bench: Path, _other: Path, work: Path) -> Recurrent:
    model = trained(training_stocks(bench, close_only=True), PAPER, work)
    model.training = {**model.training, "data": "10,240 stocks and funds"}
    return model


def universal(bench: Path, other: Path, work: Path) -> Recurrent:
    panel = mix(training_stocks(bench), other)
    return side_by_side(
        [trained(panel, f"{UNIVERSAL} seed={seed}", work / str(seed)) for seed in range(MEMBERS)]
    )


def main() -> None:
    recipes = {"paper-lstm": paper_lstm, "universal": universal}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=recipes)
    for name in ("bench", "other", "out"):
        parser.add_argument(name, type=Path)
    flags = parser.parse_args()
    warnings.simplefilter("ignore")
    model = recipes[flags.name](flags.bench, flags.other, flags.out / "work" / flags.name)
    model.name = f"{flags.name}-v1"
    model.save(flags.out / model.name)


if __name__ == "__main__":
    main()
