"""The separator and the header of delimited text, from its first lines."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.csv

from globalvol.core.errors import InputError
from globalvol.io.tables import limits
from globalvol.io.tables.grid import Numbered, Start, dated_column, find_start
from globalvol.io.tables.header import Row

FindStart = Callable[[Sequence[Row], str], Start]
_HEAD_LINES = (30, 300)  # the longer look is for a long preamble
_SEPARATORS = "\t;|, "  # a comma may be a decimal mark, and a space anything, so they come last


@dataclass
class Dialect:
    """What the first lines of a file say about all of it."""

    separator: str
    start: Start
    head: list[Row]  # the first rows of data
    lines_above: int
    bytes_above: int
    longest_line: int


def find_dialect(data: pa.Buffer, where: str, find: FindStart | None = None) -> Dialect:
    for count in _HEAD_LINES:
        lines = _first_lines(data, count, where)
        separator = find_separator(lines)
        numbered = list(numbered_rows(iter(lines), separator, where))
        head = [row for _, row in numbered]
        start = (find or find_start)(head, where)
        if (find or start.date is not None) and start.row < count // 3:
            break
    above = numbered[start.row - 1][0] if start.row else 0
    size = sum(len(line.encode()) for line in lines[:above])
    return Dialect(separator, start, head[start.row :], above, size, max(map(len, lines)))


def text_of(data: pa.Buffer) -> io.TextIOWrapper:
    return io.TextIOWrapper(pa.BufferReader(data), "utf-8", newline="")


def _first_lines(data: pa.Buffer, count: int, where: str) -> list[str]:
    text = text_of(data)
    lines: list[str] = []
    size = 0
    while count and len(lines) < 10_000 and (size < 2**22 or len(lines) < 12):
        if not (line := text.readline(limits.MAX_LINE + 1)):
            break
        limits.refuse_long_line(line, where)
        lines.append(line)
        size += len(line)
        count -= bool(line.strip(_SEPARATORS + "\r\n"))
    opening = "".join(lines[:5]).lstrip()[:15].lower()
    if opening.startswith(("<!doctype", "<html", "<?xml", '{"', "[{", "{\n", "[\n")):
        raise InputError(f"{where} is a web page, XML or JSON, not a table. Save it as CSV.")
    return lines


def find_separator(lines: list[str]) -> str:
    """The first that parts a date from a number, else the one that most lines agree on.

    `csv.Sniffer` fails on notes above a table, and CleverCSV takes longer than reading a file.
    """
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


def numbered_rows(lines: Iterator[str], separator: str, where: str) -> Iterator[Numbered]:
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
