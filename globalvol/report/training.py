"""The report of a training run: the learning curve, the scores and example forecasts."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.ticker import MaxNLocator

from globalvol.report.figures import add_legend, new_axes, var_figure, variance_figure
from globalvol.report.page import Page

SETS = {
    "supervised": "Training series",
    "supervised_first10": "The first 10 of them",
    "zero_shot": "Unseen series",
    "indices": "Real stock indices, 1999 to 2018",
}
_COLUMNS = {
    "n_series": ("Series", ",d"),
    "nll": ("NLL", ".4f"),
    "quantile_99": ("Quantile loss, 1%", ".4f"),
    "joint_99": ("Joint loss, 1%", ".3f"),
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


def training_page(
    metrics: Mapping[str, Any],
    history: Sequence[Mapping[str, float]],
    examples: Mapping[str, pd.DataFrame],
    config: str,
    warnings: Iterable[str],
) -> Page:
    data, train = metrics["data"], metrics["train"]
    page = Page(f"Training {metrics['model']}", f"On {data['source']}")
    realized = any("rv" in frame for frame in examples.values())
    if data["simulated"]:
        real = " Only the scores on stock indices are of real prices." * (not realized)
        page.warning(f"The data is simulated.{real}")
    for text in warnings:
        page.warning(text)
    if "init" in metrics:
        page.verdict(fine_tuning_verdict(metrics), tone="good" if metrics["init"]["beaten"] else "")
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
    rows = [{"Scored on": title, **metrics[key]} for key, title in _sets(metrics).items()]
    columns = _RV_COLUMNS if realized else _COLUMNS
    hits, rival = ("", "HAR") if realized else (_HITS, "GARCH")
    table = pd.DataFrame(rows)[["Scored on", *columns]].query("n_series > 0")
    page.table(
        table.rename(columns={key: title for key, (title, _) in columns.items()}),
        f"One day ahead, after {data['valid_end']} and to {data['test_end']}, averaged over each "
        f"series' days and then over series. Lower is better{hits}. The evaluate command sets "
        f"these beside {rival} and other models.",
        formats=dict(columns.values()),
    )

    if history:
        page.heading("Learning curve")
        curve = pd.DataFrame(history)
        titles = {"train.nll": "Training, with dropout", "valid.nll": "Validation"}
        with page.row():
            for key in filter(curve.__contains__, titles):
                axes = new_axes(x="Epoch", y="NLL per day", half=True)
                axes.plot(curve.epoch, curve[key], marker="." if len(curve) < 50 else "")
                axes.axvline(train["best_epoch"], color="grey", ls=":", label="Weights kept")
                axes.xaxis.set_major_locator(MaxNLocator(integer=True))
                add_legend(axes)
                page.figure(axes, titles[key])

    page.heading("Example forecasts")
    for title, frame in examples.items():
        if realized:
            means = {"Forecast": frame.rv}
            axes = variance_figure(frame.date, frame.realized, means, y="Realized variance")
        else:
            limits = {"99% VaR": frame.VaR_99, "99% ES": frame.ES_99}
            axes = var_figure(frame.date, frame.realized, limits)
        page.figure(axes, title)
    with page.folded("Configuration"):
        page.code(config)
    return page


def _sets(metrics: Mapping[str, Any]) -> dict[str, str]:
    repeated = "supervised_first10" if metrics["data"]["n_series"] <= 10 else None
    return {key: title for key, title in SETS.items() if key in metrics and key != repeated}


def fine_tuning_verdict(metrics: Mapping[str, Any]) -> str:
    init = metrics["init"]
    if not metrics["train"]["best_epoch"]:
        return (
            f"Fine-tuning did not beat zero-shot {init['model']}: no epoch lowered the validation "
            "NLL, so the starting weights were kept."
        )
    return (
        f"Fine-tuning {'beat' if init['beaten'] else 'did not beat'} zero-shot {init['model']} on "
        f"the test dates: NLL {_nll(metrics['supervised'])} against {_nll(init['supervised'])} "
        f"(validation: {_nll(metrics['valid'])} against {_nll(init['valid'])})."
    )


def _nll(scores: Mapping[str, Any]) -> str:
    return "none" if scores["nll"] is None else f"{scores['nll']:.4f}"


def summary_lines(metrics: Mapping[str, Any]) -> list[str]:
    """The same in brief, for a terminal."""
    train, source = metrics["train"], metrics["data"]["source"]
    epochs = f"{train['epochs']:,} epoch{'' if train['epochs'] == 1 else 's'}"
    lines = [f"{metrics['model']} on {source}: {epochs} in {train['seconds']:.0f} s"]
    for key, title in {"valid": "Validation", **_sets(metrics)}.items():
        if metrics[key]["nll"] is not None:
            lines.append(f"  {title:34}NLL {_nll(metrics[key])}")
    return lines + ([fine_tuning_verdict(metrics)] if "init" in metrics else [])
