"""A finished forecast and the words that go with it, for the terminal and the page alike."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from globalvol.report.wording import joined

_EXPLAINED, _NAMED = 3, 8  # series whose message is given in a warning, and further ones named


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
        """For each status other than ok, its first series' messages, and the others' names."""
        lines = []
        rows = self.table if self.positions is None else pd.concat([self.positions, self.table])
        for status, group in rows[rows["status"] != "ok"].groupby("status", sort=False):
            firsts = group.drop_duplicates("series")
            lines += [f"{status}: {message}" for message in firsts["message"][:_EXPLAINED]]
            if len(firsts) > _EXPLAINED:
                lines.append(f"{status}: likewise {_listed(firsts['series'][_EXPLAINED:])}.")
        return lines

    def first_flag(self) -> str:
        row = self.table[self.table["status"] != "ok"].iloc[0]
        return f"{row['series']} is {row['status']}, and --strict allows only ok. {row['message']}"


def _listed(names: Any) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more
