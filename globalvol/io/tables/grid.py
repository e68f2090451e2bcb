"""Rows of text cells, as in a CSV file or a sheet: where the data starts, and what is a note."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from operator import eq
from typing import NamedTuple

import pyarrow as pa

from globalvol.core.errors import InputError, option, warn
from globalvol.io.tables.dates import is_date
from globalvol.io.tables.header import Row, read_header
from globalvol.io.tables.limits import check_size
from globalvol.io.tables.numbers import decimal_mark, is_number
from globalvol.io.tables.sheet import SAMPLE_ROWS, Body, Header, Sheet, Use
from globalvol.io.tables.synonyms import key, role

Numbered = tuple[int, Row]  # a row and its line in the file, from 1
_BATCH_CELLS = 1_000_000
UNIX_TIME = re.compile(r"[12]\d{9}(\d{3}){0,3}(\.0)?")


class EmptyError(InputError):
    """A file with nothing in it, which need not stop the reading of a folder."""


class Start(NamedTuple):
    row: int  # the first row of data
    date: int | None  # the column that dates it
    header: Header

    @property
    def width(self) -> int:
        return len(self.header.fields)


def dated_column(row: Row) -> int | None:
    """Where a row of data has its date. A row of data also has a number."""
    date = next((i for i, cell in enumerate(row[:64]) if is_date(cell)), None)
    if date is None and row and is_date(row[-1]):
        date = len(row) - 1
    others = (cell for i, cell in enumerate(row) if i != date)
    return date if date is not None and any(map(is_number, others)) else None


def find_start(rows: Sequence[Row], where: str) -> Start:
    """Find the table in the first rows of a file."""
    filled = [i for i, row in enumerate(rows) if any(map(str.strip, row))]
    if not filled:
        raise EmptyError(f"{where} is empty.")
    last = [cell for cell in rows[filled[-1]] if cell.strip()]
    if 1 < len(filled) < 5 and len(last) == 1 and role(last[0]) == "date":  # a failed yfinance call
        raise EmptyError(f"{where} has column names, but no rows of data.")
    first, date = _below_date_heading(rows, filled) or _first_dated(rows, filled)
    if date is None:
        first = _below_widest(rows, filled)
    top = [rows[i] for i in filled if i < first]
    data = [rows[i] for i in filled if i >= first][:5]
    return Start(first, date, _aligned_header(top, data, date, where))


def _aligned_header(top: list[Row], data: list[Row], date: int | None, where: str) -> Header:
    """The rows above the data may have fewer cells than it has, or more."""
    width = max(map(len, top[-3:] + data[:1]))
    if data and top and len(data[0]) < width:
        width = max(len(top[-1]), *map(len, data))
    check_size(width, "columns", where)
    if date == 0 and len(top) > 1 and len(top[-1]) == 1 and role(top[-1][0]) == "date":
        # A printed frame has only spaces above its dates.
        top = [["", *row] if len(row) == width - 1 > 1 else row for row in top]
    if date is not None and top and len(top[-1]) == width - 1 and data[0][-1].strip():
        shifted = role(top[-1][date - 1]) == "date" if date else role(top[-1][0]) != "date"
        if shifted:
            top[-1] = ["", *top[-1]]  # R gives its row names no heading
        elif _filled(top[-1]) > 1:
            width -= 1  # so that the surplus cell is reported
    elif len(top) == 1 and _filled(top[0]) > 1:
        width = len(top[0])
    return read_header(top, width)


def _cell(row: Row, column: int | None) -> str:
    return row[column] if column is not None and column < len(row) else ""


def _filled(row: Row) -> int:
    return sum(map(bool, map(str.strip, row)))


def _below_date_heading(rows: Sequence[Row], filled: list[int]) -> tuple[int, int] | None:
    """Export details above a table may hold dates and numbers too, so a heading comes first."""
    dated = 0
    for position, i in enumerate(filled):
        for column in (c for c, cell in enumerate(rows[i]) if role(cell) == "date"):
            if any(map(is_date, rows[i][:64])):
                break
            for below in filled[position + 1 : position + 6]:
                cell = _cell(rows[below], column)
                if is_date(cell) or is_number(cell):
                    return below, column
        dated += dated_column(rows[i]) is not None
        if dated > 3:
            break
    return None


def _first_dated(rows: Sequence[Row], filled: list[int]) -> tuple[int, int | None]:
    for position, i in enumerate(filled):
        date, following = dated_column(rows[i]), filled[position + 1 : position + 2]
        if date is not None and all(is_date(_cell(rows[j], date)) for j in following):
            while position and is_date(_cell(rows[filled[position - 1]], date)):
                position -= 1  # days on which every value is missing
            return filled[position], date
    return 0, None


def _below_widest(rows: Sequence[Row], filled: list[int]) -> int:
    """Without dates, the header is the first row that is about as full as any."""
    most = max(_filled(rows[i]) for i in filled)
    wide = [i for i in filled if _filled(rows[i]) >= max(min(most, 2), most - 1)]
    keyed = [i for i in wide if any(role(cell) in ("series", "date") for cell in rows[i])]
    words = [i for i in keyed if not any(is_number(cell) or is_date(cell) for cell in rows[i])]
    top = (words or wide)[0]
    numbers = all(is_number(cell) for cell in rows[top] if cell.strip())
    return top if numbers or any(map(UNIX_TIME.fullmatch, rows[top][:2])) else top + 1


def sheet_of_rows(
    rows: Iterable[Numbered], start: Start, table: int, where: str, unit: str
) -> Sheet:
    """Table number `table` of the rows from `start` on, without the notes between them."""
    headers = [start.header]
    found = _data_rows(rows, headers, start.date, f"{where}, {unit}")
    wanted = (numbered for numbered in found if len(headers) == table)
    lines, head, batches = list[int](), list[Row](), []
    while batch := list(islice(wanted, max(1, _BATCH_CELLS // start.width))):
        head = head or [row for _, row in batch[:SAMPLE_ROWS]]
        lines += (line for line, _ in batch)
        check_size(len(lines) * len(head[0]), "cells", where)
        columns = zip(*(row for _, row in batch), strict=True)
        batches.append([pa.array(cells, pa.string()) for cells in columns])
    if table > len(headers):
        raise InputError(f"{where} has no table {table}: it has {len(headers)}.")
    if table == 1 < len(headers):
        warn(
            f"{where} holds {len(headers)} tables, and only the first was read. "
            f"{option('sheet', '2')} reads the second."
        )

    def load(uses: Mapping[int, Use]) -> Body:
        columns = {i: pa.chunked_array([b[i] for b in batches], pa.string()) for i in uses}
        return Body(columns, lambda row: f"{unit} {lines[row]}", decimal_mark(head))

    return Sheet(where, headers[table - 1], lambda column: [row[column] for row in head], load)


def _data_rows(
    rows: Iterable[Numbered], headers: list[Header], column: int | None, place: str
) -> Iterator[Numbered]:
    """The rows that are not notes, dated by `column`. A new table's header joins `headers`."""
    seen, notes, short = set[str](), list[Row](), []
    for line, row in rows:
        date = _cell(row, column)
        dated = date in seen or is_date(date)
        if not dated and _is_note(row, column, headers[-1].fields):
            notes += [row] if _filled(row) else []
            continue
        if notes and dated and _starts_table(notes, column, headers[-1], date in seen, len(row)):
            headers.append(replace(read_header(notes, len(row)), title=headers[0].title))
            seen.clear()
        notes.clear()
        if dated:
            seen.add(date)
        if len(row) != (width := len(headers[-1].fields)):
            if (dated or column is None) and _filled(row[width:]):
                raise InputError(
                    f"{place} {line}: {len(row)} cells under {width} column names. "
                    "Is there a separator inside a number or a name, without quotes?"
                )
            if dated and any(headers[-1].fields[len(row) :]) and place.endswith("line"):
                short.append(line)
            row = [*row[:width], *[""] * (width - len(row))]
        yield line, row
    if short:
        warn(
            f"{place} {short[0]}: fewer cells than column names (lines like it: {len(short):,}). "
            "The last columns were taken as empty. Is the file whole?"
        )


def _is_note(row: Row, date: int | None, fields: Row) -> bool:
    if len(row) == len(fields) and all(map(eq, map(key, row), map(key, fields))):
        return True  # the header again
    if date is not None:
        return not any(is_number(cell) for i, cell in enumerate(row) if i != date)
    lone = len(row) == 1 < len(fields) and (" " in row[0].strip() or row[0][:1] in "#`")
    return lone or not _filled(row)


def _starts_table(notes: list[Row], date: int | None, last: Header, seen: bool, width: int) -> bool:
    """A repeated header does so only under a title of its own, and with dates that were `seen`."""
    cells = ((_cell(row, date).strip(), _filled(row)) for row in notes if len(row) == width)
    headings = sum(role(cell) == "date" or (not cell and n == width - 1 > 0) for cell, n in cells)
    new = read_header(notes, width) if headings else last
    if (new.fields, new.owners) != (last.fields, last.owners) and any(new.fields[1:]):
        return True
    titled = len(notes) > headings > 0 and not any(last.owners)
    return titled and seen and "series" not in map(role, last.fields)
