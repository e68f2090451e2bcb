"""Turn forecasts of the test days into daily losses, and those into each model's standing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from globalvol.core.dates import to_dates
from globalvol.evaluation.comparisons import confidence_set
from globalvol.evaluation.option_market import daily_profits
from globalvol.evaluation.scores import score_rows
from globalvol.studies.liu_realrech.fits import TAILS
from globalvol.studies.liu_realrech.indices import Index

FOUR = ("garch", "rech", "realgarch", "realrech")
# As the thesis's text numbers them. Its table 4.5 has the last two the other way round.
SCENARIOS = {
    "1": FOUR,
    "2": ("rech", "realgarch", "realrech"),
    "3": ("realgarch", "realrech"),
    "4": ("rech", "realrech"),
}
RISK_SCORES = {
    "Quantile 1%": "quantile_99",
    "FZ 1%": "joint_99",
    "Quantile 5%": "quantile_95",
    "FZ 5%": "joint_95",
    "PPS": "nll",
}
POWERS = {"MSE": 2, "MAD": 1}
OPTIONS = "Options"
SET_LEVEL = 0.75


@dataclass(frozen=True)
class Contest:
    """One series' test days. Tables of days have a column for each model."""

    index: Index
    forecasts: Mapping[str, pd.DataFrame]

    @cached_property
    def sigmas(self) -> pd.DataFrame:
        table = pd.DataFrame({name: rows["sigma"] for name, rows in self.forecasts.items()})
        return table.set_axis(to_dates(self.index.panel.days[self.index.n_train :]))

    def errors(self, volatility: np.ndarray, score: str) -> pd.DataFrame:
        """Compute the losses of equations 4.15 and 4.16, on the days that have the measure."""
        return self.sigmas.sub(volatility, axis=0).abs().dropna() ** POWERS[score]

    def profits(self, models: Sequence[str]) -> pd.DataFrame:
        sigmas = self.sigmas[list(models)]
        profits = daily_profits(sigmas.to_numpy().T, self.index.returns).T
        return pd.DataFrame(profits, sigmas.index, sigmas.columns).dropna()

    @cached_property
    def risk(self) -> dict[str, pd.DataFrame]:
        """The daily risk scores. A model that lacks one, such as a density, has no column."""
        rows = {
            name: score_rows({k: v.to_numpy() for k, v in each.items()}, self.index.returns, TAILS)
            for name, each in self.forecasts.items()
        }
        return {
            label: pd.DataFrame(
                {name: own[score] for name, own in rows.items() if score in own}, self.sigmas.index
            ).dropna()
            for label, score in RISK_SCORES.items()
        }

    def losses(self, models: Sequence[str]) -> dict[str, pd.DataFrame]:
        """Compute every score of table 4.6, among these models."""
        tables = {score: self.errors(self.index.volatility, score) for score in POWERS} | self.risk
        return {k: v.filter(models) for k, v in tables.items()} | {OPTIONS: -self.profits(models)}


def earnings(contests: list[Contest], models: Sequence[str]) -> pd.DataFrame:
    """Average daily profits when these models trade, with series down and models across."""
    return pd.DataFrame({each.index.name: each.profits(models).mean() for each in contests}).T


def standings(contests: list[Contest], models: Sequence[str], seed: int) -> pd.DataFrame:
    """Give each `Series`, `Score` and `Model` its `loss`, `wins`, `p_value` and `in_set`."""
    tables = []
    for contest in contests:
        for score, days in contest.losses(models).items():
            means, p_values = days.mean(), confidence_set(days.to_numpy().T, seed=seed)
            names = {"Series": contest.index.name, "Score": score, "Model": means.index}
            found = {"loss": means, "wins": means == means.min(), "p_value": p_values}
            tables.append(pd.DataFrame(names | found))
    table = pd.concat(tables, ignore_index=True)
    return table.assign(in_set=table["p_value"] > 1 - SET_LEVEL)


def by_score(table: pd.DataFrame, column: str, how: str) -> pd.DataFrame:
    """Aggregate one column of `standings` over the series, with scores down and models across."""
    wide = table.pivot_table(column, "Score", "Model", how, sort=False)
    return wide[table["Model"].unique()].rename_axis(columns=None)
