"""Rules that turn a study's numbers into verdicts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from globalvol.core.errors import InputError, nearest
from globalvol.evaluation.comparisons import MIN_DAYS, SIGNIFICANCE, diebold_mariano
from globalvol.evaluation.result import Evaluation
from globalvol.report.elements import p_in_words
from globalvol.report.findings import Verdict

MOST_RULE = "It holds from two thirds, and is weaker above half."


def grade(value: float, holds: float, weaker: float) -> Verdict:
    """Grade a claim: it holds from the value `holds` on, and is weaker above `weaker`."""
    if np.isnan(value):
        return "not tested"
    return "holds" if value >= holds else "weaker" if value > weaker else "does not hold"


def grade_share(share: float) -> Verdict:
    """Grade the share of series that bear a claim out, by `MOST_RULE`."""
    return grade(share, 2 / 3, 1 / 2)


@dataclass(frozen=True)
class Comparison:
    """The claim that a model's loss is lower than its rival's."""

    loss: float
    rival_loss: float
    win_rate: float
    p_value: float  # Diebold-Mariano, on the daily means across series

    @property
    def verdict(self) -> Verdict:
        if self.loss >= self.rival_loss:
            return "does not hold"
        return "holds" if self.p_value < SIGNIFICANCE else "weaker"

    def __str__(self) -> str:
        test = "too few days to test" if np.isnan(self.p_value) else p_in_words(self.p_value)
        return (
            f"{self.loss:.4f} to {self.rival_loss:.4f}, and lower on {self.win_rate:.0%} of series "
            f"({test}). It holds if lower at 5% significance, and is weaker if lower without."
        )


def compare(result: Evaluation, model: str, rival: str, loss: str = "nll") -> Comparison:
    series, daily = (result.wide(table, loss) for table in (result.scores, result.daily))
    return compare_means(series, daily, model, rival)


def compare_means(series: pd.DataFrame, daily: pd.DataFrame, model: str, rival: str) -> Comparison:
    """Compare two columns of the tables of each series' and each day's mean loss."""
    gaps = (daily[model] - daily[rival]).to_numpy()
    p_value = float(diebold_mariano(gaps)[1]) if len(gaps) >= MIN_DAYS else np.nan
    wins = (series[model] < series[rival]).mean()
    return Comparison(series[model].mean(), series[rival].mean(), wins, p_value)


def require_loss(result: Evaluation, loss: str) -> None:
    offered = [name for name in result.losses if result.scores[name].notna().all()]
    if loss not in offered:
        raise InputError(
            f"Not every model has the loss {loss!r}.{nearest(loss, offered)} "
            f"Set loss to one of: {', '.join(offered)}."
        )
