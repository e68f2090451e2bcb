"""From a book's scenarios to its two tables."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from globalvol.core.dates import to_dates
from globalvol.core.distributions import Floats
from globalvol.core.levels import level_label
from globalvol.core.panel import Rows
from globalvol.core.progress import progress
from globalvol.core.status import Status, explained, labels
from globalvol.forecasting.simulation.paths import blocks

_COMPARED = 4000  # scenarios, which are enough to tell two readings of the data apart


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
    count: int
    returns: Callable[[Rows], Floats]  # a row for each of some scenarios, made on demand
    realized: Floats

    def tail_figures(self) -> Floats:
        """The profit's standard deviation, and its mean in each 1% tail."""
        first = np.arange(min(self.count, _COMPARED))
        profit = np.sort(np.expm1(self.returns(first) / 100) @ self.values)
        count = max(len(profit) // 100, 1)
        return np.array([profit.std(), profit[:count].mean(), profit[-count:].mean()])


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
        profit, shortfalls = self._sorted_profit(scenarios)
        realized = (values * np.expm1(scenarios.realized / 100)).sum()
        ranks = np.arange(len(profit))
        risk: dict[str, float] = {}
        shares = {}
        for p, shortfall in zip(self._tails, shortfalls, strict=True):
            label = level_label(p)
            # A new day falls below the k-th worst of n with probability k / (n + 1).
            var = np.interp(p * (len(profit) + 1) - 1, ranks, profit)
            shares[f"ES_{label}"] = self._sign * shortfall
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
                "message": explained(scenarios.book, scenarios.origin, status),
            }
        )
        names, used = np.array(scenarios.names, object), np.array(scenarios.used, object)
        statuses = zip(used, scenarios.status, strict=True)
        messages = [explained(name, scenarios.origin, code) for name, code in statuses]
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
                "message": np.array(messages, object),
            }
        )

    def _sorted_profit(self, scenarios: Scenarios) -> tuple[Floats, Floats]:
        """Each scenario's profit, the worst first, and each position's mean in each tail.

        Many paths are made a block at a time, and those in the tails are then made again.
        """
        count, every = scenarios.count, np.arange(scenarios.count)
        in_tails = math.ceil(max(self._tails) * count)

        def parts_of(rows: Rows) -> Floats:
            parts = scenarios.values * np.expm1(scenarios.returns(rows) / 100)
            step(len(rows))
            return parts

        with progress("Valuing the scenarios", count + in_tails) as step:
            parts = parts_of(every).__getitem__ if len(blocks(count)) == 1 else parts_of
            profit = np.concatenate([parts(every[block]).sum(axis=1) for block in blocks(count)])
            order = np.argsort(self._side * profit, kind="stable")
            weights = np.clip(np.multiply(self._tails, count)[:, None] - every[:in_tails], 0, 1)
            weights /= weights.sum(axis=1, keepdims=True)
            means = [weights[:, block] @ parts(order[block]) for block in blocks(in_tails)]
        return profit[order], np.sum(means, axis=0)

    def frames(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        book = pd.DataFrame(self._books).sort_values("series", kind="stable", ignore_index=True)
        positions = pd.DataFrame(
            {k: np.concatenate([rows[k] for rows in self._positions]) for k in self._positions[0]}
        )
        for frame, column in ((book, "origin"), (book, "date"), (positions, "origin")):
            frame[column] = to_dates(frame[column])
        return book, positions
