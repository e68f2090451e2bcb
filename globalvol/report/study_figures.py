"""Draw the plots that a study describes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from globalvol.report.figures import COLORS, SOFT, add_legend, new_axes
from globalvol.studies.findings import Heatmap, Plot

_MOST_TICKS = 14
_MOST_DIGITS = 30  # along the axis of a half-width plot
_MANY_POINTS = 1500  # beyond this, a bitmap is smaller than shapes
_SLANT: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
_DASHES = ("--", ":", "-.", (0, (8, 3)))


def draw(figure: Plot | Heatmap) -> Axes:
    return _heatmap(figure) if isinstance(figure, Heatmap) else _plot(figure)


def _plot(plot: Plot) -> Axes:
    frame = plot.frame
    dates = frame[plot.x].dtype.kind == "M"
    axes = new_axes(x="" if dates else plot.x, y=plot.y, half=plot.half, dates=dates)
    groups = list(frame.groupby(plot.by, sort=False)) if plot.by else [(None, frame)]
    places = {value: place for place, value in enumerate(frame[plot.x].unique())}
    for number, (name, rows) in enumerate(groups):
        label, x, y = None if name is None else str(name), rows[plot.x], rows[plot.y]
        if plot.kind == "bars":
            width, color = 0.8 / len(groups), COLORS[number % len(COLORS)]
            x = x.map(places) + (number + 0.5) * width - 0.4
            axes.bar(x, y, width, label=label, color=color)
            if plot.band:
                axes.vlines(x, rows[plot.band[0]], rows[plot.band[1]], SOFT)
            continue
        style = {"points": "o", "marked lines": "o-", "lines": ""}[plot.kind]
        bitmap = len(frame) > _MANY_POINTS * (1 if style else 10)  # a line has no shape per point
        (line,) = axes.plot(x, y, style, label=label, ms=3.5, lw=1.3, rasterized=bitmap)
        if plot.band:
            low, high = (rows[name] for name in plot.band)
            axes.fill_between(x, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
    for number, (label, level) in enumerate(plot.levels.items()):
        dashes = _DASHES[number % len(_DASHES)]
        axes.axhline(level, label=label or None, color=SOFT, linewidth=1, linestyle=dashes)
    if plot.log_y:
        axes.set_yscale("log")
    if plot.log_x:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        if len(places) <= _MOST_TICKS:
            crowded = plot.half and sum(len(f"{x:,g}") for x in places) > _MOST_DIGITS
            axes.set_xticks(sorted(places)[:: 1 + crowded])
    elif frame[plot.x].dtype.kind == "i":
        axes.locator_params("x", integer=True)
    if plot.kind == "bars":
        _label_places(axes, "x", list(places))
    if plot.by or any(plot.levels):
        add_legend(axes)
    return axes


def _heatmap(heatmap: Heatmap) -> Axes:
    frame, x, y = heatmap.frame, heatmap.x, heatmap.y
    grid = frame.pivot(index=y, columns=x, values=heatmap.value)
    grid = grid.reindex(index=frame[y].unique(), columns=frame[x].unique())
    axes = new_axes(x=x, y=y, half=heatmap.half)
    axes.grid(False)
    image = axes.imshow(np.asarray(grid, float), "viridis", aspect="auto", origin="lower")
    _label_places(axes, "x", list(grid.columns))
    _label_places(axes, "y", list(grid.index))
    bar = axes.figure.colorbar(image, ax=axes)
    bar.set_label(heatmap.value, color=SOFT)
    bar.ax.tick_params(length=0, labelcolor=SOFT, labelsize=9)
    bar.ax.spines[:].set_visible(False)
    return axes


def _label_places(axes: Axes, side: str, values: list[object]) -> None:
    step = -(-len(values) // _MOST_TICKS)
    labels = [str(value) for value in values[::step]]
    crowded = side == "x" and sum(map(len, labels)) > 8 * axes.figure.bbox.width / axes.figure.dpi
    axis = axes.xaxis if side == "x" else axes.yaxis
    axis.set_ticks(
        range(0, len(values), step), labels, parse_math=False, **_SLANT if crowded else {}
    )
