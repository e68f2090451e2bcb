"""What a study returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

Verdict = Literal["holds", "weaker", "does not hold", "not tested"]


@dataclass(frozen=True)
class Table:
    """Shown, and written as NAME.csv and NAME.tex. The last two fields are `Page.table`'s."""

    name: str
    frame: pd.DataFrame
    caption: str = ""
    formats: Mapping[str, str] = field(default_factory=dict)
    lowest: Sequence[str] = ()


@dataclass(frozen=True)
class Plot:
    """Column `y` against column `x`, once for each value of `by`. Column names label the axes."""

    name: str
    frame: pd.DataFrame
    x: str
    y: str
    by: str | None = None
    caption: str = ""
    kind: Literal["lines", "marked lines", "points", "bars"] = "lines"
    band: tuple[str, str] | None = None  # the columns between which to shade
    levels: Mapping[str, float] = field(default_factory=dict)  # labelled horizontal lines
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
class Claim:
    """A paper's claim beside this run's figure. A stated rule gives the verdict."""

    claim: str
    found: str
    verdict: Verdict


@dataclass(frozen=True)
class Section:
    title: str
    items: Sequence[str | Table | Plot | Heatmap]


@dataclass(frozen=True)
class Findings:
    title: str
    data: pd.DataFrame  # a summary of the data, which opens the report
    simulated: bool
    sections: Sequence[Section]
    claims: Sequence[Claim] = ()
