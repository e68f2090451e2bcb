"""What a study returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from globalvol.report.elements import Heatmap, Plot, Table

Verdict = Literal["holds", "weaker", "does not hold", "not tested"]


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
