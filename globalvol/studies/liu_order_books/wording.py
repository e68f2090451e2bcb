"""R squared and its interval, in tables and in claims."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from globalvol.core.distributions import Floats
from globalvol.report.elements import Table
from globalvol.report.findings import Claim, Section, Verdict
from globalvol.studies.liu_order_books.scores import interval

R2, LOW, HIGH = "R² (%)", "Low", "High"
Part = tuple[list[Section], list[Claim]]


def columns(draws: Floats) -> dict[str, float]:
    return dict(zip((R2, LOW, HIGH), interval(draws), strict=True))


def table(name: str, rows: Iterable[Mapping[str, Any]], caption: str, **formats: str) -> Table:
    """Make a table in which a cell of draws becomes the estimate and the ends of its interval."""

    def cells(row: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
        for column, value in row.items():
            if isinstance(value, np.ndarray):
                titles = column, f"{column} low", f"{column} high"
                yield from zip(titles, interval(value), strict=True)
            else:
                yield column, value

    frame = pd.DataFrame(dict(cells(row)) for row in rows)
    formats = dict.fromkeys(frame.select_dtypes(float), "z.2f") | formats
    return Table(name, frame, f"{caption} Intervals are 95%, by the block bootstrap.", formats)


def grid(name: str, label: str, rows: Mapping[str, Mapping[str, Any]], caption: str) -> Table:
    return table(name, ({label: row, **own} for row, own in rows.items()), caption)


def gain_claim(claim: str, better: Floats, worse: Floats) -> Claim:
    gain, low, _ = interval(better - worse)
    verdict: Verdict = "holds" if low > 0 else "weaker" if gain > 0 else "does not hold"
    rule = "It holds if the interval is above zero, and is weaker if only the gain is."
    return Claim(claim, f"{_against(better, worse)} {rule}", verdict)


def no_gain_claim(claim: str, richer: Floats, plainer: Floats) -> Claim:
    gain, low, _ = interval(richer - plainer)
    verdict: Verdict = "does not hold" if low > 0 else "weaker" if gain > 0 else "holds"
    rule = "It holds if there is no gain, and is weaker if the interval reaches zero."
    return Claim(claim, f"{_against(richer, plainer)} {rule}", verdict)


def _against(first: Floats, second: Floats) -> str:
    gain = "{:z.2f} [{:z.2f}, {:z.2f}]".format(*interval(first - second))
    return f"R² is {first[0]:z.2f}% against {second[0]:z.2f}%, a gain of {gain}."
