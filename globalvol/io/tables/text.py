"""Delimited text to sheets.

chardet names any encoding but UTF-8, and the first lines give the separator and the header. Arrow
then parses a regular body, and Python's `csv` takes one with notes in it.
"""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from globalvol.core.errors import InputError, option
from globalvol.io.read_options import ReadOptions
from globalvol.io.tables.dates import is_date
from globalvol.io.tables.grid import Numbered, Row, Start, dated_column, find_start, sheet_of_rows
from globalvol.io.tables.limits import LIMITS, check_size
from globalvol.io.tables.numbers import decimal_mark
from globalvol.io.tables.sheet import Body, Sheet, Use, distinct

_SPACES = rb"(?m)^ +(?=\r?$)"
_CODED = pa.dictionary(pa.int32(), pa.string())
_AS_TEXT = {pa.float64(): pa.string(), pa.date32(): _CODED}  # for cells that Arrow cannot convert
FindStart = Callable[[Sequence[Row], str], Start]
_SEPARATORS = "\t;|, "  # a comma may be a decimal mark, and a space anything, so they come last
# A few names are too little text to choose among all of chardet's encodings.
_ENCODINGS = "utf-8 utf-16 utf-16-le utf-16-be utf-32 cp1252 cp1250 cp1251 cp932 cp949 gb18030"
_CONTROLS = re.compile(rb"[\x00-\x08]")  # as UTF-16 and binary files have


class _Dialect:
    """What the first lines of a file say about all of it."""

    def __init__(self, data: pa.Buffer, where: str, find: FindStart | None) -> None:
        for count in (30, 300):  # the longer look is for a long preamble
            lines = _first_lines(data, count, where)
            separator = _separator(lines)
            numbered = list(numbered_rows(lines, separator, where))
            start = (find or find_start)([row for _, row in numbered], where)
            if (find or start.date is not None) and start.row < count // 3:
                break
        self.where, self.separator, self.start = where, separator, start
        self.head = [row for _, row in numbered[start.row :]]  # the first rows of data
        self.lines_above = numbered[start.row - 1][0] if start.row else 0
        self.bytes_above = len("".join(lines[: self.lines_above]).encode())
        self.longest_line = max(map(len, lines))

    def rows(self, data: pa.Buffer, above: int = 0) -> Iterator[Numbered]:
        """Split with Python's `csv`, which takes rows of any width."""
        numbered = numbered_rows(_lines(data), self.separator, self.where)
        return ((above + line, row) for line, row in numbered)

    def columns(
        self, body: pa.Buffer, types: Mapping[int, pa.DataType], skip_empty: bool = True
    ) -> dict[int, pa.ChunkedArray] | None:
        """Split with Arrow. None if a row has another width, or a cell another type."""
        # A block holds some hundreds of rows, since each costs an array for every column.
        block = min(max(2**22, 500 * self.longest_line), 2**28, body.size + 1)
        names = list(map(str, range(self.start.width)))
        read = arrow_csv.ReadOptions(
            column_names=names, block_size=block, use_threads=body.size > block
        )
        parse = arrow_csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=skip_empty)
        convert = arrow_csv.ConvertOptions(
            column_types={str(i): type_ for i, type_ in types.items()},
            include_columns=list(map(str, types)),
            null_values=["", "NA", "N/A", "#N/A", "null", "NULL", "."],
            check_utf8=False,
        )
        try:
            table = arrow_csv.read_csv(pa.BufferReader(body), read, parse, convert)
        except pa.ArrowInvalid:
            return None
        return dict(zip(types, table.columns, strict=True))


def text_sheets(
    blocks: Iterable[pa.Buffer], where: str, options: ReadOptions, records: FindStart | None
) -> Iterator[Sheet]:
    """A sheet for each block. A last line that is cut short raises `EOFError` after the rest."""
    dialect = None
    for data in blocks:
        if dialect is None:
            dialect = _Dialect(data, where, records)
            # A spreadsheet in another locale puts each line in one cell, and saves it in quotes.
            wrapped = (re.split("[\t;,]", row[0]) for row in dialect.head[:5] if len(row) == 1)
            if dialect.start.date is None and any(dated_column(r) is not None for r in wrapped):
                lines = (dialect.separator.join(row) for _, row in dialect.rows(data))
                dialect = _Dialect(data := pa.py_buffer("\n".join(lines).encode()), where, records)
            data, above, before = data[dialect.bytes_above :], dialect.lines_above, np.empty(0)
        above += int(np.count_nonzero(before == ord("\n")) or np.count_nonzero(before == ord("\r")))
        cut = _cut_line(data, dialect, strict=records is not None)
        body, before = data[: data.size - len(cut)], np.frombuffer(data, np.uint8)
        sheet = _log(body, dialect, above) if records else _table(body, dialect, above, options)
        yield replace(sheet, separator=dialect.separator)
        if cut:
            raise EOFError(
                f"its last line, {cut[:60].decode(errors='ignore')!r}, is cut short. Get the "
                "whole file, or, if the line is whole, end it with a line break"
            )


def _table(body: pa.Buffer, dialect: _Dialect, above: int, options: ReadOptions) -> Sheet:
    """Rows that may have notes between them, and that follow `above` lines of the file."""
    where, start, number = dialect.where, dialect.start, options.sheet or "1"
    if not number.isdecimal() or not int(number):
        raise InputError(f"{where} is text, so {option('sheet')} takes a table's number.")

    def irregular() -> Sheet:
        return sheet_of_rows(dialect.rows(body, above), start, int(number), where, "line")

    date, full = start.date, (row for row in dialect.head if len(row) == start.width)
    rows = [row for row in full if date is not None and row[date].strip()]
    if date is None or not rows or options.sheet or dialect.separator == " ":
        return irregular()

    def load(uses: Mapping[int, Use]) -> Body:
        mark = options.decimal or decimal_mark(rows)
        types = {date: _CODED} | {i: _type_for(use, rows[0][i], mark) for i, use in uses.items()}
        as_text = {i: _AS_TEXT.get(type_, type_) for i, type_ in types.items()}
        for attempt in [types] if types == as_text else [types, as_text]:
            if (columns := dialect.columns(body, attempt)) and _all_dated(columns[date]):
                return Body(columns, lambda row: f"line {above + _line_of(row, body)}", mark)
        return irregular().load(uses)

    return Sheet(where, start.header, lambda column: [row[column] for row in rows], load)


def _log(body: pa.Buffer, dialect: _Dialect, above: int) -> Sheet:
    """Each line is a row of text, an empty one too, and a line of another width is an error."""
    where, width = dialect.where, dialect.start.width

    def load(uses: Mapping[int, Use]) -> Body:
        parse = partial(dialect.columns, types=dict.fromkeys(uses, pa.string()), skip_empty=False)
        if columns := parse(body) or parse(pa.py_buffer(re.sub(_SPACES, b"", body) + b"\n")):
            return Body(columns, lambda row: f"line {above + row + 1}", decimal_mark(dialect.head))
        for n, row in dialect.rows(body, above):
            if len(row) != width and any(map(str.strip, row)):
                raise InputError(f"{where}, line {n} has {len(row)} of the table's {width} cells.")
        raise InputError(f"{where} has rows of other widths than its header's.")

    return Sheet(where, dialect.start.header, lambda column: [], load)


def _type_for(use: Use, first_cell: str, mark: str | None) -> pa.DataType:
    if use == "number" and mark == ".":
        return pa.float64()
    if use == "date" and re.fullmatch(r"\d{4}-\d\d-\d\d", first_cell):
        return pa.date32()
    return _CODED if use in ("date", "name") else pa.string()


def _all_dated(dates: pa.ChunkedArray) -> bool:
    """False if a row may be a note, or the header of another table."""
    if dates.null_count or dates.type == pa.date32():
        return not dates.null_count
    return pc.all(pc.match_substring_regex(distinct(dates), r"\d")).as_py()


def _line_of(row: int, body: pa.Buffer) -> int:
    """The line of a row of a regular body, in which Arrow skipped the empty lines."""
    lines = (number for number, line in enumerate(_lines(body), 1) if line.strip("\r\n"))
    return next(islice(lines, row, None), row + 1)


def _cut_line(data: pa.Buffer, dialect: _Dialect, strict: bool) -> bytes:
    """A last line without a line break, if it lacks cells or decimals that the first rows have."""
    tail = memoryview(data)[-3 * dialect.longest_line - 99 :].tobytes()
    if not tail.strip() or tail.endswith((b"\n", b"\r")):
        return b""
    *_, before, last = [b"", *tail.splitlines()]
    above, row = (_cells(x.decode(errors="ignore"), dialect.separator) for x in (before, last))
    date, width = dialect.start.date, dialect.start.width
    if strict or date is None or not any(map(is_date, row[date : date + 1])):
        return last if strict and last.strip() and len(row) < width else b""
    head = [each for each in dialect.head[:-1] if any(map(is_date, each[date : date + 1]))]
    if len(row) < width:
        return last if all(len(each) >= width for each in head) else b""
    wholes = [re.fullmatch(r"(\d+)[.,]\d+", each[-1]) for each in [*head, above or row]]
    shorter = all(wholes) and wholes[-1] and len(row[-1]) < len(wholes[-1][1])
    return last if shorter and row[-1].isdigit() else b""  # 19 under 195.3


def _lines(data: pa.Buffer) -> io.TextIOWrapper:
    return io.TextIOWrapper(pa.BufferReader(data), "utf-8", newline="")


def _first_lines(data: pa.Buffer, count: int, where: str) -> list[str]:
    text = _lines(data)
    lines, size = list[str](), 0
    while count and len(lines) < 10_000 and (size < 2**22 or len(lines) < 12):
        if not (line := text.readline(LIMITS["characters in a line"] + 1)):
            break
        check_size(len(line), "characters in a line", where)
        lines.append(line)
        size += len(line)
        count -= bool(line.strip(_SEPARATORS + "\r\n"))
    opening = "".join(lines[:5]).lstrip()[:15].lower()
    if opening.startswith(("<!doctype", "<html", "<?xml", "%pdf", '{"', "[{", "{\n", "[\n")):
        raise InputError(f"{where} is a web page, PDF, XML or JSON, not a table. Save it as CSV.")
    return lines


def _separator(lines: list[str]) -> str:
    """The first that parts a date from a number, else the one that most lines agree on.

    `csv.Sniffer` fails on notes above a table, and CleverCSV takes longer than reading a file.
    """
    if lines and (declared := re.fullmatch(r'"?sep=([\t -~])"?\s*', lines[0])):
        return declared[1] if declared[1] != '"' else ","
    unquoted = [re.sub(r'"[^"]*"', "", line) if '"' in line else line for line in lines]
    for separator in _SEPARATORS:
        with_it = [i for i, line in enumerate(lines) if separator in line]
        if separator == " ":  # `A 06/21/2024 200.00 C` may be one cell among others
            with_it = [i for i in with_it if not re.search(r"[\t;|]|\D,|,\D", unquoted[i].strip())]
        rows = (_cells(lines[i][:4096], separator) for i in with_it[-30:])
        if 4 * len(with_it) >= len(lines) and any(dated_column(row) is not None for row in rows):
            return separator
    counts = {s: Counter(line.count(s) for line in unquoted if s in line) for s in _SEPARATORS[:-1]}
    return max(counts, key=lambda separator: max(counts[separator].values(), default=0))


def _cells(line: str, separator: str) -> Row:
    return next(numbered_rows([line], separator, "the text"))[1]


def numbered_rows(lines: Iterable[str], separator: str, where: str) -> Iterator[Numbered]:
    """Each row, with the number of its last line. A cell may have line breaks, but not rows."""
    if separator == " ":
        lines = (re.sub(r"(?i)\b(adj\.?) (close)\b", r"\1\2", line.strip()) for line in lines)
    reader, done = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    try:
        for row in reader:
            if reader.line_num > done + 1:
                swallowed = (line for cell in row for line in cell.splitlines()[1:])
                if any(dated_column(line.split(separator)) is not None for line in swallowed):
                    raise csv.Error
            yield (done := reader.line_num), row
    except csv.Error:
        raise InputError(f"{where}, line {done + 1}: a quote is not closed.") from None


def as_utf8(data: pa.Buffer, encoding: str | None, where: str) -> pa.Buffer:
    """The text without a byte-order mark, and without a copy if it is UTF-8 already."""
    if encoding := encoding or _detected(data, where):
        with _decoding(encoding, where):
            data = pa.py_buffer(str(data, encoding).encode())
    return data[3:] if memoryview(data)[:3].tobytes() == codecs.BOM_UTF8 else data


def line_blocks(
    file: Any, size: int, encoding: str | None, where: str, errors: str
) -> Iterator[pa.Buffer]:
    """About `size` bytes of whole lines at a time. A broken archive gives all that it holds."""
    decoder, rest = None, ""
    for raw in _pieces(file, size):
        lines = b"" if encoding else raw[: raw.rfind(b"\n") + 1] or raw
        encoding = encoding or _detected(pa.py_buffer(lines), where) or "utf-8"
        with _decoding(encoding, where):
            decoder = decoder or codecs.getincrementaldecoder(encoding)(errors)
            text = rest + decoder.decode(raw, final=not raw).removeprefix("\ufeff")
        end = text.rfind("\n") + 1 or text.rfind("\r", 0, -1) + 1 if raw else len(text)
        check_size(len(rest := text[end:]), "characters in a line", where)
        if end:
            yield pa.py_buffer(text[:end].encode())


def _pieces(file: Any, size: int) -> Iterator[bytes]:
    """As `file.read(size)`, which would drop the bytes before a break. The last one is empty."""
    held = bytearray()
    try:
        while piece := file.read1(size):
            held += piece
            if len(held) >= size:
                yield bytes(held)
                held.clear()
    except EOFError:
        yield bytes(held)
        raise
    yield from (bytes(held), b"")


@contextmanager
def _decoding(encoding: str, where: str) -> Iterator[None]:
    try:
        "".encode(encoding)  # refuses a codec that is not for text, such as hex
        yield
    except LookupError:
        raise InputError(f"{option('encoding', encoding)} is not a known encoding.") from None
    except UnicodeError:
        message = f"{where} is not {encoding} text. Name its encoding with {option('encoding')}."
        raise InputError(message) from None


def _detected(data: pa.Buffer, where: str) -> str | None:
    """The name of the encoding, or None for UTF-8."""
    raw, ends = memoryview(data).cast("B"), pa.array([0, data.size], pa.int64()).buffers()[1]
    if not (controls := _CONTROLS.search(raw[:256])):
        with suppress(pa.ArrowInvalid):
            pa.Array.from_buffers(pa.large_string(), 1, [None, ends, data]).validate(full=True)
            return None
    import chardet

    sample = bytes(raw[:4096])
    if not controls and (first := re.search(rb"[\x80-\xff]", raw)):
        # Each word once: digits and repeated names would drown the evidence.
        near = bytes(raw[max(0, first.start() - 99) : first.start() + 2**20])
        words = dict.fromkeys(re.findall(rb"[@-\xff]+", near))
        sample = b" ".join(word for word in words if not word.isascii())
    guess = chardet.detect(sample, include_encodings=_ENCODINGS.split(), compat_names=False)
    if not (name := guess["encoding"]) or _CONTROLS.search(str(raw[:256], name, "ignore").encode()):
        raise InputError(f"{where} is not a table in any format that can be read.")
    return name
