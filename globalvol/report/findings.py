"""Describe what a study returns: sections of tables and plots, and verdicts on claims."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from globalvol.report.elements import Heatmap, Plot, Table

Verdict = Literal["holds", "weaker", "does not hold", "not tested"]


@dataclass(frozen=True)
class Claim:
    """A paper's claim, beside this run's figure and a verdict.

    Attributes:
        claim: What the paper says, in a sentence.
        found: This run's figure, and the rule that turns it into the verdict.
        verdict: 'holds', 'weaker', 'does not hold' or 'not tested'.

    Example:
        >>> from globalvol.studies import Claim
        >>> Claim("Pooling helps.", "It wins on 70% of series. It holds from 67%.", "holds").verdict
        'holds'
    """

    claim: str
    found: str
    verdict: Verdict


@dataclass(frozen=True)
class Section:
    """A heading of a study's report, and what stands under it.

    Attributes:
        title: The heading.
        items: Paragraphs, tables, plots and heatmaps, in the order shown.

    Example:
        >>> import pandas as pd
        >>> from globalvol.studies import Section, Table
        >>> scores = Table("scores", pd.DataFrame({"Model": ["ewma"], "NLL": [1.52]}))
        >>> Section("Scores", ["Lower is better.", scores]).title
        'Scores'
    """

    title: str
    items: Sequence[str | Table | Plot | Heatmap]


@dataclass(frozen=True)
class Findings:
    """What a study's `run` returns, from which its report and its files are made.

    Attributes:
        title: Of the report.
        data: A summary of the data, which opens the report.
        simulated: Whether the data is simulated. Every page and table then says so.
        sections: The body of the report. Its first table is also printed.
        claims: The paper's claims, each with this run's verdict.

    Example:
        >>> import pandas as pd
        >>> from globalvol.studies import Findings, Section
        >>> data = pd.DataFrame({"Series": [3], "Days": [1304]})
        >>> Findings("My study", data, False, [Section("Result", ["Nothing changed."])]).title
        'My study'
    """

    title: str
    data: pd.DataFrame
    simulated: bool
    sections: Sequence[Section]
    claims: Sequence[Claim] = ()
