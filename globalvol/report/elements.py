"""Tables and plots as plain descriptions. Studies and reports make them, and `report` shows them.

An element's `name` is the stem of its files, where it is written as well as shown.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

P_VALUE = "p"  # a format spec of our own: three decimals, or "<0.001"


@dataclass(frozen=True)
class Table:
    """The frame's columns, without its index."""

    name: str
    frame: pd.DataFrame
    caption: str = ""
    formats: Mapping[str, str] = field(default_factory=dict)  # a format spec for a column
    lowest: Sequence[str] = ()  # the columns whose least value is marked as best
    # For a column, each row's mark: "best", "good", "warn", "bad" or "".
    tones: Mapping[str, Sequence[str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Plot:
    """Column `y` against column `x`, once for each value of `by`. Column names label the axes.

    A value keeps its colour in all the plots of a page whose `by` has the same name.
    """

    name: str
    frame: pd.DataFrame
    x: str
    y: str
    by: str | None = None
    caption: str = ""
    kind: Literal["lines", "marked lines", "steps", "points", "bars"] = "lines"
    band: tuple[str, str] | None = None  # the columns between which to shade
    levels: Mapping[str, float] = field(default_factory=dict)  # labelled horizontal lines
    marks: Mapping[str, float] = field(default_factory=dict)  # labelled vertical lines
    backdrop: str | None = None  # the value of `by` that is drawn in grey, behind the rest
    log_x: bool = False
    log_y: bool = False
    half: bool = False  # neighbours of half width share a row


@dataclass(frozen=True)
class Heatmap:
    """Column `value` as a colour, for each pair of `x` and `y`."""

    name: str
    frame: pd.DataFrame
    x: str
    y: str
    value: str
    caption: str = ""
    half: bool = False


@dataclass(frozen=True)
class Track:
    """One series' outcomes under lines of forecasts.

    The lines are left-tail VaR, and exceedances of the first are marked. With `variance` they are
    expected variances, on a log scale.
    """

    dates: pd.Series
    outcomes: pd.Series
    lines: Mapping[str, pd.Series]
    y: str
    caption: str = ""
    variance: bool = False
    half: bool = False


def side_by_side(values: pd.DataFrame, others: pd.DataFrame, suffix: str) -> pd.DataFrame:
    """Each column of `values`, and then that of `others`, named with the suffix."""
    order = [label for name in values for label in (name, f"{name} {suffix}")]
    return values.join(others.add_suffix(f" {suffix}"))[order]


def p_in_words(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
