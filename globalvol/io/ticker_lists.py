"""Read a file of tickers: a plain list, or a table with or without a header."""

import re
from pathlib import Path

import pyarrow as pa

from globalvol.core.errors import InputError, warn
from globalvol.io.tables.numbers import is_number
from globalvol.io.tables.other_tables import parse_names, read_table
from globalvol.io.tables.sources import blamed_on
from globalvol.io.tables.synonyms import key
from globalvol.io.tables.text import as_utf8, numbered_rows

_HEADINGS = ("ticker", "tickers", "symbol", "symbols", "tickersymbol", "series", "code")
_SYMBOL = re.compile(r"[\w^.=&-]+", re.ASCII)


def words(text: str) -> list[str]:
    """Split a text into tickers, at spaces and separators."""
    return re.findall(r"[^\s,;|\"]+", text)


def tickers_in_file(path: str) -> list[str]:
    """Read the tickers of a file, from the column so headed if there is one."""
    if Path(path).suffix.lower() not in (".xls", ".xlsx", ".parquet"):
        rows = _text_rows(path)
        if not any(key(cell) in _HEADINGS for row in rows[:10] for cell in row):
            return _without_header(rows, path)
    table = read_table(path)
    for name in (n for heading in _HEADINGS for n in table.column_names if key(n) == heading):
        return [ticker for ticker in parse_names(table[name]) if ticker]
    raise InputError(f"{path} needs a column `ticker`, and has {', '.join(table.column_names)}.")


def _text_rows(path: str) -> list[list[str]]:
    with blamed_on(path):
        raw = Path(path).read_bytes()
    text = re.sub(r"#.*", "", as_utf8(pa.py_buffer(raw), None, path).to_pybytes().decode())
    separator = next((mark for mark in "\t;|," if mark in text), " ")
    rows = [row for _, row in numbered_rows(iter(text.splitlines()), separator, path)]
    return [list(map(str.strip, row)) for row in rows if any(map(str.strip, row))]


def _without_header(rows: list[list[str]], path: str) -> list[str]:
    """Take every cell if all could be tickers, or else the first column that has only tickers."""
    cells = [cell for row in rows for cell in row if cell]
    plain = all(map(_is_symbol, cells)) and len(set(cells)) > 0.8 * len(cells)
    if plain or len(cells) == len(rows):
        return [word for cell in cells for word in words(cell)]
    for number, column in enumerate(zip(*rows, strict=False), 1):
        if all(map(_is_symbol, column)) and 2 * len(set(column)) > len(column):
            warn(f"{path} has no header: column {number}, from {column[0]}, was taken as tickers.")
            return list(column)
    raise InputError(f"{path} is not a plain list of tickers. Put `ticker` above their column.")


def _is_symbol(cell: str) -> bool:
    """Whether a cell looks like `aapl` or `RELIANCE.NS`, and not `Apple`, `MICROSOFT` or `0.25`."""
    word = cell.isalpha() and len(cell) > 5
    mixed = cell not in (cell.upper(), cell.lower())
    return bool(_SYMBOL.fullmatch(cell)) and not (word or mixed or is_number(cell))
