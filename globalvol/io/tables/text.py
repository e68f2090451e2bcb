"""Delimited text. Arrow parses a regular body; Python's `csv` takes one with notes in it."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from globalvol.core.errors import InputError, option
from globalvol.io.read_options import ReadOptions
from globalvol.io.tables import limits
from globalvol.io.tables.date_cells import is_date
from globalvol.io.tables.dialect import Dialect, FindStart, find_dialect, numbered_rows, text_of
from globalvol.io.tables.encodings import decoded
from globalvol.io.tables.grid import dated_column, mark_of_rows, sheet_of_rows
from globalvol.io.tables.header import Row
from globalvol.io.tables.sheet import Body, Sheet, Use

_SPACES = rb"(?m)^ +(?=\r?$)"
_CODED = pa.dictionary(pa.int32(), pa.string())
_AS_TEXT = {pa.float64(): pa.string(), pa.date32(): _CODED}  # for cells that Arrow cannot convert


def line_blocks(
    file: Any, size: int, encoding: str | None, where: str, errors: str
) -> Iterator[pa.Buffer]:
    """About `size` bytes of whole lines at a time. A broken archive gives all that it holds."""

    def pieces() -> Iterator[bytes]:
        held = bytearray()
        try:
            for piece in iter(partial(file.read1, size), b""):
                held += piece
                if len(held) >= size:
                    yield bytes(held)
                    held.clear()
        except EOFError:
            yield bytes(held)
            raise
        yield bytes(held)

    rest = ""
    for text in decoded(pieces(), encoding, where, errors):
        text = rest + text
        end = text.rfind("\n") + 1 or text.rfind("\r", 0, -1) + 1
        limits.refuse_long_line(rest := text[end:], where)
        if end:
            yield pa.py_buffer(text[:end].encode())
    if rest:
        yield pa.py_buffer(rest.encode())


def text_sheets(
    blocks: Iterable[pa.Buffer],
    where: str,
    name: str,
    options: ReadOptions,
    records: FindStart | None,
) -> Iterator[Sheet]:
    """A sheet for each block. A last line that is cut short raises `EOFError` after the rest."""
    dialect, body = None, b""
    for data in blocks:
        if dialect is None:
            dialect = find_dialect(data, where, records)
            if dialect.start.date is None and _is_wrapped(dialect.head):
                rows = numbered_rows(text_of(data), dialect.separator, where)
                data = pa.py_buffer("\n".join(dialect.separator.join(r) for _, r in rows).encode())
                dialect = find_dialect(data, where, records)
            data = data[dialect.bytes_above :]
        above = np.frombuffer(body, np.uint8)
        lines = np.count_nonzero(above == ord("\n")) or np.count_nonzero(above == ord("\r"))
        dialect = replace(dialect, lines_above=dialect.lines_above + int(lines))
        cut = _cut_line(data, dialect, strict=records is not None)
        body = data[: data.size - len(cut)]
        sheet = _records(body, dialect, where) if records else _sheet(body, dialect, where, options)
        yield replace(sheet, name=name, separator=dialect.separator)
        if cut:
            raise EOFError(
                f"its last line, {cut[:60].decode(errors='ignore')!r}, is cut short. Get the "
                "whole file, or, if the line is whole, end it with a line break"
            )


def _cut_line(data: pa.Buffer, dialect: Dialect, strict: bool) -> bytes:
    """A last line without a line break, if it lacks cells or decimals that the first rows have."""
    tail = memoryview(data)[-3 * dialect.longest_line - 99 :].tobytes()
    if not tail.strip() or tail.endswith((b"\n", b"\r")):
        return b""
    *others, last = tail.splitlines()
    lines = (line.decode(errors="ignore") for line in [(others or [b""])[-1], last])
    rows = [row for _, row in numbered_rows(lines, dialect.separator, "the last line")]
    date, width, row = dialect.start.date, dialect.start.width, rows[-1]
    if strict or date is None or not any(map(is_date, row[date : date + 1])):
        return last if strict and last.strip() and len(row) < width else b""
    head = [each for each in dialect.head[:-1] if any(map(is_date, each[date : date + 1]))]
    if len(row) < width:
        return last if all(len(each) >= width for each in head) else b""
    wholes = [re.fullmatch(r"(\d+)[.,]\d+", each[-1]) for each in [*head, rows[0] or row]]
    shorter = all(wholes) and wholes[-1] and len(row[-1]) < len(wholes[-1][1])
    return last if shorter and row[-1].isdigit() else b""  # 19 under 195.3


def _is_wrapped(rows: list[Row]) -> bool:
    """A spreadsheet in another locale puts each line in one cell, and saves it in quotes."""
    cells = [row[0] for row in rows[:5] if len(row) == 1]
    return any(dated_column(re.split("[\t;,]", cell)) is not None for cell in cells)


def _sheet(body: pa.Buffer, dialect: Dialect, where: str, options: ReadOptions) -> Sheet:
    """The rows below the header, or any run of them."""
    separator, start, skipped = dialect.separator, dialect.start, dialect.lines_above

    def irregular(table: int = 1) -> Sheet:
        numbered = numbered_rows(text_of(body), separator, where)
        rows = ((skipped + line, row) for line, row in numbered)
        return sheet_of_rows(rows, start, table, where, "line")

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
            columns = _parse(body, dialect, attempt)
            if columns and _all_dated(columns[date]):
                return Body(columns, lambda row: f"line {_line_of(row, body) + skipped}", mark)
        return irregular().load(uses)

    return Sheet(where, "", start.header, lambda column: [row[column] for row in rows], load)


def _records(body: pa.Buffer, dialect: Dialect, where: str) -> Sheet:
    """Each line is a row of text, an empty one too, and a line of another width is an error."""
    first, width = dialect.lines_above + 1, dialect.start.width

    def load(uses: Mapping[int, Use]) -> Body:
        types = dict.fromkeys(uses, pa.string())
        parse = partial(_parse, dialect=dialect, types=types, skip_empty=False)
        if columns := parse(body) or parse(pa.py_buffer(re.sub(_SPACES, b"", body) + b"\n")):
            return Body(columns, lambda row: f"line {first + row}", mark_of_rows(dialect.head))
        for line, row in numbered_rows(text_of(body), dialect.separator, where):
            if len(row) != width and any(map(str.strip, row)):
                raise InputError(
                    f"{where}, line {first + line - 1} has {len(row)} of the table's {width} cells."
                )
        raise InputError(f"{where} has rows of other widths than its header's.")

    return Sheet(where, "", dialect.start.header, lambda column: [], load)


def _type_for(use: Use, first_cell: str, mark: str | None) -> pa.DataType:
    if use == "number" and mark == ".":
        return pa.float64()
    if use == "date" and re.fullmatch(r"\d{4}-\d\d-\d\d", first_cell):
        return pa.date32()
    return _CODED if use in ("date", "name") else pa.string()


def _parse(
    body: pa.Buffer, dialect: Dialect, types: Mapping[int, pa.DataType], skip_empty: bool = True
) -> dict[int, pa.ChunkedArray] | None:
    """Nothing if a row has another width or a cell another type."""
    # A block holds some hundreds of rows, since each costs an array for every column.
    block = min(max(2**22, 500 * dialect.longest_line), 2**28)
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(
                column_names=list(map(str, range(dialect.start.width))),
                block_size=min(block, body.size + 1),
                use_threads=body.size > block,
            ),
            pyarrow.csv.ParseOptions(delimiter=dialect.separator, ignore_empty_lines=skip_empty),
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
