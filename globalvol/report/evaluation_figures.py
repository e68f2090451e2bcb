"""An evaluation's figures. None grows with the number of series."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from globalvol.evaluation.result import Evaluation
from globalvol.evaluation.scores import score_title
from globalvol.models.levels import level_label
from globalvol.report.figures import COLORS, INK, add_legend, new_axes, var_figure, variance_figure

_HISTOGRAM_BINS = 25  # odd, so that unchanged prices, at the median, fall in one bin


def _style(result: Evaluation, model: str) -> dict[str, Any]:
    """A model looks the same in every figure."""
    lap, color = divmod(list(result.groups).index(model), len(COLORS))
    dashes = ("-", "--", ":")[lap % 3]
    return {"label": model, "color": COLORS[color], "linestyle": dashes, "linewidth": 1.4}


def cumulative_figure(result: Evaluation, loss: str, reference: str) -> Axes:
    axes = new_axes(y=f"{score_title(loss)}: cumulative difference", half=True, dates=True)
    daily = result.wide(result.daily, loss)
    axes.axhline(0, color=INK, linewidth=0.8)
    for model in daily.columns.drop(reference):
        gap = (daily[model] - daily[reference]).cumsum()
        axes.plot(gap.index.to_numpy(), gap.to_numpy(), **_style(result, model))
    add_legend(axes)
    return axes


def pit_figure(result: Evaluation) -> Axes:
    axes = new_axes(x="Forecast probability of a lower return", y="Observed / expected", half=True)
    edges = np.linspace(0, 1, _HISTOGRAM_BINS + 1)
    axes.axhline(1, color=INK, linewidth=0.8)
    for model in result.pit_counts:
        shares = np.diff(np.interp(edges, *result.calibration_curve(model)))
        axes.stairs(shares * _HISTOGRAM_BINS, edges, baseline=None, **_style(result, model))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    add_legend(axes)
    return axes


def tail_figure(result: Evaluation) -> Axes:
    axes = new_axes(x="Tail probability of VaR", y="Exceedances / expected", half=True)
    axes.axhline(1, color=INK, linewidth=0.8)
    for model in result.pit_counts:
        nominal, observed = result.calibration_curve(model)
        tail = (nominal > 0) & (nominal <= 0.1)
        axes.plot(nominal[tail], observed[tail] / nominal[tail], **_style(result, model))
    axes.set_xscale("log")
    axes.set_xticks([0.001, 0.01, 0.025, 0.1], ["0.1%", "1%", "2.5%", "10%"])
    add_legend(axes)
    return axes


def example_figure(result: Evaluation, series: str, models: list[str]) -> Axes:
    rows = result.examples[result.examples["series"] == series]
    own = {model: rows[rows["model"] == model] for model in models}
    first = own[models[0]]
    column = f"VaR_{level_label(result.tails[0])}" if result.tails else result.target
    lines = {model: each[column] for model, each in own.items()}
    colors = [_style(result, model)["color"] for model in models]
    draw = var_figure if result.tails else variance_figure
    return draw(first["date"], first["realized"], lines, colors=colors)
