"""universal-rv against a grid of HARs, on real data from after its training.

    python -m scripts.checkpoints.score_universal_rv REALIZED [options]
        [--only stocks|indices|funds]

Every HAR is refitted daily. "Best" is chosen for each loss on the scored days themselves, which
favours the HARs.
"""

import argparse
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import globalvol as gv
from globalvol.core.panel import RV, Panel
from globalvol.data.market import as_panel, mean_market, same_close
from globalvol.evaluation.result import Evaluation
from globalvol.forecasting.refit import Refit
from globalvol.models.har.har import Har
from globalvol.models.pooled.base import Pooled
from scripts.arguments import new_parser
from scripts.checkpoints.realized_mix import UNSEEN, funds, indices, stocks

ALL_DAYS = "window=9999"
LOSSES = ("mse", "qlike")
FITS = ("har-ols", "har-wls", "har-pooled", "har-pooled:wls=true")
ALONE = [
    f"{name}{transform}{window}"
    for name in FITS
    for transform in ("", ":transform=log-of-means")
    for window in ("", f":{ALL_DAYS}")
] + ["har-wls:transform=levels"]


def hars_with(regressors: str) -> list[str]:
    return [
        f"{name}:regressors={regressors}{weekday}{window}"
        for name in FITS
        for weekday in ("", "+weekday")
        for window in ("", f":{ALL_DAYS}")
    ]


def with_network_inputs(model: Pooled, panel: Panel) -> tuple[Panel, Any]:
    """A pooled HAR on all past days, given each of the network's inputs as a regressor."""
    rows = model.usable(panel)
    inputs, scales = model.features.of_all_rows(rows, model.features.start(len(rows)))
    table = np.column_stack([inputs[:, inputs.any(axis=0)], np.log(scales)])
    columns = {f"input {k}": np.ascontiguousarray(column) for k, column in enumerate(table.T)}
    linear = Refit(Har(pooled=True, regressors=tuple(columns)), 9999)
    return replace(panel, channels={**panel.channels, **columns}), linear


def against(result: Evaluation, rivals: list[str]) -> dict[str, str]:
    """For each loss: the best rival's, the network's change from it, and Diebold-Mariano's p."""
    means, tests, cells = result.summary(), result.comparisons(), {}
    tests = tests[tests["model"] == "network"].set_index(["rival", "loss"])["p_value"]
    for loss in LOSSES:
        best = means.loc[rivals, loss].idxmin()
        ours, theirs = means.loc[["network", best], loss]
        cells[loss] = (
            f"{ours:.4f} v {theirs:.4f} {ours / theirs - 1:+.1%} p={tests[best, loss]:.1g}"
        )
    wins = result.wide(result.scores, "mse")
    beaten = wins["network"] < wins[means.loc[rivals, "mse"].idxmin()]
    return cells | {"series won on mse": f"{beaten.sum()}/{len(beaten)}", "best on qlike": best}


def compare(
    title: str, panel: Panel, hars: list[str], flags: argparse.Namespace, **options: Any
) -> None:
    model = gv.load(flags.model)
    assert isinstance(model, Pooled)
    rivals = {"har-ols": ["har-ols"], "best HAR": ALONE}
    if hars:
        rivals["best HAR, same inputs"] = hars
    models: dict[str, Any] = {"network": model, **{name: name for name in ALONE + hars}}
    if not options:
        panel, models["linear"] = with_network_inputs(model, panel)
        rivals["HAR with the network's inputs"] = ["linear"]
    roles = np.array(["unseen" if name in UNSEEN else "train" for name in panel.names], object)
    panel = replace(panel, labels={"role": roles})
    result = gv.evaluate(models, panel, start=flags.start, end=flags.end, **options)
    table = pd.DataFrame({name: against(result, own) for name, own in rivals.items()}).T
    print(f"\n{title}: {result.summary()['n_rows'].iloc[0]:,} forecasts\n{table.to_string()}")


def main() -> None:
    parser = new_parser(__doc__, "realized")
    parser.add_argument("--model", default="universal-rv")
    parser.add_argument("--start", default="2022-01-01")
    parser.add_argument("--end", default="2023-11-30")
    parser.add_argument("--only", choices=["stocks", "indices", "funds"])
    flags = parser.parse_args()
    warnings.simplefilter("ignore")
    dow, world, sectors = (read(flags.realized) for read in (stocks, indices, funds))
    world, market = world.only([RV]), same_close(mean_market(dow))
    full = hars_with("return+market")
    unseen = {"role": "unseen"}
    cases: dict[str, Any] = {
        "stocks": (dow, market, full, [{}, {"horizon": 5}, {"horizon": 22}, unseen]),
        "indices": (world, "mean", hars_with("market"), [unseen]),
        "funds": (sectors, market, full, [unseen]),
    }
    for name in [flags.only] if flags.only else cases:
        panel, context, hars, variants = cases[name]
        for options in variants:
            title = ", ".join([name, *(f"{key} {value}" for key, value in options.items())])
            compare(f"{title}, variance alone", panel.only([RV]), [], flags, **options)
            compare(f"{title}, all inputs", as_panel(panel, context), hars, flags, **options)


if __name__ == "__main__":
    main()
