"""A book of positions: `series, value` rows, with an optional `date` and `proxy`."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from globalvol.data.dates import NO_DAY
from globalvol.data.read import parse_dates, parse_names, parse_numbers, read_table
from globalvol.errors import InputError

_HEADERS = {
    "series": ("series", "ticker", "symbol"),
    "value": ("value", "market_value"),
    "date": ("date",),
    "proxy": ("proxy",),
}


@dataclass(frozen=True, eq=False)
class Positions:
    """Each date lists the whole book at that day's close, and holds until the next date."""

    names: tuple[str, ...]
    days: NDArray[np.int32]  # ascending; a single NO_DAY for an undated book
    values: NDArray[np.float64]  # (days, names), in money; shorts are negative
    proxies: Mapping[str, str]
    source: str

    def on(self, day: int) -> NDArray[np.float64]:
        """The values held at the close of `day`: zeros before the first date."""
        count = np.searchsorted(self.days, day, "right")
        return self.values[count - 1] if count else np.zeros(len(self.names))


def read_positions(source: Any, proxies: Mapping[str, str] | None = None) -> Positions:
    """From a file, a frame or a mapping of series to value. Rows of one series and date add up."""
    where = str(source) if isinstance(source, str | os.PathLike) else "the positions"
    if isinstance(source, Mapping) or getattr(source, "ndim", 2) == 1:
        held = dict(source.items())
        source = pa.table({"series": list(map(str, held)), "value": list(held.values())})
    table = read_table(source)
    columns = _columns(table, where)
    series = parse_names(columns["series"])
    values = parse_numbers(columns["value"], where=f"{where}, column 'value'")
    days = np.full(len(series), NO_DAY, np.int32)
    faults = {"series": series == "", "value": ~np.isfinite(values)}
    if "date" in columns:
        days = parse_dates(columns["date"], where=f"{where}, column 'date'")
        faults["date"] = days == NO_DAY
    for column, missing in faults.items():
        if missing.any():
            row = int(missing.argmax())
            raise InputError(
                f"{where}: position {row + 1} ({series[row] or 'unnamed'}) has no {column}. "
                "No position is ever left out, so fill it in or delete the row."
            )
    if not values.any():
        raise InputError(f"{where}: there is no position with a value.")

    place = {name: i for i, name in enumerate(dict.fromkeys(series))}
    dates, snapshot = np.unique(days, return_inverse=True)
    book = np.zeros((len(dates), len(place)))
    np.add.at(book, (snapshot, np.array([place[name] for name in series])), values)
    if unheld := [name for name in proxies or {} if name not in place]:
        raise InputError(f"{unheld[0]!r} is given a proxy, but is not in {where}.")
    listed = _listed_proxies(series, columns["proxy"], where) if "proxy" in columns else {}
    return Positions(tuple(place), dates, book, {**listed, **(proxies or {})}, where)


def _columns(table: pa.Table, where: str) -> dict[str, Any]:
    given = {name.strip().lower().replace(" ", "_"): i for i, name in enumerate(table.column_names)}
    columns = {
        role: table.column(given[header])
        for role, headers in _HEADERS.items()
        for header in reversed(headers)
        if header in given
    }
    if not {"series", "value"} <= columns.keys():
        raise InputError(
            f"{where}: a book needs the columns 'series' and 'value' (in money, shorts negative), "
            f"and this has {', '.join(map(repr, table.column_names[:12]))}."
        )
    return columns


def _listed_proxies(series: NDArray[Any], column: Any, where: str) -> dict[str, str]:
    listed: dict[str, str] = {}
    for name, proxy in zip(series, parse_names(column), strict=True):
        if proxy and listed.setdefault(name, proxy) != proxy:
            raise InputError(f"{where}: {name} has two proxies, {listed[name]} and {proxy}.")
    return listed
