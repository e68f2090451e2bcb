"""What a table's headings and first cells show, and what has been decided about its columns."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from globalvol.io.read_options import ReadOptions
from globalvol.io.tables.date_cells import is_date
from globalvol.io.tables.number_cells import is_number
from globalvol.io.tables.sheet import SAMPLE_ROWS, Sheet
from globalvol.io.tables.synonyms import key, ranked_role, role

_LETTERS = {"o": "open", "h": "high", "l": "low", "c": "close", "v": "volume", "t": "date"}
_TIME = re.compile(r"\d+:\d\d")
_TESTS = {"dates": is_date, "numbers": is_number, "times": lambda cell: bool(_TIME.match(cell))}


@dataclass
class Block:
    """The columns of one series, or of all series in a long table."""

    name: str
    parts: dict[str, int]  # by role, with `value` for the prices or returns
    channels: dict[str, int]  # kept as they are
    volume: int | None = None  # read only if a series has two rows for a day
    date: int | None = None


class Layout:
    date: int | None
    series: int | None
    qualifiers: list[int]  # a board, share class or exchange, beside the series' name
    blocks: list[Block]
    wide = False  # each column is a series
    may_swap = False  # only their order tells the open from the close

    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self.sheet, self.options = sheet, options
        self.names, self.written = sheet.header.fields, sheet.header.headings
        self.roles = [role(name) for name in self.names]
        # Among many columns, the capitals O, H, L and C are tickers.
        letters = [name.lower() for name in self.names] if len(self.names) < 8 else self.names
        if {*"ohlc"} <= set(letters):
            self.roles = [_LETTERS.get(n, r) for n, r in zip(letters, self.roles, strict=True)]
        self.asked = {name for each in options.series for name in (each, *each.split(","))}
        self.doubts: list[str] = []  # what was left out or assumed, to warn of
        self._held = dict.fromkeys(sheet.floats, "numbers")

    def key(self, column: int) -> str:
        return key(self.names[column])

    def having(self, *roles: str) -> list[int]:
        return [i for i, own in enumerate(self.roles) if own in roles]

    def ranked(self, columns: Iterable[int]) -> list[int]:
        """The best named first."""
        return sorted(columns, key=lambda i: ranked_role(self.names[i])[1])

    def best(self, among: Sequence[int]) -> dict[str, int]:
        """The best named column of each role."""
        return {self.roles[i]: i for i in reversed(self.ranked(among))}

    def channels(self, among: Sequence[int]) -> dict[str, int]:
        """The features and the realized variance that the options name."""
        found = {name: self.sheet.column(name, "features", among) for name in self.options.features}
        if self.options.rv_column:
            found["rv"] = self.sheet.column(self.options.rv_column, "rv_column", among)
        return found

    def holds(self, column: int) -> str:
        """`numbers`, `dates`, `times`, `text`, or `nothing` in the first rows."""
        for count in (5, SAMPLE_ROWS):  # a few words at the top must not hide a series
            if self._held.get(column):
                break
            cells = self.sheet.cells(column, count)
            most = (k for k, is_ in _TESTS.items() if 2 * sum(map(is_, cells)) > len(cells))
            self._held[column] = next(most, "" if cells else "nothing")
        return self._held[column] or "text"

    def may_be_series(self, column: int) -> bool:
        """`Index` and `YEAR` are series if they hold prices, and `No.` is none."""
        if self.holds(column) not in ("numbers", "nothing"):
            return False
        counter = self.roles[column] in ("counter", "date", "series")
        if column and not counter:
            return True
        cells = self.sheet.cells(column, 20)
        if not cells or not all(map(is_whole, cells)):
            return bool(cells) or self.roles[column] != "counter"
        points = list(map(float, cells))
        if not counter:
            return len(cells) < 5 or {b - a for a, b in pairwise(points[:10])} not in ({1}, {-1})
        # Whole numbers that go up and down a little are points, and not the numbers of rows.
        ordered = sorted(points) in (points, points[::-1])
        return self.key(column) == "index" and not ordered and max(points) < 2 * min(points)


def may_be_ticker(name: str) -> bool:
    return re.fullmatch("[A-Za-z]{1,5}", name) is not None


def is_whole(cell: str) -> bool:
    return cell.removesuffix(".0").isdecimal()
