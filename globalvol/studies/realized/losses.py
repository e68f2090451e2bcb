"""Several models' forecasts of the same days, and what the papers measure them by.

Every table here has a row for each series and date, and a column for each model.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from globalvol.core.dates import TRADING_YEAR
from globalvol.core.errors import InputError, warn
from globalvol.core.panel import RV
from globalvol.core.status import Status
from globalvol.evaluation.comparisons import MIN_DAYS
from globalvol.studies.realized.data import annual_volatility
from globalvol.studies.verdicts import Comparison, compare_means

SHARPE_RATIO, RISK_AVERSION = 0.4, 2.0  # of Bollerslev, Hood, Huss and Pedersen's investor
PERFECT_UTILITY = 100 * SHARPE_RATIO**2 / (2 * RISK_AVERSION)
UNCORRECTED = "Uncorrected QLIKE"
CORRECTION = (
    "The exponential of a forecast of the log is a median. The uncorrected QLIKE scores that, as "
    "the paper does. Every other figure in levels is of the mean."
)


@dataclass(frozen=True)
class Forecasts:
    realized: pd.DataFrame  # the same in every column
    mean: pd.DataFrame
    median: pd.DataFrame  # exp(forecast of the log); the forecast itself for a fit in levels
    replaced: pd.DataFrame  # a forecast that was not positive, by the last month's mean

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        """Align the stacked tables of `fits`, which have the column `model`."""
        made = table[table["status"] != Status.SHORT]
        columns = ["realized", RV, "log_rv", "status"]
        wide = made.pivot(index=["series", "date"], columns="model", values=columns)
        every = pd.MultiIndex.from_product([columns, table["model"].unique()])
        wide = wide.reindex(columns=every).dropna()
        wide = wide[wide[RV].iloc[:, 0].groupby("series").transform("size") >= MIN_DAYS]
        if wide.empty:
            raise InputError(f"No series has {MIN_DAYS} test days on which no input is missing.")
        if lost := len(table) // table["model"].nunique() - len(wide):
            warn(f"{lost:,} test days are left out, because some model lacks an input there.")
        return cls(wide["realized"], wide[RV], np.exp(wide["log_rv"]), wide["status"] != Status.OK)

    @property
    def log_errors(self) -> pd.DataFrame:
        return np.log(self.realized / self.median)

    def utility(self, cost: float = 0.0) -> pd.DataFrame:
        """Compute realized utility, in percent a year.

        The investor holds (Sharpe ratio / risk aversion) / forecast volatility, and pays `cost`
        times each day's change in that.
        """
        ratio = self.realized / self.mean
        gross = SHARPE_RATIO**2 / RISK_AVERSION * (np.sqrt(ratio) - ratio / 2)
        position = SHARPE_RATIO / RISK_AVERSION / annual_volatility(self.mean)
        traded = position.groupby("series").diff().abs().fillna(0)
        return 100 * (gross - TRADING_YEAR * cost * traded)


def qlike(realized: pd.DataFrame, forecast: pd.DataFrame) -> pd.DataFrame:
    ratio = realized / forecast
    return ratio - np.log(ratio) - 1


def by_series(losses: pd.DataFrame) -> pd.DataFrame:
    return losses.groupby("series").mean()


def by_date(losses: pd.DataFrame) -> pd.DataFrame:
    return losses.groupby("date").mean()


def long_table(columns: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Stack tables of series by model as the columns of one, with a row per series and model."""
    table = pd.DataFrame({name: values.stack() for name, values in columns.items()})
    return table.reset_index(names=["Series", "Model"])


def compare(losses: pd.DataFrame, model: str, rival: str) -> Comparison:
    return compare_means(by_series(losses), by_date(losses), model, rival)


def cumulative(gaps: pd.DataFrame, title: str) -> pd.DataFrame:
    """Accumulate each day's mean across series, as the columns Date, Model and `title`."""
    sums = by_date(gaps).cumsum().rename_axis(index="Date", columns=None).reset_index()
    return sums.melt("Date", var_name="Model", value_name=title)
