"""The columns that name the series in a long table: a ticker, and its board, class or exchange."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from globalvol.data.reading.layout.columns import Layout, is_whole, may_be_ticker
from globalvol.io.tables.number_cells import is_number
from globalvol.io.tables.sheet import SAMPLE_ROWS, Names, qualified
from globalvol.io.tables.synonyms import BOARDS, MAIN_BOARDS, QUALIFIERS, SUFFIXES, match_columns

_FRACTION = re.compile(r"-?\d+[.,]\d*[1-9]\d*")


def naming_columns(layout: Layout) -> tuple[int | None, list[int]]:
    """The column of names, and those that qualify them."""
    sheet, chosen = layout.sheet, layout.options.series_column
    found = [i for i in layout.ranked(layout.having("series")) if i != layout.date]
    if not found and not chosen:
        return None, []
    # India's exchanges mean a board, such as EQ, by `series`.
    known = match_columns(layout.names[:40], {"india": "symbol ltp", "series": "series"})
    indian = len(known) == 2 and 2 in map(len, sheet.cells(known["series"]))
    found = [i for i in found if not (indian and i == known["series"])]
    named = (i for i in found if _holds_names(layout, i, alone=len(found) == 1))
    series = sheet.column(chosen, "series_column") if chosen else next(named, None)
    headings = ["" if i == series else name for i, name in enumerate(layout.names[:200])]
    wanted = "series" if indian else "" if series is None else f"{SUFFIXES} {BOARDS} {QUALIFIERS}"
    marks = match_columns(headings, {name: name for name in wanted.split()})
    return series, [i for name, i in marks.items() if name == "iid" or layout.holds(i) != "numbers"]


def _holds_names(layout: Layout, column: int, alone: bool) -> bool:
    """In a wide table, ID and COIN are tickers. In a long one, `id` may number the rows."""
    sheet, cells = layout.sheet, layout.sheet.cells(column, SAMPLE_ROWS)
    if layout.key(column) == "id" and layout.date is not None and len(set(cells)) == len(cells):
        counted = all(map(is_whole, cells)) and sorted(cells, key=float) in (cells, cells[::-1])
        # The first day's rows may well be of series 1, 2, 3 and so on.
        if counted and (not alone or len(set(sheet.cells(layout.date, SAMPLE_ROWS))) > 2):
            return False
    has_room, cells = len(layout.names) > 2, cells[:5]  # for dates, names and values
    if not all(map(is_number, cells)):
        return True
    if has_room and not may_be_ticker(layout.names[column]):
        plain = layout.key(column) in ("series", "permno", "ticker", "symbol")
        return plain or not any(map(_FRACTION.fullmatch, cells))
    return has_room and all(map(is_whole, cells or [""])) and column not in sheet.floats


def on_main_board(heading: str, names: Names, boards: Names, days: Any) -> NDArray[np.bool_]:
    """The rows of each security's main board. A share may move from one to another."""
    other = len(MAIN_BOARDS)
    known = [MAIN_BOARDS.get(board.upper(), other) for board in boards[0]]
    if heading not in ("series", *BOARDS.split()) or len(set(known)) < 2:
        return np.ones(len(days), bool)
    ranks = np.array(known)[boards[1]]
    # India lists a company's bonds under its symbol, also on days when its shares do not trade.
    listed = heading in ("series", "sctysrs") or np.isin(names[1], names[1][ranks < other])
    cases, case = np.unique(_cases(names, days), return_inverse=True)
    np.minimum.at(best := np.full(len(cases), other), case, ranks)
    return (ranks == best[case]) & ~(listed & (ranks == other))


def full_names(heading: str, names: Names, marks: Names, days: Any) -> Names:
    """`LEN.B` for a suffix, and `RIO.LSE` where a ticker has rows for two exchanges on one day."""
    if heading in SUFFIXES.split():
        return qualified(names, marks)
    (last := np.zeros(len(names[0]), np.int32))[names[1]] = marks[1]
    if (last[names[1]] == marks[1]).all():
        return names
    cases = _cases(names, days)
    order = np.argsort(cases)
    clashes = (np.diff(cases[order]) == 0) & (np.diff(marks[1][order]) != 0)
    shared = np.isin(names[1], names[1][order[1:][clashes]])
    return qualified(names, (["", *marks[0]], (marks[1] + 1) * shared))


def tells_apart(names: Names, days: NDArray[np.int32]) -> bool:
    return len(np.unique(_cases(names, days))) == len(days)


def _cases(names: Names, days: NDArray[np.int32]) -> NDArray[np.int64]:
    return names[1].astype(np.int64) << 32 | days.view(np.uint32)
