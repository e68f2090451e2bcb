"""A run of a file's rows. Each way to read a column refuses a bad cell by its place."""

from bisect import bisect_left
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from globalvol.data.reading.number_cells import read_numbers
from globalvol.data.reading.sheet import as_text, coded_names
from globalvol.errors import InputError
from globalvol.models.distributions import Floats
from globalvol.orderbook.events import PRICE_UNITS, Ints

Needed = NDArray[np.bool_] | bool  # the rows in which a cell may not be empty
_LARGEST = 2**53


@dataclass(frozen=True)
class Block:
    table: pa.Table
    rows: Ints
    path: str
    place: str
    decimal: str | None

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.table.column_names

    def text(self, column: str) -> pa.ChunkedArray:
        return as_text(self.table[column])

    def refuse(self, column: str, bad: Any, wanted: str) -> None:
        if np.any(bad):
            raise self._error(column, int(np.argmax(bad)), wanted)

    def _error(self, column: str, at: int, wanted: str) -> InputError:
        cell = self.text(column)[at].as_py()[:60]
        return InputError(f"{self.place} {self.rows[at]}: the {column} {cell!r} is not {wanted}.")

    def names(self, column: str) -> tuple[list[str], NDArray[np.int32]]:
        """The distinct cells, and which of them each row has."""
        names, which = coded_names(self.table[column])
        self.refuse(column, np.array([not name for name in names])[which], "a name")
        return names, which

    def choice(self, column: str, meanings: Mapping[str, int], needed: Needed = True) -> Ints:
        """What each cell means, in any case, and 0 for one that is not needed and unknown."""
        found = pc.index_in(pc.utf8_lower(_code(self.table[column])), pa.array(list(meanings)))
        self.refuse(column, found.is_null().to_numpy() & needed, f"one of {', '.join(meanings)}")
        return np.array([*meanings.values(), 0])[found.fill_null(-1).to_numpy()]

    def numbers(self, column: str) -> Floats:
        """NaN where empty."""
        cells = self.table[column]
        if self.decimal != ",":
            with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
                return cells.cast(pa.float64()).to_numpy()
        found = read_numbers(cells, lambda at: f"{self.place} {self.rows[at]}", likely=self.decimal)
        return found.values.to_numpy().astype(float)

    def whole(self, column: str, needed: Needed = True, least: int = 1) -> Ints:
        """Whole numbers. Where not needed, a cell may be empty or 0."""
        given = self.numbers(column)
        good = (given >= least) & (given < _LARGEST) & (given == np.rint(given))
        values = np.nan_to_num(given)
        self.refuse(column, ~good & (needed | (values != 0)), f"a whole number from {least}")
        return values.astype(np.int64)

    def prices(self, column: str, needed: Needed, per: float = 1) -> Ints:
        """In PRICE_UNITS, and 0 where not needed. `per` is the cell that means a price of 1."""
        values = np.where(needed, np.rint(self.numbers(column) * (PRICE_UNITS / per)), 0)
        self.refuse(column, ~((values > 0) & (values < 2**62)) & needed, "a positive price")
        return values.astype(np.int64)

    def identities(self, column: str, needed: Needed) -> Ints:
        """A 64-bit hash of any text or number, and 0 for an empty cell or a zero."""
        cells = self.table[column]
        if pa.types.is_floating(cells.type):  # whole numbers with gaps, as pandas saves them
            cells = pa.array(self.whole(column, needed=False))
        text = _code(cells)
        empty = np.asarray(pc.is_in(text, pa.array(["", "0", "NA", "N/A", "NULL", "null", "nan"])))
        self.refuse(column, empty & needed, "an order's name")
        return np.where(empty, 0, pd.util.hash_array(np.asarray(text)).view(np.int64))

    def stamps(self, column: str, text: pa.ChunkedArray, wanted: str) -> Ints:
        """Nanoseconds since 1970, from `text`: the column's cells, rewritten in ISO 8601."""
        if (stamps := _as_stamps(text)) is None:  # Arrow does not say which row it refused
            first = bisect_left(range(len(text)), True, key=lambda n: not _as_stamps(text[: n + 1]))
            raise self._error(column, first, wanted)
        return stamps.cast(pa.int64()).to_numpy()


def _as_stamps(text: pa.ChunkedArray) -> pa.ChunkedArray | None:
    try:
        return text.cast(pa.timestamp("ns"))
    except pa.ArrowInvalid:
        return None


def _code(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """As text, less the '.0' that a whole number gets in a column of floats."""
    return pc.replace_substring_regex(as_text(cells), r"^(-?\d+)\.0+$", r"\1")
