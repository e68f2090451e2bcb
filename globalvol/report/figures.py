"""One style for every figure, without pyplot's global state."""

import io
import re
import warnings
from collections.abc import Mapping, Sequence
from itertools import cycle

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

# Distinct to colour-blind readers too. Red is kept for exceedances.
COLORS = ("#1f5fa8", "#e08a00", "#12907a", "#9a5cb4", "#56aee0", "#7a5230", "#d878a8", "#5a6676")
INK, SOFT, RULE, ALARM = "#1c2430", "#5a6676", "#e3e7ec", "#c8321f"
_MANY_POINTS = 1500  # beyond this, a bitmap is smaller than shapes


def new_axes(*, x: str = "", y: str = "", half: bool = False, dates: bool = False) -> Axes:
    """Labelled axes on a figure of their own. `half` suits `Page.row`."""
    axes = Figure(figsize=(4.5, 3.3) if half else (9, 3.5), layout="constrained").add_subplot()
    axes.set_prop_cycle(
        color=COLORS * 3, linestyle=[style for style in ("-", "--", ":") for _ in COLORS]
    )
    axes.set_xlabel(x, color=SOFT)
    axes.set_ylabel(y, color=SOFT)
    axes.grid(color=RULE, linewidth=0.7)
    axes.set_axisbelow(True)
    axes.tick_params(which="both", length=0, labelcolor=SOFT, labelsize=9)
    axes.spines[:].set_visible(False)
    axes.margins(x=0.01)
    if dates:
        locator = AutoDateLocator(minticks=3, maxticks=6 if half else 10)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    return axes


def add_legend(axes: Axes) -> None:
    """Above the plot, where it hides nothing."""
    # Matplotlib would skip a name that starts with an underscore, as its own do.
    for artist in (*axes.lines, *axes.patches):
        if re.match(r"_(?!child\d|nolegend_)", label := str(artist.get_label())):
            artist.set_label(f" {label}")
    handles, labels = axes.get_legend_handles_labels()
    fit = axes.figure.bbox.width / axes.figure.dpi * 12 // (max(map(len, labels), default=0) + 7)
    figure, rows = axes.get_figure(root=True), -(-len(labels) // max(1, int(fit)))
    assert figure is not None
    figure.set_figheight(figure.get_figheight() + 0.19 * max(rows - 4, 0))
    axes.legend(
        handles,
        labels,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=max(1, int(fit)),
        frameon=False,
        fontsize=9,
        labelcolor=INK,
        borderaxespad=0.2,
        handlelength=1.5,
        columnspacing=1.2,
    )


def var_figure(
    dates: ArrayLike,
    returns: ArrayLike,
    limits: Mapping[str, ArrayLike],
    *,
    y: str = "Return, %",
    colors: Sequence[str] = COLORS,
) -> Axes:
    """Returns under lines of left-tail VaR. Exceedances of the first line are marked."""
    dates, returns = np.asarray(dates), np.asarray(returns, float)
    axes, bitmap = new_axes(y=y, dates=True), len(dates) > _MANY_POINTS
    spikes = np.stack([np.zeros_like(returns), returns, np.full_like(returns, np.nan)], 1).ravel()
    axes.plot(dates.repeat(3), spikes, "-", color="#aab4c0", linewidth=0.9, rasterized=bitmap)
    for (label, var), color in zip(limits.items(), cycle(colors)):
        axes.plot(dates, var, "-", label=label, color=color, linewidth=1.2, rasterized=bitmap)
    hit = returns < np.asarray(next(iter(limits.values())), float)
    label = f"{hit.sum():,} exceedance{'' if hit.sum() == 1 else 's'}"
    axes.plot(dates[hit], returns[hit], "o", color=ALARM, markersize=4.5, label=label)
    add_legend(axes)
    return axes


def variance_figure(
    dates: ArrayLike,
    realized: ArrayLike,
    forecasts: Mapping[str, ArrayLike],
    *,
    y: str = "Realized variance, % squared",
    colors: Sequence[str] = COLORS,
) -> Axes:
    """Outcomes as dots under lines of forecasts, on a log scale."""
    dates, realized = np.asarray(dates), np.asarray(realized, float)
    axes, bitmap = new_axes(y=y, dates=True), len(dates) > _MANY_POINTS
    axes.plot(dates, realized, ".", color="#aab4c0", ms=3.5, label="Realized", rasterized=bitmap)
    for (label, values), color in zip(forecasts.items(), cycle(colors)):
        axes.plot(dates, values, "-", label=label, color=color, linewidth=1.1, rasterized=bitmap)
    axes.set_yscale("log")
    add_legend(axes)
    return axes


def to_svg(axes: Axes) -> bytes:
    """The same bytes for the same figure. Text stays text, in the reader's own fonts."""
    figure = axes.get_figure(root=True)
    assert figure is not None
    for each in figure.axes:
        legend = each.get_legend()
        for text in (
            each.title,
            each.xaxis.label,
            each.yaxis.label,
            *(legend.texts if legend else ()),
        ):
            text.set_parse_math(False)  # a name may hold dollar signs
    buffer = io.BytesIO()
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "globalvol"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has it
        figure.savefig(buffer, format="svg", dpi=160, metadata={"Date": None, "Creator": None})
    return re.sub(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]", b"?", buffer.getvalue())  # not allowed in XML
