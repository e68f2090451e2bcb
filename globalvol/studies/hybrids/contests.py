"""Forecasts of the test days to daily losses, and those to tables 4.2 to 4.6."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from globalvol.data.dates import to_dates
from globalvol.evaluation.comparisons import confidence_set
from globalvol.evaluation.option_market import annualized, daily_profits
from globalvol.evaluation.scores import score_rows
from globalvol.studies.hybrids.fits import TAILS, and_mean, side_by_side
from globalvol.studies.hybrids.indices import Index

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
    "Joint 1%": "joint_99",
    "Quantile 5%": "quantile_95",
    "Joint 5%": "joint_95",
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
        """Equations 4.15 and 4.16, on the days that have the measure."""
        return self.sigmas.sub(volatility, axis=0).abs().dropna() ** POWERS[score]

    def profits(self, models: Sequence[str]) -> pd.DataFrame:
        sigmas = self.sigmas[list(models)]
        profits = daily_profits(sigmas.to_numpy().T, self.index.returns).T
        return pd.DataFrame(profits, sigmas.index, sigmas.columns).dropna()

    @cached_property
    def risk(self) -> dict[str, pd.DataFrame]:
        """A model that lacks a score, as historical simulation lacks a density, has no column."""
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
        """Every score of table 4.6, among these models."""
        tables = {score: self.errors(self.index.volatility, score) for score in POWERS} | self.risk
        return {k: v.filter(models) for k, v in tables.items()} | {OPTIONS: -self.profits(models)}


def error_table(contests: list[Contest], score: str) -> pd.DataFrame:
    """Table 4.2 or 4.3. `Count` is the measures on which a model is the best of the four."""
    tables = {}
    for contest in contests:
        measures = contest.index.measures
        table = pd.DataFrame({k: contest.errors(v, score).mean() for k, v in measures.items()})
        table = table.reindex(contest.sigmas.columns)
        four = table.loc[list(FOUR)]
        tables[contest.index.name] = table.assign(Count=(four == four.min()).sum(axis=1))
    table = _stacked(tables)
    return table[[*table.columns.drop("Count"), "Count"]]


def risk_table(contests: list[Contest]) -> pd.DataFrame:
    """Table 4.4. As there, quantile loss is a sum over the days, and the others are means."""

    def total(label: str, days: pd.DataFrame) -> pd.Series:
        return days.sum() if label.startswith("Quantile") else days.mean()

    return _stacked(
        {
            each.index.name: pd.DataFrame(
                {label: total(label, days) for label, days in each.risk.items()},
                each.sigmas.columns,
            )
            for each in contests
        }
    )


def overlap_table(contests: list[Contest], spans: Sequence[tuple[str, str]]) -> pd.DataFrame:
    """Mean daily losses on the test days inside any of these spans of dates, and on the rest."""
    tables = {}
    for contest in contests:
        dates, models = contest.sigmas.index, list(contest.sigmas)
        seen = np.any([(dates >= first) & (dates <= last) for first, last in spans], axis=0)
        losses = contest.losses(models)
        del losses[OPTIONS]
        for part, days in {"Seen": dates[seen], "Not seen": dates[~seen]}.items():
            if len(days):
                means = {score: each.reindex(days).mean() for score, each in losses.items()}
                tables[part, contest.index.name] = pd.DataFrame(
                    {"Days": len(days), **means}, models
                )
    table = pd.concat(tables, names=["Dates", "Series", "Model"])
    return table.groupby(["Dates", "Model"], sort=False).mean().reset_index()


def market_table(contests: list[Contest], scenarios: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """Table 4.5."""
    tables, traders = {}, dict.fromkeys(name for each in scenarios.values() for name in each)
    for contest in contests:
        columns = {}
        for name, models in scenarios.items():
            results = annualized(contest.profits(models).to_numpy().T)
            for label, values in zip(("Return", "Sharpe"), results, strict=True):
                columns[f"{label} {name}"] = pd.Series(values, list(models))
        tables[contest.index.name] = pd.DataFrame(columns, list(traders))
    return _stacked(tables)


def earnings(contests: list[Contest], models: Sequence[str]) -> pd.DataFrame:
    """Mean daily profits when these models trade, with series down and models across."""
    return pd.DataFrame({each.index.name: each.profits(models).mean() for each in contests}).T


def standings(contests: list[Contest], models: Sequence[str], seed: int) -> pd.DataFrame:
    """A row for each `Series`, `Score` and `Model`: `loss`, `wins`, `p_value` and `in_set`."""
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
    """One column of `standings` over the series, with scores down and models across."""
    wide = table.pivot_table(column, "Score", "Model", how, sort=False)
    return wide[table["Model"].unique()].rename_axis(columns=None)


def set_table(table: pd.DataFrame) -> pd.DataFrame:
    """Table 4.6."""
    counts, p_values = by_score(table, "in_set", "sum"), by_score(table, "p_value", "mean")
    return side_by_side(counts, p_values, "p").reset_index()


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return and_mean(pd.concat(tables, names=["Series", "Model"])).reset_index()
