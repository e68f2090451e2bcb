"""The experiments behind `universal`: train to 2020, and score training series on 2021.

    python scripts/ablate_universal.py BENCH OTHER [NAME ...]

OTHER is the folder with fx.parquet and crypto.parquet. No test date or unseen series is used.
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from training_mix import LAST_DAY, mix, training_stocks

from globalvol.cli.overrides import compose_config
from globalvol.data.panel import RETURN, Panel
from globalvol.data.splits import make_split
from globalvol.evaluation.scores import score_series
from globalvol.models.inputs import as_panel
from globalvol.training.config import RunConfig
from globalvol.training.fit import fit
from globalvol.training.trainee import new_trainee

BASE = (
    "experiment=universal model.width=16 train.steps_per_epoch=1500 trainer.max_epochs=1 "
    f"train.valid_series=8 data.train_end=2020-12-31 data.valid_end={LAST_DAY}"
)
VARIANTS = {
    "base": "",
    "seed 1": "seed=1",
    "t head": "model.head=t",
    "skewt head": "model.head=skewt",
    "no calendar": "model.inputs=[scale-free,range]",
    "no range": "model.inputs=[scale-free,calendar]",
    "market": "model.inputs=[scale-free,calendar,range,market]",
    "width 32": "model.width=32",
    "gru": "model.name=gru",
    "depth 2": "model.depth=2",
    "dropout": "model.dropout=0.1",
    "stocks only": "",
}


def run(name: str, panel: Panel, overrides: str) -> None:
    """Print a row of the table. The panel's last 10,240 series are the stocks."""
    config = compose_config("train", RunConfig, f"{BASE} {overrides}".split())
    n_other = len(panel) - 10_240
    if "market" in config.model.inputs:
        panel = as_panel(panel, "mean")
    split = make_split(panel, config.data)
    if name == "stocks only":
        split = replace(split, train=replace(split.train, series=split.train.series[n_other:]))
    torch.manual_seed(config.seed)
    trainee = new_trainee(config.model, [], panel, split.train)
    fit(trainee, panel, split, config)
    stocks = panel.take(n_other + np.arange(1000))
    cells = []
    for scored in (stocks, stocks.only([RETURN]), panel.take(np.arange(0, n_other, 4))):
        forecast = trainee.forecaster().forecast(scored, start="2021-01-01")
        means = score_series(forecast, [0.99]).mean(numeric_only=True)
        cells.append(f"{means.nll:.4f} | {means.joint_99:.3f} | {means.hits_99:.2%}")
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bench", type=Path)
    parser.add_argument("other", type=Path)
    parser.add_argument("names", nargs="*", default=list(VARIANTS))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    panel = mix(training_stocks(arguments.bench), arguments.other)
    print("NLL, joint loss and hits at 1%: of stocks, of their closes alone, and of other assets")
    for name in arguments.names:
        run(name, panel, VARIANTS[name])


if __name__ == "__main__":
    main()
