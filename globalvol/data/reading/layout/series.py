"""The column that names the series in a long table."""

import re

from globalvol.data.reading.layout.columns import Columns, is_whole, may_be_ticker
from globalvol.data.reading.number_cells import is_number
from globalvol.data.reading.sheet import SAMPLE_ROWS
from globalvol.data.reading.synonyms import key

_FRACTION = re.compile(r"-?\d+[.,]\d*[1-9]\d*")


def series_column(columns: Columns, date: int | None) -> int | None:
    sheet = columns.sheet
    if columns.options.series_column:
        return sheet.column(columns.options.series_column, "series_column")
    found = [i for i in columns.ranked("series", range(len(columns.names))) if i != date]
    indian = not {"symbol", "ltp"}.isdisjoint(map(key, columns.names[:20]))
    for i in found:
        if columns.key(i) == "series" and indian and {*map(len, sheet.cells(i))} == {2}:
            continue  # India's exchanges mean a class of security, such as EQ
        if columns.key(i) == "id" and _is_row_id(columns, i, date, alone=len(found) == 1):
            continue
        if _could_be_names(columns, i):
            return i
    return None


def name_candidates(columns: Columns, rest: list[int]) -> list[int]:
    """Columns of text under other headings, of which one may prove to tell series apart."""
    unused = [i for i in rest if columns.roles[i] in ("", "other", "counter")]
    return [i for i in unused if columns.holds(i) == "text"][:8]


def _is_row_id(columns: Columns, column: int, date: int | None, alone: bool) -> bool:
    """The first day's rows may well be of series 1, 2, 3 and so on."""
    cells = columns.sheet.cells(column, SAMPLE_ROWS)
    if date is None or len(set(cells)) < len(cells) or not all(map(is_whole, cells)):
        return False
    in_order = sorted(cells, key=float) in (cells, cells[::-1])
    return in_order and (not alone or len(set(columns.sheet.cells(date, SAMPLE_ROWS))) > 2)


def _could_be_names(columns: Columns, column: int) -> bool:
    """In a wide table, ID and COIN are tickers, with prices under them."""
    has_room = len(columns.names) > 2  # for dates, names and values
    plain_heading = has_room and not may_be_ticker(columns.names[column])
    if plain_heading and columns.key(column) in ("series", "permno", "ticker", "symbol"):
        return True
    cells = columns.sheet.cells(column)
    if not all(map(is_number, cells)):
        return True
    if plain_heading:
        return not any(map(_FRACTION.fullmatch, cells))
    whole = bool(cells) and all(map(is_whole, cells))
    return has_room and whole and column not in columns.sheet.floats
