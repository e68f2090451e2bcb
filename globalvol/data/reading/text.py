"""Delimited text. Arrow parses a regular body; Python's `csv` takes one with notes in it."""

import io
import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from globalvol.data.options import ReadOptions
from globalvol.data.reading.dialect import Dialect, find_dialect, numbered_rows, text_of
from globalvol.data.reading.encodings import as_utf8
from globalvol.data.reading.grid import (
    dated_column,
    mark_of_rows,
    sheet_of_rows,
)
from globalvol.data.reading.header import Row
from globalvol.data.reading.sheet import Body, Sheet, Use
from globalvol.errors import InputError, option

_CODED = pa.dictionary(pa.int32(), pa.string())
_AS_TEXT = {pa.float64(): pa.string(), pa.date32(): _CODED}  # for cells that Arrow cannot convert


def text_sheet(data: pa.Buffer, where: str, name: str, options: ReadOptions) -> Sheet:
    data = as_utf8(data, options.encoding, where)
    dialect = find_dialect(data, where)
    if dialect.start.date is None and _is_wrapped(dialect.head):
        rows = numbered_rows(text_of(data), dialect.separator, where)
        data = pa.py_buffer("\n".join(dialect.separator.join(row) for _, row in rows).encode())
        dialect = find_dialect(data, where)
    return body_sheet(data[dialect.bytes_above :], dialect, where, name, options)


def _is_wrapped(rows: list[Row]) -> bool:
    """A spreadsheet in another locale puts each line in one cell, and saves it in quotes."""
    cells = [row[0] for row in rows[:5] if len(row) == 1]
    return any(dated_column(re.split("[\t;,]", cell)) is not None for cell in cells)


def body_sheet(
    body: pa.Buffer, dialect: Dialect, where: str, name: str, options: ReadOptions
) -> Sheet:
    """The rows below the header, or any run of them."""
    separator, start, skipped = dialect.separator, dialect.start, dialect.lines_above

    def irregular(table: int = 1) -> Sheet:
        numbered = numbered_rows(text_of(body), separator, where)
        rows = ((skipped + line, row) for line, row in numbered)
        return replace(sheet_of_rows(rows, start, table, where, "line"), name=name)

    if options.sheet is not None:
        if not options.sheet.isdecimal() or not int(options.sheet):
            raise InputError(f"{where} is text, so {option('sheet')} takes a table's number.")
        return irregular(int(options.sheet))
    if start.date is None or separator == " ":
        return irregular()
    date = start.date
    rows = [row for row in dialect.head if len(row) == start.width and row[date].strip()]
    if not rows:
        return irregular()

    def load(uses: Mapping[int, Use]) -> Body:
        mark = options.decimal or mark_of_rows(rows)
        types = {date: _CODED} | {i: _type_for(use, rows[0][i], mark) for i, use in uses.items()}
        as_text = {i: _AS_TEXT.get(type_, type_) for i, type_ in types.items()}
        for attempt in [types] if types == as_text else [types, as_text]:
            columns = _parse(body, separator, start.width, attempt, dialect.longest_line)
            if columns and _all_dated(columns[date]):
                return Body(columns, lambda row: f"line {_line_of(row, body) + skipped}", mark)
        return irregular().load(uses)

    return Sheet(where, name, start.header, lambda column: [row[column] for row in rows], load)


def _type_for(use: Use, first_cell: str, mark: str | None) -> pa.DataType:
    if use == "number" and mark == ".":
        return pa.float64()
    if use == "date" and re.fullmatch(r"\d{4}-\d\d-\d\d", first_cell):
        return pa.date32()
    return _CODED if use in ("date", "name") else pa.string()


def _parse(
    body: pa.Buffer, separator: str, width: int, types: Mapping[int, pa.DataType], line: int
) -> dict[int, pa.ChunkedArray] | None:
    """Nothing if a row has another width or a cell another type."""
    # A block holds some hundreds of rows, since each costs an array for every column.
    block = min(max(2**22, 500 * line), 2**28)
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(
                column_names=list(map(str, range(width))),
                block_size=min(block, body.size + 1),
                use_threads=body.size > block,
            ),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(
                column_types={str(i): type_ for i, type_ in types.items()},
                include_columns=list(map(str, types)),
                null_values=["", "NA", "N/A", "#N/A", "null", "NULL", "."],
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    return dict(zip(types, table.columns, strict=True))


def _all_dated(dates: pa.ChunkedArray) -> bool:
    """False if a row may be a note, or the header of another table."""
    if dates.type == pa.date32():
        return not dates.null_count
    cells = [chunk.dictionary if dates.type == _CODED else chunk for chunk in dates.chunks]
    return all(pc.all(pc.match_substring_regex(c.cast(pa.string()), r"\d")).as_py() for c in cells)


def _line_of(row: int, body: pa.Buffer) -> int:
    """The line of a row of a regular body, in which Arrow skipped the empty lines."""
    text = io.TextIOWrapper(pa.BufferReader(body), "utf-8")
    lines = (number for number, line in enumerate(text, 1) if line != "\n")
    return next(islice(lines, row, None), row + 1)
