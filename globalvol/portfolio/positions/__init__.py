"""A book of positions, from `series, value` rows or from a broker's export."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from globalvol.core.errors import InputError
from globalvol.io.tables.other_tables import read_table
from globalvol.portfolio.positions.columns import Holdings
from globalvol.portfolio.positions.currencies import check_currency
from globalvol.portfolio.positions.rows import (
    cash_rows,
    refuse_closed,
    refuse_nonlinear,
    total_rows,
    without_lots,
)
from globalvol.portfolio.positions.snapshots import snapshot_days
from globalvol.portfolio.positions.values import exposures, listed_values, signed


@dataclass(frozen=True, eq=False)
class Positions:
    """Each date lists the whole book at that day's close, and holds until the next date."""

    names: tuple[str, ...]
    days: NDArray[np.int32]  # ascending; a single NO_DAY for an undated book
    values: NDArray[np.float64]  # (days, names), in money; shorts are negative
    proxies: Mapping[str, str]
    source: str
    notes: tuple[str, ...]  # how the rows were read, where that was not as they stand

    def on(self, day: int) -> NDArray[np.float64]:
        """The values held at the close of `day`: zeros before the first date."""
        count = np.searchsorted(self.days, day, "right")
        return self.values[count - 1] if count else np.zeros(len(self.names))


def read_positions(
    source: Any, proxies: Mapping[str, str] | None = None, priced: Collection[str] = ()
) -> Positions:
    """Read a file, a frame or a mapping of series to value. Rows of one series and date add up.

    `priced` are the series that have prices, none of which is taken for cash or a total.
    """
    where = str(source) if isinstance(source, str | os.PathLike) else "the positions"
    if isinstance(source, Mapping) or getattr(source, "ndim", 2) == 1:
        held = dict(source.items())
        source = pa.table({"series": list(map(str, held)), "value": list(held.values())})
    rows = without_lots(Holdings.of(read_table(source, keep_total=True), where))
    proxies = {**_listed_proxies(rows), **(proxies or {})}
    tickers = {*priced, *proxies}

    rows = rows.without(total_rows(rows, tickers), "Totals and headings are not positions")
    cash = cash_rows(rows, tickers)
    check_currency(rows, cash)
    rows = rows.without(cash, "Cash has no market risk, and is not in the gross value")
    rows.require(rows.text("series") != "", "series")
    refuse_closed(rows)
    refuse_nonlinear(rows, tickers)
    values = signed(rows, exposures(rows, listed_values(rows)))
    rows.require(np.isfinite(values), "value")
    if not values.any():
        raise InputError(f"{where}: there is no position with a value.")

    series = rows.text("series")
    place = {name: i for i, name in enumerate(dict.fromkeys(series))}
    dates, snapshot = np.unique(snapshot_days(rows), return_inverse=True)
    book = np.zeros((len(dates), len(place)))
    np.add.at(book, (snapshot, np.array([place[name] for name in series])), values)
    if unheld := [name for name in proxies if name not in place]:
        raise InputError(f"{unheld[0]!r} is given a proxy, but is not in {where}.")
    return Positions(tuple(place), dates, book, proxies, where, tuple(rows.notes))


def _listed_proxies(rows: Holdings) -> dict[str, str]:
    listed: dict[str, str] = {}
    for name, proxy in zip(rows.text("series"), rows.text("proxy"), strict=True):
        if name and proxy and listed.setdefault(name, proxy) != proxy:
            raise InputError(f"{rows.where}: {name} has two proxies, {listed[name]} and {proxy}.")
    return listed
