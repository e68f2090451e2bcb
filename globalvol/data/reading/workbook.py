"""Excel workbooks. Cells become the text that they show, and are then read as a CSV file's are."""

import datetime
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from globalvol.data.reading import limits
from globalvol.data.reading.grid import Start, find_start, sheet_of_rows
from globalvol.data.reading.header import Row
from globalvol.data.reading.sheet import Sheet
from globalvol.data.reading.synonyms import VALUE_ROLES, role
from globalvol.errors import InputError, nearest, option, silenced

_HEAD_ROWS = 200
_MERGED_DOWN = re.compile(rb'mergeCell ref="([AB])(\d+):\1(\d+)"')


def workbook_sheets(data: bytes, where: str, name: str, wanted: str | None) -> Iterator[Sheet]:
    """The sheet with dated rows, or several if they are alike, such as one for each ticker."""
    grids = _grids(data, where, wanted)
    starts = {title: find_start(rows[:_HEAD_ROWS], where) for title, rows in grids.items()}
    if not starts:
        raise InputError(f"{where} is empty.")
    titles = [title for title, start in starts.items() if start.date is not None]
    titles = titles or [max(grids, key=lambda title: len(grids[title]))]
    if len(titles) > 1 and not _alike([starts[title] for title in titles]):
        raise InputError(
            f"{where} has dated tables in the sheets {', '.join(map(repr, titles))}. "
            f"Choose one, as in {option('sheet', titles[0])}."
        )
    for title in titles:
        start = starts[title]
        rows = enumerate(grids[title][start.row :], start.row + 1)
        sheet = sheet_of_rows(rows, start, 1, f"{where}, sheet {title!r}", "row")
        yield replace(sheet, name=title if len(titles) > 1 else name)


def _alike(starts: list[Start]) -> bool:
    fields = starts[0].header.fields
    same = all(start.header.fields == fields for start in starts)
    return same and any(role(name) in VALUE_ROLES for name in fields)


def _grids(data: bytes, where: str, wanted: str | None) -> dict[str, list[Row]]:
    import openpyxl

    try:
        with silenced("openpyxl"):  # it warns of styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            grids = {tab.title: _rows(tab, where) for tab in _tabs(book, wanted, where)}
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for damaged XML
        raise InputError(f"{where} is a damaged workbook: {error}.") from None
    return {title: rows for title, rows in grids.items() if any(map(any, rows[:_HEAD_ROWS]))}


def _tabs(book: Any, wanted: str | None, where: str) -> list[Any]:
    tabs = {tab.title: tab for tab in book.worksheets}
    if wanted is None:
        return [tab for tab in tabs.values() if tab.sheet_state == "visible"]
    if wanted in tabs:
        return [tabs[wanted]]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(tabs):
        return [book.worksheets[int(wanted) - 1]]
    raise InputError(
        f"{where} has no sheet {wanted!r}, only {', '.join(map(repr, tabs))}."
        + nearest(wanted, tabs)
    )


def _rows(tab: Any, where: str) -> list[Row]:
    tab.reset_dimensions()  # some programs state them wrongly
    rows: list[Row] = []
    cells = 0
    for row in tab.iter_rows():
        cells += len(row) + 1
        limits.refuse_above(limits.MAX_WORKBOOK_CELLS, cells, "cells", where)
        texts = [_text(cell) for cell in row]
        while texts and not texts[-1]:
            texts.pop()
        rows.append(texts)
    # A sheet's rows have no length of their own: they end where the last value is.
    width = max(map(len, rows[:_HEAD_ROWS]), default=0)
    limits.refuse_above(limits.MAX_WORKBOOK_CELLS, width * len(rows), "cells", where)
    grid = [[*row[:width], *[""] * (width - len(row))] for row in rows]
    if width > 2 and any(row and not all(row[:2]) for row in rows):
        _fill_merged(grid, tab, where)
    return list(grid)


def _fill_merged(grid: list[list[str]], tab: Any, where: str) -> None:
    """A date or a name merged down several rows, as pandas writes an index, is in each of them."""
    with tab._get_source() as source:  # a read-only sheet does not list its merged cells
        merged = _MERGED_DOWN.findall(source.read())
    cells = 0
    for letter, first, last in merged:
        column, rows = b"AB".index(letter), grid[int(first) - 1 : int(last)]
        cells += len(rows)
        limits.refuse_above(limits.MAX_WORKBOOK_CELLS, cells, "merged cells", where)
        for row in rows[1:]:
            row[column] = rows[0][column]


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if not isinstance(value, int | float):
        return str(value).strip()
    style = cell.number_format or ""
    if style.endswith("%"):
        return _unmistakable(f"{100 * value:.15g}") + "%"
    if value == int(value):
        return str(int(value)).zfill(len(style) if re.fullmatch("0+", style) else 0)
    return _unmistakable(repr(value))


def _unmistakable(number: str) -> str:
    """1.2340 cannot be taken for a thousand and more."""
    return number + "0" if re.search(r"\.\d{3}$", number) else number
