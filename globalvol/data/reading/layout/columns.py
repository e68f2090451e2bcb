"""What a column's heading and first cells show, before any column has been chosen."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NoReturn

from globalvol.data.options import ReadOptions
from globalvol.data.reading.date_cells import is_date
from globalvol.data.reading.number_cells import is_number
from globalvol.data.reading.sheet import SAMPLE_ROWS, Sheet
from globalvol.data.reading.synonyms import key, ranked_role, role
from globalvol.errors import InputError, option

_LETTERS = {"o": "open", "h": "high", "l": "low", "c": "close"}


@dataclass
class Block:
    """The columns of one series, or of all series in a long table."""

    name: str
    date: int | None
    parts: dict[str, int]  # by role, with `value` for the prices or returns
    channels: dict[str, int]  # kept as they are
    volume: int | None = None  # read only if a series has two rows for a day


class Columns:
    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self.sheet, self.options = sheet, options
        self.names, self.written = sheet.header.fields, sheet.header.headings
        self.roles = [role(name) for name in self.names]
        # Among many columns, the capitals O, H, L and C are tickers.
        letters = [name.lower() for name in self.names] if len(self.names) < 8 else self.names
        if set(_LETTERS) <= set(letters):
            self.roles = [_LETTERS.get(n, r) for n, r in zip(letters, self.roles, strict=True)]
        self.date_columns = [i for i, name in enumerate(self.roles) if name == "date"]
        self.asked = {name for each in options.series for name in (each, *each.split(","))}
        self.doubts: list[str] = []
        self._held: dict[int, str] = {}

    def key(self, column: int) -> str:
        return key(self.names[column])

    def ranked(self, wanted: str, among: Sequence[int]) -> list[int]:
        """The columns of one role, the best named first."""
        found = [i for i in among if self.roles[i] == wanted]
        return sorted(found, key=lambda i: ranked_role(self.names[i])[1])

    def channels(self, among: Sequence[int]) -> dict[str, int]:
        """The features and the realized variance that the options name."""
        found = {name: self.sheet.column(name, "features", among) for name in self.options.features}
        if self.options.rv_column:
            found["rv"] = self.sheet.column(self.options.rv_column, "rv_column", among)
        return found

    def holds(self, column: int) -> str:
        """`numbers`, `dates`, `times`, `text`, or `nothing` in the first rows."""
        if column in self.sheet.floats:
            return "numbers"
        if column not in self._held:
            self._held[column] = self._judged(column)
        return self._held[column]

    def _judged(self, column: int) -> str:
        tests = {"dates": is_date, "numbers": is_number, "times": _is_time}
        for count in (5, SAMPLE_ROWS):  # a few words at the top must not hide a series
            cells = self.sheet.cells(column, count)
            for what, test in tests.items():
                if 2 * sum(map(test, cells)) > len(cells):
                    return what
        return "text" if cells else "nothing"

    def may_be_series(self, column: int) -> bool:
        """`Index` and `YEAR` are series if they hold prices, and `No.` is none."""
        if self.holds(column) not in ("numbers", "nothing"):
            return False
        if self.roles[column] in ("counter", "date", "series"):
            if self.key(column) == "index" and self._drifts(column):
                return True
            cells = self.sheet.cells(column)
            return not all(map(is_whole, cells)) if cells else self.roles[column] != "counter"
        return column > 0 or not self._counts_rows(column)

    def _counts_rows(self, column: int) -> bool:
        cells = self.sheet.cells(column, 10)
        if len(cells) < 5 or not all(len(cell) < 19 and is_whole(cell) for cell in cells):
            return False
        return {float(b) - float(a) for a, b in pairwise(cells)} in ({1}, {-1})

    def _drifts(self, column: int) -> bool:
        """Whole numbers that go up and down a little are points, and not the numbers of rows."""
        points = [float(cell) for cell in self.sheet.cells(column, 20) if is_whole(cell)]
        ordered = sorted(points) in (points, points[::-1])
        return not ordered and max(points) < 2 * min(points)

    def ask_for_value(self, values: list[int]) -> NoReturn:
        advice = "Give the columns names"
        if example := self.written[values[-1]]:
            advice = f"Choose among {self.sheet.listed(values)}"
            advice += f", as in {option('value_column', example)}"
            if any(self.key(i).startswith(("rv", "rk", "realized")) for i in values):
                advice += f". Name a realized variance with {option('rv_column')}"
        raise InputError(
            f"{self.sheet.where}: no column is plainly the close or the return. {advice}."
        )


def may_be_ticker(name: str) -> bool:
    return re.fullmatch("[A-Za-z]{1,5}", name) is not None


def is_whole(cell: str) -> bool:
    return cell.removesuffix(".0").isdecimal()


def _is_time(cell: str) -> bool:
    return re.match(r"\d+:\d\d", cell) is not None
