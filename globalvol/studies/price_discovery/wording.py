"""R squared and its interval, in tables and in claims."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from globalvol.models.distributions import Floats
from globalvol.orderbook.scores import interval
from globalvol.studies.findings import Claim, Section, Table, Verdict

R2, LOW, HIGH = "R² (%)", "Low", "High"
INTERVALS = "Brackets hold 95% block-bootstrap intervals."
Part = tuple[list[Section], list[Claim]]


def shown(draws: Floats) -> str:
    return "{:.2f} [{:.2f}, {:.2f}]".format(*interval(draws))


def columns(draws: Floats) -> dict[str, float]:
    return dict(zip((R2, LOW, HIGH), interval(draws), strict=True))


def grid(name: str, label: str, rows: Mapping[str, Mapping[str, Any]], caption: str) -> Table:
    """A table whose cells may be draws."""
    cells = [
        {label: row} | {k: shown(v) if isinstance(v, np.ndarray) else v for k, v in own.items()}
        for row, own in rows.items()
    ]
    return Table(name, pd.DataFrame(cells), f"{caption} {INTERVALS}")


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
    return f"R² is {first[0]:.2f}% against {second[0]:.2f}%, a gain of {shown(first - second)}."
