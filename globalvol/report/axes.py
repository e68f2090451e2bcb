"""Give every figure one style, without pyplot's global state."""

import io
import re
import warnings

import matplotlib
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from globalvol.report.palette import INK, RULE, SOFT


def new_axes(*, x: str = "", y: str = "", half: bool = False, dates: bool = False) -> Axes:
    """Make labelled axes on a figure of their own."""
    axes = Figure(figsize=(4.5, 3.3) if half else (9, 3.5), layout="constrained").add_subplot()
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
    """Put the legend above the plot, where it hides nothing."""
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


def to_svg(axes: Axes) -> bytes:
    """Save as SVG, with the same bytes for the same figure. Text stays text."""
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
