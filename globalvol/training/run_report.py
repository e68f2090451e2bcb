"""Report on a training run: the learning curve, the scores and example forecasts."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from globalvol.core.target import Target
from globalvol.evaluation.scores import is_loss
from globalvol.report.elements import Plot, Table, Track
from globalvol.report.page import Page
from globalvol.report.terminal import print_conclusion, print_table, print_title
from globalvol.report.wording import SIMULATED, Conclusion, counted
from globalvol.training.result import TrainingResult

_SETS = {
    "supervised": "Training series",
    "supervised_first10": "The first 10 of them",
    "zero_shot": "Unseen series",
    "indices": "Real stock indices, 1999 to 2018",
}
_COLUMNS = {
    "n_series": ("Series", ",d"),
    "nll": ("NLL", ".4f"),
    "quantile_99": ("Quantile loss, 1%", ".4f"),
    "joint_99": ("Fissler-Ziegel loss, 1%", ".3f"),
    "hits_99": ("Hits, 1%", ".2%"),
    "hits_975": ("Hits, 2.5%", ".2%"),
    "qlike": ("QLIKE", ".3f"),
}
_HITS = ", but for hits, which should match their level"
_RV_COLUMNS = {
    "n_series": ("Series", ",d"),
    "nll": ("NLL", ".4f"),
    "mse": ("MSE of the log", ".4f"),
    "qlike": ("QLIKE", ".4f"),
}
_CURVES = {"train": "Training, with dropout", "valid": "Validation"}
_LOSSES = {"nll": "NLL", "qlike": "QLIKE", "pinball": "Pinball loss", "fz": "Fissler-Ziegel loss"}
_MOST_MARKED = 50  # epochs


def training_page(
    result: TrainingResult,
    target: Target,
    examples: Mapping[str, pd.DataFrame],
    config: str,
    warnings: Iterable[str],
) -> Page:
    """Lay out `report.html`. `examples` holds tables of forecasts, by their captions."""
    metrics, realized = result.metrics, target.is_measured
    data, train = metrics["data"], metrics["train"]
    page = Page(f"Training {metrics['model']}", f"On {data['source']}")
    real = "" if realized else " Only the stock indices have real prices."
    page.warnings([SIMULATED + real] * data["simulated"] + list(warnings))
    if "init" in metrics:
        page.conclusion(_fine_tuning(metrics))
    page.facts(
        {
            "Series trained on": f"{data['n_series']:,}",
            "Weights": f"{train['weights']:,}",
            "Epochs": f"{train['epochs']:,}, best {train['best_epoch']:,}",
            "Training time": f"{train['seconds']:,.0f} s",
            f"{'Days' if realized else 'Returns'} a second": f"{train['returns_per_second']:,.0f}",
        }
    )
    page.heading("Scores")
    page.add(_scores(metrics, realized))
    if metrics.get("baselines"):
        page.heading("Beside the baselines")
        page.add(_baselines(metrics, _RV_COLUMNS if realized else _COLUMNS))
    if len(result.history):
        page.heading("Learning curve")
        page.add(*_learning_curves(result.history, train["best_epoch"], train["loss_name"]))
    page.heading("Example forecasts")
    page.add(*(_track(title, frame, realized) for title, frame in examples.items()))
    page.configuration(config)
    return page


def print_training(metrics: Mapping[str, Any]) -> None:
    """Print the run's NLL on each set of series."""
    train, source = metrics["train"], metrics["data"]["source"]
    took = f"{counted(train['epochs'], 'epoch')} in {train['seconds']:.0f} s"
    print_title(f"{metrics['model']} on {source}: {took}")
    sets = {"valid": "Validation", **_sets(metrics)}
    rows = [{"Data": title, "NLL": metrics[key]["nll"]} for key, title in sets.items()]
    print_table(Table("scores", pd.DataFrame(rows).dropna()))
    if beside := metrics.get("baselines"):
        loss = "qlike" if beside[0].get("nll") is None else "nll"
        print_table(_baselines(metrics, {key: _COLUMNS[key] for key in ("n_series", loss)}))
    if "init" in metrics:
        print_conclusion(_fine_tuning(metrics))


def _sets(metrics: Mapping[str, Any]) -> dict[str, str]:
    repeated = "supervised_first10" if metrics["data"]["n_series"] <= 10 else None
    return {key: title for key, title in _SETS.items() if key in metrics and key != repeated}


def _scores(metrics: Mapping[str, Any], realized: bool) -> Table:
    rows = [{"Scored on": title, **metrics[key]} for key, title in _sets(metrics).items()]
    columns, hits = (_RV_COLUMNS, "") if realized else (_COLUMNS, _HITS)
    frame, data = pd.DataFrame(rows)[["Scored on", *columns]].query("n_series > 0"), metrics["data"]
    return Table(
        "scores",
        frame.rename(columns={key: title for key, (title, _) in columns.items()}),
        f"One day ahead, after {data['valid_end']} and to {data['test_end']}, averaged over each "
        f"series' days and then over series. Lower is better{hits}.",
        dict(columns.values()),
    )


def _baselines(metrics: Mapping[str, Any], columns: Mapping[str, tuple[str, str]]) -> Table:
    titles = _sets(metrics)
    rows = pd.DataFrame([row for row in metrics["baselines"] if row["set"] in titles])
    shown = rows.filter(columns).apply(pd.to_numeric).dropna(axis=1, how="all")
    losses = shown[[key for key in shown if key != "n_series" and is_loss(key)]]
    best = losses == losses.groupby(rows["set"]).transform("min")
    frame = pd.DataFrame({"Scored on": rows["set"].map(titles), "Model": rows["model"]})
    sizes = rows.groupby("set", sort=False)["n_series"].first()
    sampled = [
        f"{size:,} of the {metrics[key]['n_series']:,} {titles[key].lower()}"
        for key, size in sizes.items()
        if size < metrics[key]["n_series"] and key != "supervised_first10"
    ]
    return Table(
        "baselines",
        frame.join(shown.rename(columns={key: title for key, (title, _) in columns.items()})),
        "All on the same rows. A baseline is refitted to each series every day."
        + (f" This is a sample: {' and '.join(sampled)}." if sampled else "")
        + " The evaluate command tests the differences, on every series.",
        dict(columns.values()),
        tones={columns[key][0]: ["best" * bool(each) for each in best[key]] for key in best},
    )


def _learning_curves(history: pd.DataFrame, best_epoch: int, loss: str) -> Iterator[Plot]:
    x, y = "Epoch", f"{_LOSSES.get(loss, 'Loss')} per day"
    captions = {f"{stage}.{loss}": caption for stage, caption in _CURVES.items()}
    for key in history.filter(captions).dropna(axis=1, how="all"):
        yield Plot(
            key,
            history.rename(columns={"epoch": x, key: y}),
            x,
            y,
            caption=captions[key],
            kind="marked lines" if len(history) < _MOST_MARKED else "lines",
            marks={"Weights kept": best_epoch},
            half=True,
        )


def _track(title: str, frame: pd.DataFrame, realized: bool) -> Track:
    if realized:
        lines, y = {"Forecast": frame.rv}, "Realized variance"
    else:
        lines, y = {"99% VaR": frame.VaR_99, "99% ES": frame.ES_99}, "Return, %"
    return Track(frame.date, frame.realized, lines, y, title, variance=realized)


def _fine_tuning(metrics: Mapping[str, Any]) -> Conclusion:
    init = metrics["init"]
    if not metrics["train"]["best_epoch"]:
        return Conclusion(
            f"Fine-tuning did not beat zero-shot {init['model']}: no epoch lowered the validation "
            "loss, so the starting weights were kept."
        )
    return Conclusion(
        f"Fine-tuning {'beat' if init['beaten'] else 'did not beat'} zero-shot {init['model']} on "
        f"the test dates: NLL {_nll(metrics['supervised'])} against {_nll(init['supervised'])} "
        f"(validation: {_nll(metrics['valid'])} against {_nll(init['valid'])}).",
        tone="good" if init["beaten"] else "",
    )


def _nll(scores: Mapping[str, Any]) -> str:
    return "none" if scores["nll"] is None else f"{scores['nll']:.4f}"
