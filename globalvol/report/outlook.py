"""A finished forecast and the words that go with it, for the terminal and the page alike."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from globalvol.models.screen import LATE_DAYS
from globalvol.report.wording import joined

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
        days = joined([str(horizon) for horizon in sorted(self.table["horizon"].unique())])
        subject = "" if self.positions is None else "The book, "
        subject = "Realized variance, " if self.is_variance else subject
        return f"{subject}{days} day{'' if days == '1' else 's'} ahead, by {self.model}"

    def subtitle(self) -> str:
        return f"{self.source} (simulated data)" if self.simulated else self.source

    def units(self) -> str:
        if self.is_variance:
            summed = ", summed over the days ahead" if self.table["horizon"].max() > 1 else ""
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


def _listed(names: Any) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more
