"""Delimited text. Arrow parses a regular body; Python's `csv` takes one with notes in it."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from globalvol.data.options import ReadOptions
from globalvol.data.reading import limits
from globalvol.data.reading.grid import (
    Numbered,
    Start,
    dated_column,
    find_start,
    mark_of_rows,
    sheet_of_rows,
)
from globalvol.data.reading.header import Row
from globalvol.data.reading.sheet import Body, Sheet, Use
from globalvol.data.reading.synonyms import role
from globalvol.errors import InputError, option

_HEAD_LINES = (30, 300)  # the longer look is for a long preamble
_SEPARATORS = "\t;|, "  # a comma may be a decimal mark, and a space anything, so they come last
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LEGACY = ("cp1252", "gb18030", "cp932", "cp949", "cp1250", "cp1251")
_CODED = pa.dictionary(pa.int32(), pa.string())


@dataclass
class Dialect:
    """What the first lines of a file say about all of it."""

    separator: str
    start: Start
    head: list[Row]  # the first rows of data
    lines_above: int
    bytes_above: int
    longest_line: int


def text_sheet(data: pa.Buffer, where: str, name: str, options: ReadOptions) -> Sheet:
    data = _as_utf8(data, options.encoding, where)
    dialect = find_dialect(data, where)
    if dialect.start.date is None and _is_wrapped(dialect.head):
        text = io.TextIOWrapper(pa.BufferReader(data), "utf-8", newline="")
        lines = (dialect.separator.join(row) for _, row in _rows(text, dialect.separator, where))
        data = pa.py_buffer("\n".join(lines).encode())
        dialect = find_dialect(data, where)
    return body_sheet(data[dialect.bytes_above :], dialect, where, name, options)


def _is_wrapped(rows: list[Row]) -> bool:
    """A spreadsheet in another locale puts each line in one cell, and saves it in quotes."""
    cells = [row[0] for row in rows[:5] if len(row) == 1]
    return any(dated_column(re.split("[\t;,]", cell)) is not None for cell in cells)


def find_dialect(data: pa.Buffer, where: str) -> Dialect:
    for count in _HEAD_LINES:
        lines = _first_lines(data, count, where)
        separator = _separator(lines)
        numbered = list(_rows(iter(lines), separator, where))
        head = [row for _, row in numbered]
        start = find_start(head, where)
        if start.date is not None and start.row < count // 3:
            break
    above = numbered[start.row - 1][0] if start.row else 0
    size = sum(len(line.encode()) for line in lines[:above])
    return Dialect(separator, start, head[start.row :], above, size, max(map(len, lines)))


def body_sheet(
    body: pa.Buffer, dialect: Dialect, where: str, name: str, options: ReadOptions
) -> Sheet:
    """The rows below the header, or any run of them."""
    separator, start, skipped = dialect.separator, dialect.start, dialect.lines_above

    def irregular(table: int = 1) -> Sheet:
        text = io.TextIOWrapper(pa.BufferReader(body), "utf-8", newline="")
        rows = ((skipped + line, row) for line, row in _rows(text, separator, where))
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
        as_text = {i: pa.string() if t == pa.float64() else t for i, t in types.items()}
        as_text = {i: _CODED if t == pa.date32() else t for i, t in as_text.items()}
        for attempt in [types] if types == as_text else [types, as_text]:
            columns = _parse(body, separator, start.width, attempt, dialect.longest_line)
            if columns and _all_dated(columns[date]):
                return Body(columns, lambda row: f"line {_line_of(row, body) + skipped}", mark)
        return irregular().load(uses)

    return Sheet(where, name, start.header, lambda column: [row[column] for row in rows], load)


def encoding_of(data: pa.Buffer, given: str | None, where: str) -> str | None:
    """Nothing for text that is UTF-8 as it stands."""
    first = data[: min(4096, data.size)].to_pybytes()
    encoding = given or next((e for mark, e in _MARKS.items() if first.startswith(mark)), None)
    if encoding is None and 4 * first.count(0) > len(first):
        encoding = "utf-16-le" if first[1::2].count(0) > first[::2].count(0) else "utf-16-be"
    if encoding is None and re.search(rb"[\x00-\x08]", first[:256]):
        raise InputError(f"{where} is not a table in any format that can be read.")
    if encoding is None and not _is_utf8(data):
        return _legacy_encoding(data.to_pybytes())
    return encoding


@contextmanager
def decoding(encoding: str, where: str) -> Iterator[None]:
    try:
        yield
    except LookupError:
        raise InputError(f"{option('encoding', encoding)} is not a known encoding.") from None
    except UnicodeError:
        message = f"{where} is not {encoding} text. Name its encoding with {option('encoding')}."
        raise InputError(message) from None


def _as_utf8(data: pa.Buffer, encoding: str | None, where: str) -> pa.Buffer:
    if data[: min(3, data.size)].to_pybytes() == codecs.BOM_UTF8:
        data = data[3:]
    if (encoding := encoding_of(data, encoding, where)) is None:
        return data
    with decoding(encoding, where):
        return pa.py_buffer(data.to_pybytes().decode(encoding).removeprefix("\ufeff").encode())


def _is_utf8(data: pa.Buffer) -> bool:
    ends = pa.array([0, data.size], pa.int64()).buffers()[1]
    try:
        pa.Array.from_buffers(pa.large_string(), 1, [None, ends, data]).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _legacy_encoding(raw: bytes) -> str:
    """The encoding in which most column names are known, else GBK for runs of byte pairs."""
    runs = [len(run) for run in islice(re.findall(rb"[\x80-\xff]+", raw[: 2**20]), 1000)]
    paired = sum(n for n in runs if n % 2 == 0) > 0.8 * sum(runs) and max(runs) >= 4

    def merit(encoding: str) -> tuple[int, bool]:
        cells = re.split(r"[\t;|,\r\n]", raw[:2048].decode(encoding, "replace"))
        known = sum(bool(role(c)) for c in cells if not c.isascii() and "\ufffd" not in c)
        return known, paired and encoding == "gb18030"

    return max(_LEGACY, key=merit)


def _first_lines(data: pa.Buffer, count: int, where: str) -> list[str]:
    text = io.TextIOWrapper(pa.BufferReader(data), "utf-8", newline="")
    lines: list[str] = []
    size = 0
    while count and len(lines) < 10_000 and (size < 2**22 or len(lines) < 12):
        if not (line := text.readline(limits.MAX_LINE + 1)):
            break
        limits.refuse_above(limits.MAX_LINE, len(line), "characters in a line", where)
        lines.append(line)
        size += len(line)
        count -= bool(line.strip(_SEPARATORS + "\r\n"))
    opening = "".join(lines[:5]).lstrip()[:15].lower()
    if opening.startswith(("<!doctype", "<html", "<?xml", '{"', "[{", "{\n", "[\n")):
        raise InputError(f"{where} is a web page, XML or JSON, not a table. Save it as CSV.")
    return lines


def _separator(lines: list[str]) -> str:
    """The first that parts a date from a number, else the one that most lines agree on."""
    if lines and (declared := re.fullmatch(r'"?sep=([\t -~])"?\s*', lines[0])):
        return declared[1] if declared[1] != '"' else ","
    for separator in _SEPARATORS:
        with_it = [line[:4096] for line in lines if separator in line]
        if 4 * len(with_it) >= len(lines):
            rows = (row for line in with_it[-30:] for row in _reader(iter([line]), separator))
            if any(dated_column(row) is not None for row in rows):
                return separator
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines]

    def agreement(separator: str) -> int:
        counts = Counter(line.count(separator) for line in unquoted if separator in line)
        return max(counts.values(), default=0)

    return max(_SEPARATORS[:-1], key=agreement)


def _reader(lines: Iterator[str], separator: str) -> "csv._reader":  # type: ignore[name-defined]
    if separator == " ":
        lines = (re.sub(r"(?i)\b(adj\.?) (close)\b", r"\1\2", line.strip()) for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _rows(lines: Iterator[str], separator: str, where: str) -> Iterator[Numbered]:
    reader = _reader(lines, separator)
    done = 0
    try:
        for row in reader:
            if reader.line_num > done + 1:
                _refuse_open_quote(row, separator, f"{where}, line {done + 1}")
            done = reader.line_num
            yield done, row
    except csv.Error:
        raise InputError(f"{where}, line {done + 1}: a quote is not closed.") from None


def _refuse_open_quote(row: Row, separator: str, where: str) -> None:
    """A cell may have line breaks, but not rows of data."""
    swallowed = (line for cell in row for line in cell.splitlines()[1:])
    if any(dated_column(line.split(separator)) is not None for line in swallowed):
        raise InputError(f"{where}: a quote is not closed.")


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
