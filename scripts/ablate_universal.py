"""The experiments behind `universal`: train to 2020, and score training series on 2021.

    python scripts/ablate_universal.py BENCH OTHER [NAME ...]

OTHER is the folder with fx.parquet and crypto.parquet. No test date or unseen series is used.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import torch
from ensembles import side_by_side
from training_mix import LAST_DAY, mix, training_stocks

from globalvol.cli.overrides import compose_config
from globalvol.data.panel import RETURN, Panel
from globalvol.data.splits import make_split
from globalvol.evaluation.scores import score_series
from globalvol.models.inputs import as_panel, mean_market
from globalvol.models.recurrent import Recurrent
from globalvol.training.config import RunConfig
from globalvol.training.fit import fit
from globalvol.training.trainee import new_trainee

BASE = (
    "experiment=universal train.steps_per_epoch=1500 trainer.max_epochs=1 train.valid_series=8 "
    f"data.train_end=2020-12-31 data.valid_end={LAST_DAY}"
)
SETTINGS = {
    "base": "",
    "seed 1": "seed=1",
    "t head": "model.head=t",
    "skewt head": "model.head=skewt",
    "no calendar": "model.inputs=[scale-free,range]",
    "no range": "model.inputs=[scale-free,calendar]",
    "market": "model.inputs=[scale-free,calendar,range,market]",
    "width 10": "model.width=10",
    "width 32": "model.width=32",
    "lstm": "model.name=lstm",
    "depth 2": "model.depth=2",
    "no dropout": "model.dropout=0",
    "weight decay": "train.weight_decay=2e-4",
    "3 times the steps": "train.steps_per_epoch=4500",
}
MIXES = {
    "no simulated series": ("stock", "portfolio", "currency", "coin"),
    "stocks only": ("stock",),
}
ENSEMBLE = "4 seeds as one"


def trained(panel: Panel, overrides: str) -> Recurrent:
    config = compose_config("train", RunConfig, f"{BASE} {overrides}".split())
    split = make_split(panel, config.data)
    torch.manual_seed(config.seed)
    trainee = new_trainee(config.model, [], panel, split.train)
    fit(trainee, panel, split, config)
    model = trainee.forecaster()
    assert isinstance(model, Recurrent)
    return model


def of_kind(panel: Panel, *kinds: str) -> Panel:
    return panel.take(np.flatnonzero(np.isin(panel.labels["kind"], kinds)))


def run(name: str, panel: Panel) -> Recurrent:
    """Print a row of the table."""
    if name == "market":
        panel = as_panel(panel, mean_market(of_kind(panel, "stock")))
    if name == ENSEMBLE:
        model = side_by_side([trained(panel, f"seed={seed}") for seed in range(4)])
    elif name in MIXES:
        model = trained(of_kind(panel, *MIXES[name]), "")
    else:
        model = trained(panel, SETTINGS[name])
    stocks = panel.take(np.flatnonzero(panel.labels["kind"] == "stock")[:1000])
    others = of_kind(panel, "portfolio"), of_kind(panel, "currency")
    cells = []
    for scored in (stocks, stocks.only([RETURN]), *others):
        forecast = model.forecast(scored, start="2021-01-01")
        means = score_series(forecast, [0.99]).mean(numeric_only=True)
        cells.append(f"{means.nll:.4f} | {means.joint_99:.3f}")
    print(f"| {name} | {' | '.join(cells)} |", flush=True)
    return model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bench", type=Path)
    parser.add_argument("other", type=Path)
    parser.add_argument("names", nargs="*", default=[*SETTINGS, *MIXES, ENSEMBLE])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    panel = mix(training_stocks(arguments.bench), arguments.other)
    print("NLL and joint loss at 1%: of stocks, their closes alone, portfolios and currency pairs")
    for name in arguments.names:
        run(name, panel)


if __name__ == "__main__":
    main()
