"""From a book's scenarios to its two tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from globalvol.data.dates import to_dates
from globalvol.models.distributions import Floats
from globalvol.models.levels import level_label
from globalvol.models.status import Status, labels


@dataclass(frozen=True, eq=False)
class Scenarios:
    """A book on one origin. Returns are in log percent, and the last axis is the position."""

    book: str
    model: str
    origin: int
    date: int
    horizon: int
    n_obs: int
    short: bool
    names: list[str]
    used: list[str]  # the series itself, or its proxy
    values: Floats
    status: NDArray[Any]
    returns: Floats  # a row per scenario
    realized: Floats


class Tables:
    """Takes one origin's scenarios at a time, and keeps only their figures."""

    def __init__(self, tails: list[float], right: bool, sign: int) -> None:
        self._tails, self._side, self._sign = tails, -1 if right else 1, sign
        self._books: list[dict[str, Any]] = []
        self._positions: list[dict[str, Any]] = []
        self.notes: dict[str, None] = {}

    def add(self, scenarios: Scenarios) -> None:
        values = scenarios.values
        gross = np.abs(values).sum()
        parts = values * np.expm1(scenarios.returns / 100)
        profit = parts.sum(axis=1)
        realized = (values * np.expm1(scenarios.realized / 100)).sum()
        order = np.argsort(self._side * profit, kind="stable")
        ranks = np.arange(len(profit))
        risk: dict[str, float] = {}
        shares = {}
        for p in self._tails:
            label = level_label(p)
            # A new day falls below the k-th worst of n with probability k / (n + 1).
            var = np.interp(p * (len(profit) + 1) - 1, ranks, profit[order])
            weights = np.clip(p * len(profit) - ranks, 0, 1)
            shares[f"ES_{label}"] = self._sign * (weights / weights.sum()) @ parts[order]
            risk |= {f"VaR_{label}": self._sign * var, f"ES_{label}": shares[f"ES_{label}"].sum()}
            if p * len(profit) < 1:
                note = f"The {scenarios.book} row has too few scenarios for the {100 - 100 * p:g}%"
                self.notes[f"{note} level, so its VaR and ES there are the worst scenario."] = None

        def percent(money: dict[str, Any]) -> dict[str, Any]:
            return {name: 100 * amount / gross for name, amount in money.items()}

        def in_money(money: dict[str, Any]) -> dict[str, Any]:
            return {f"money_{name}": amount for name, amount in money.items()}

        status = max(scenarios.status.max(), Status.SHORT * scenarios.short)
        self._books.append(
            {
                "series": scenarios.book,
                "origin": scenarios.origin,
                "date": scenarios.date,
                "horizon": scenarios.horizon,
                **percent({"mean": profit.mean(), "sigma": profit.std(), **risk}),
                "realized": 100 * realized / gross,
                "nll": np.nan,
                "model": scenarios.model,
                "status": Status(status).label,
                "n_obs": scenarios.n_obs,
                "gross": gross,
                "net": values.sum(),
                **in_money({**risk, "realized": realized}),
            }
        )
        names, used = np.array(scenarios.names, object), np.array(scenarios.used, object)
        self._positions.append(
            {
                "book": np.full(len(names), scenarios.book, object),
                "series": names,
                "origin": np.full(len(names), scenarios.origin),
                "horizon": np.full(len(names), scenarios.horizon),
                "value": values,
                **percent(shares),
                **in_money(shares),
                "proxy": np.where(used == names, "", used),
                "status": labels(scenarios.status),
            }
        )

    def frames(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        book = pd.DataFrame(self._books).sort_values("series", kind="stable", ignore_index=True)
        positions = pd.DataFrame(
            {k: np.concatenate([rows[k] for rows in self._positions]) for k in self._positions[0]}
        )
        for frame, column in ((book, "origin"), (book, "date"), (positions, "origin")):
            frame[column] = to_dates(frame[column])
        return book, positions
