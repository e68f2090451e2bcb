"""A finished forecast and the words that go with it, for the terminal and the page alike."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from globalvol.models.screen import LATE_DAYS

MEANINGS = {
    "not-converged": "the fit failed, and its fallback was used",
    "exploded": "the model's variance ran away, and was bounded",
    "spike": "a recent return looks like a data error",
    "stale": "the price has stopped moving, or its rows have stopped",
    "short": "too little history",
    "flat": "no price changes, so no numbers",
    "implausible": "the forecast was far from recent moves, so no numbers",
    "no-data": "no returns to forecast from",
}
_RV_MEANINGS = MEANINGS | {
    "exploded": "the forecast was not positive, so the last 22 days' mean stands in",
    "spike": "a recent value is 1,000 times its neighbour, and looks like a data error",
    "stale": "the value has stopped changing, or its rows have stopped",
    "short": "too little history, or a missing regressor; a regression then gives the last 22 "
    "days' mean",
    "flat": "the value never changes, so no numbers",
    "no-data": "no realized variance to forecast from",
}
_NAMED = 8  # series named in a warning


@dataclass(frozen=True, eq=False)
class Outlook:
    table: pd.DataFrame
    positions: pd.DataFrame | None  # of a book
    model: str
    source: str
    simulated: bool
    tail: str
    loss_positive: bool
    parameters: Mapping[str, Mapping[str, Any]]
    warnings: tuple[str, ...] = ()

    @property
    def is_backtest(self) -> bool:
        return bool(
            self.table.duplicated(["series", "horizon"]).any() or self.table["date"].count()
        )

    @property
    def is_variance(self) -> bool:
        return "rv" in self.table

    def _meaning(self, status: object) -> str:
        return (_RV_MEANINGS if self.is_variance else MEANINGS)[str(status)]

    def title(self) -> str:
        horizons = sorted(self.table["horizon"].unique())
        days = " and ".join(filter(None, [", ".join(map(str, horizons[:-1])), str(horizons[-1])]))
        subject = "" if self.positions is None else "The book, "
        subject = "Realized variance, " if self.is_variance else subject
        return f"{subject}{days} day{'' if days == '1' else 's'} ahead, by {self.model}"

    def subtitle(self) -> str:
        return f"{self.source} (simulated data)" if self.simulated else self.source

    def units(self) -> str:
        if self.is_variance:
            summed = ", summed over the days ahead" * int(self.table["horizon"].max() > 1)
            return f"rv is the expected realized variance{summed}, in the input's own unit."
        unit = (
            "Percent log returns" if self.positions is None else "Profit in percent of gross value"
        )
        if self.tail == "right":
            return f"{unit}. VaR and ES are of the right tail: a short's losses."
        return f"{unit}. In VaR and ES, losses are {'posi' if self.loss_positive else 'nega'}tive."

    def flagged(self) -> list[str]:
        """A sentence for each status other than ok, naming the series."""
        lines = []
        rows = self.table if self.positions is None else pd.concat([self.positions, self.table])
        for status, group in rows[rows["status"] != "ok"].groupby("status", sort=False):
            names = _listed(group["series"].unique())
            lines.append(f"{status} ({self._meaning(status)}): {names}.")
        return lines

    def first_flag(self) -> str:
        row = self.table[self.table["status"] != "ok"].iloc[0]
        when = "" if pd.isna(row["origin"]) else f" on {row['origin']:%Y-%m-%d}"
        return f"{row['series']} is {row['status']}{when} ({self._meaning(row['status'])})"

    def left_behind(self) -> list[str]:
        """Series that end well before the rest. Their status must not depend on the rest."""
        origins = self.table["origin"]
        early = (origins < origins.max() - pd.Timedelta(days=LATE_DAYS)) & (
            self.table["status"] == "ok"
        )
        if self.is_backtest or not early.any():
            return []
        return [
            f"These end well before {origins.max():%Y-%m-%d}, and are forecast from their own "
            f"last day: {_listed(self.table['series'][early].unique())}."
        ]

    def shown(self) -> tuple[pd.DataFrame, dict[str, str]]:
        """The table's columns that have something to say, and their number formats."""
        table = self.table
        hidden = ["model", "nll", "gross", "net", *table.filter(like="money_")]
        hidden += [name for name in ("date", "realized") if not table[name].count()]
        hidden += ["horizon"] if table["horizon"].nunique() == 1 else []
        hidden += ["origin"] if table["date"].count() == len(table) else []
        if self.is_variance:
            number = ".2e" if table["rv"].median() < 0.01 else ",.3f"
        else:
            hidden += [] if (table["mean"].abs() > table["sigma"] / 100).any() else ["mean"]
            number = _format_for(table["sigma"].quantile(0.1))
        table = table.drop(columns=hidden, errors="ignore")
        return table, {"n_obs": ",d", **dict.fromkeys(table.select_dtypes("float"), number)}

    def in_money(self) -> tuple[pd.DataFrame, dict[str, str]]:
        """A book's latest rows."""
        latest = self.table[self.table["origin"] == self.table["origin"].max()]
        horizon = ["horizon"] if latest["horizon"].nunique() > 1 else []
        amounts = ["gross", "net", *latest.filter(regex="^money_(VaR|ES)")]
        table = latest[["series", *horizon, *amounts]]
        table.columns = table.columns.str.removeprefix("money_")
        return table, dict.fromkeys(table.select_dtypes("float"), self._money_format())

    def contributions(self) -> tuple[pd.DataFrame, dict[str, str]]:
        """Each position's part in the latest ES, in money, at the first horizon. Largest first."""
        assert self.positions is not None
        rows = self.positions[self.positions["origin"] == self.positions["origin"].max()]
        rows = rows[rows["horizon"] == rows["horizon"].min()]
        own, stressed = (rows[rows["book"] == book] for book in ("book", "book-stressed"))
        parts = list(own.filter(like="money_ES"))
        table = own[["series", "value", *parts]].copy()
        table["share"] = own[parts[0]] / own[parts[0]].sum()
        if len(stressed):
            table["stressed " + parts[0].removeprefix("money_")] = stressed[parts[0]].to_numpy()
        if (own["proxy"] != "").any():
            table["proxy"] = own["proxy"]
        table["status"] = own["status"]
        table.columns = table.columns.str.removeprefix("money_")
        formats = dict.fromkeys(table.select_dtypes("float"), self._money_format())
        return table.sort_values("share", ascending=False), {**formats, "share": ".0%"}

    def contributions_title(self) -> str:
        days = self.table["horizon"].min()
        return f"Each position's part in the {days}-day ES, in money"

    def _money_format(self) -> str:
        return _format_for(self.table["gross"].iloc[-1] / 100, least=0)


def _format_for(size: float, least: int = 2) -> str:
    """Enough decimals to show two digits of a number of this size."""
    decimals = 1 - math.floor(math.log10(size)) if 0 < size < math.inf else least
    return f"z,.{min(max(decimals + (least == 0), least), 6)}f"


def _listed(names: Any) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more
