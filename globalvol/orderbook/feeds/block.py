"""Read a file's rows in blocks. Each way to read a column refuses a bad cell by its place.

The daily reader passes over rows that look like notes. Here every row counts, since one lost event
spoils the book.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from globalvol.core.dates import NO_DAY
from globalvol.core.distributions import Floats
from globalvol.core.errors import InputError
from globalvol.io.tables.dates import read_dates
from globalvol.io.tables.grid import Row, Start
from globalvol.io.tables.numbers import read_numbers
from globalvol.io.tables.sheet import Header, as_text, coded_names
from globalvol.io.tables.sources import StoredTable, TableReader
from globalvol.io.tables.times import NO_TIME, read_times
from globalvol.orderbook.events import PRICE_UNITS, Ints

Needed = NDArray[np.bool_] | bool  # the rows in which a cell may not be empty
BLOCK_BYTES = 2**22
_LARGEST = 2**53


def logs_in(path: str, *, header: bool = True) -> Iterator["Log"]:
    """Open each table of events that a file holds."""
    return map(Log, TableReader(block=BLOCK_BYTES, records=partial(_start, header)).tables(path))


def _start(header: bool, rows: Sequence[Row], where: str) -> Start:
    """Find the header or first row: the first line that is at least half as full as any."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if not any(filled):
        raise InputError(f"{where} is empty.")
    first = next(i for i, count in enumerate(filled) if 2 * count >= max(filled))
    names = [cell if header else str(i) for i, cell in enumerate(rows[first])]
    return Start(first + header, None, Header(names, names, [""] * len(names)))


class Log:
    """A table of events. `names` are its columns' in lower case, or their numbers."""

    def __init__(self, table: StoredTable) -> None:
        self.path, self._sheets = table.where, table.sheets()
        self.cut_at = 0  # the row at which the file ends too soon, once read
        if (first := next(self._sheets, None)) is None:
            raise InputError(f"{self.path} is empty.")
        self._sheets = chain([first], self._sheets)
        self.place = f"{self.path}, {'line' if first.separator else 'row'}"
        self.names = [name.strip().lower() for name in first.header.headings]

    def blocks(self, columns: Mapping[str, str]) -> Iterator["Block"]:
        """Yield the rows that are not empty. `columns` maps our words to columns' names."""
        for name in columns.values():
            if self.names.count(name) > 1:
                raise InputError(f"{self.path} has two columns named {name!r}.")
        places, last = [self.names.index(name) for name in columns.values()], 0
        try:
            for sheet in self._sheets:
                body = sheet.load(dict.fromkeys(places, "text"))
                table = pa.table([body.columns[i] for i in places], names=list(columns))
                rows = int(body.place(0).split()[-1]) + np.arange(len(table))
                if sheet.separator and pc.any(pc.equal(as_text(table[0]), "")).as_py():
                    used = np.any([as_text(c).to_numpy() != "" for c in table.columns], axis=0)
                    table, rows = table.filter(used), rows[used]
                if len(table):
                    yield Block(table, rows, self.path, self.place, body.decimal)
                    last = int(rows[-1])
        except EOFError:
            self.cut_at = last + 1


@dataclass(frozen=True)
class Block:
    """Some rows of a table, with their numbers in the file."""

    table: pa.Table
    rows: Ints
    path: str
    place: str
    decimal: str | None

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.table.column_names

    def refuse(self, column: str, bad: Any, wanted: str) -> None:
        if np.any(bad):
            at = int(np.argmax(bad))
            cell = as_text(self.table[column])[at].as_py()[:60]
            raise InputError(
                f"{self.place} {self.rows[at]}: the {column} {cell!r} is not {wanted}."
            )

    def names(self, column: str) -> tuple[list[str], NDArray[np.int32]]:
        """Read a column as its distinct cells, and which of them each row has."""
        names, which = coded_names(self.table[column])
        self.refuse(column, np.array([not name for name in names])[which], "a name")
        return names, which

    def choice(self, column: str, meanings: Mapping[str, int], needed: Needed = True) -> Ints:
        """Read what each cell means, in any case, with 0 for one that is not needed and unknown."""
        found = pc.index_in(pc.utf8_lower(_code(self.table[column])), pa.array(list(meanings)))
        self.refuse(column, found.is_null().to_numpy() & needed, f"one of {', '.join(meanings)}")
        return np.array([*meanings.values(), 0])[found.fill_null(-1).to_numpy()]

    def numbers(self, column: str) -> Floats:
        """Read a column as numbers, with NaN where it is empty."""
        cells = self.table[column]
        if self.decimal != ",":
            with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
                return cells.cast(pa.float64()).to_numpy()
        found = read_numbers(cells, lambda at: f"{self.place} {self.rows[at]}", likely=self.decimal)
        return found.values.to_numpy().astype(float)

    def whole(self, column: str, needed: Needed = True, least: int = 1) -> Ints:
        """Read whole numbers. Where they are not needed, a cell may be empty or 0."""
        given = self.numbers(column)
        good = (given >= least) & (given < _LARGEST) & (given == np.rint(given))
        values = np.nan_to_num(given)
        self.refuse(column, ~good & (needed | (values != 0)), f"a whole number from {least}")
        return values.astype(np.int64)

    def prices(self, column: str, needed: Needed, per: float = 1) -> Ints:
        """Read prices in PRICE_UNITS, or 0 where not needed. A cell of `per` is a price of 1."""
        values = np.where(needed, np.rint(self.numbers(column) * (PRICE_UNITS / per)), 0)
        self.refuse(column, ~((values > 0) & (values < 2**62)) & needed, "a positive price")
        return values.astype(np.int64)

    def identities(self, column: str, needed: Needed) -> Ints:
        """Read ids as a 64-bit hash of any text or number, and 0 for an empty cell or a zero."""
        cells = self.table[column]
        if pa.types.is_floating(cells.type):  # whole numbers with gaps, as pandas saves them
            cells = pa.array(self.whole(column, needed=False))
        text = _code(cells)
        empty = np.asarray(pc.is_in(text, pa.array(["", "0", "NA", "N/A", "NULL", "null", "nan"])))
        self.refuse(column, empty & needed, "an order's name")
        return np.where(empty, 0, pd.util.hash_array(np.asarray(text)).view(np.int64))

    def times(self, column: str, dated: bool) -> tuple[Ints, Ints]:
        """Read days since 1970 and nanoseconds since midnight. An offset from UTC is dropped."""
        dates, time, *_ = read_times(self.table[column].combine_chunks(), dated=dated)
        days = read_dates(pa.chunked_array([dates]), self.path, "%Y-%m-%d").days.astype(np.int64)
        wanted = "a date and a time of day, as in 2024-01-31" if dated else "a time of day, as in"
        self.refuse(column, (time == NO_TIME) | (days == NO_DAY), f"{wanted} 09:30:00.125")
        return days, time


def _code(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Write a cell as text, less the '.0' that a whole number gets in a column of floats."""
    return pc.replace_substring_regex(as_text(cells), r"^(-?\d+)\.0+$", r"\1")
