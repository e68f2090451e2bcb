"""A CSV or Parquet file as blocks of rows that know their numbers, up to where it is cut off."""

import codecs
import csv
import gzip
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from globalvol.data.reading import limits
from globalvol.data.reading.number_cells import decimal_mark
from globalvol.data.reading.sheet import as_text
from globalvol.data.reading.sources import refuse_unreadable
from globalvol.data.reading.text import encoding_of
from globalvol.errors import InputError
from globalvol.orderbook.feeds.block import Block

BLOCK_BYTES = 2**22
_BLOCK_ROWS = 2**16
_HEAD_LINES = 30


class Table:
    """`names` are the columns' names in lower case, or their numbers where there is no header."""

    def __init__(self, path: str, *, header: bool = True) -> None:
        self.path, self.cut_at = path, 0  # the row at which the file ends too soon, once read
        self._above = 0  # lines, before the first row
        self._is_cut = False
        self._decimal: str | None = None
        with Path(path).open("rb") as file:
            magic = file.read(8)
        refuse_unreadable(magic, path)
        if magic.startswith((b"PK", b"ARROW1")):
            raise InputError(f"{path} is an archive, a workbook or Arrow. Give CSV or Parquet.")
        self._zipped, self._typed = magic.startswith(b"\x1f\x8b"), magic.startswith(b"PAR1")
        self.place = f"{path}, {'row' if self._typed else 'line'}"
        self._written = pyarrow.parquet.read_schema(path).names if self._typed else self._head()
        self.names = [name.strip().lower() for name in self._written]
        if not header and not self._typed:
            self.names, self._above = list(map(str, range(len(self.names)))), self._above - 1

    def _bytes(self) -> Iterator[bytes]:
        """In pieces so small that a broken archive gives all that it holds."""
        with (gzip.open if self._zipped else open)(self.path, "rb") as file:
            while piece := file.read1(BLOCK_BYTES):
                yield piece

    def _head(self) -> list[str]:
        """The header is the first line that is as full as those below it."""
        head = b""
        with suppress(EOFError):
            for piece in self._bytes():
                if len(head := head + piece[: 2**16]) >= 2**16:
                    break
        whole = head[: head.rfind(b"\n") + 1] or head
        self._encoding = encoding_of(pa.py_buffer(whole), None, self.path) or "utf-8-sig"
        text = whole.decode(self._encoding, "replace")
        lines = re.split(r"\r\n?|\n", text)[:_HEAD_LINES]
        if not text.strip():
            raise InputError(f"{self.path} is empty.")
        self._separator = max("\t;|,", key=lambda mark: sum(mark in line for line in lines))
        rows = [next(csv.reader([line[:50_000]], delimiter=self._separator), []) for line in lines]
        filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
        self._above = next(i + 1 for i, count in enumerate(filled) if 2 * count >= max(filled))
        self._decimal = decimal_mark(cell for row in rows for cell in row)
        return rows[self._above - 1]

    def blocks(self, columns: Mapping[str, str]) -> Iterator[Block]:
        """`columns` maps the reader's word for each column to its name. Empty rows are left out."""
        for name in columns.values():
            if self.names.count(name) > 1:
                raise InputError(f"{self.path} has two columns named {name!r}.")
        places = [self.names.index(name) for name in columns.values()]
        row = 1 if self._typed else self._above + 1
        for table in self._batches(places) if self._typed else self._parsed(places):
            rows, row = np.arange(row, row + len(table)), row + len(table)
            table = table.rename_columns(list(columns))
            if not self._typed and pc.any(pc.equal(as_text(table[0]), "")).as_py():
                used = np.any([as_text(c).to_numpy() != "" for c in table.columns], axis=0)
                table, rows = table.filter(used), rows[used]
            if len(table):
                yield Block(table, rows, self.path, self.place, self._decimal)

    def _batches(self, places: list[int]) -> Iterator[pa.Table]:
        names = [self._written[place] for place in places]
        file = pyarrow.parquet.ParquetFile(self.path, buffer_size=2**20, pre_buffer=False)
        for batch in file.iter_batches(_BLOCK_ROWS, columns=names):
            yield pa.table(batch).select(names)

    def _parsed(self, places: list[int]) -> Iterator[pa.Table]:
        done = 0
        for text in self._whole_lines():
            above = 0 if done else self._above
            table, ragged = self._parse(text, places, above)
            if ragged:  # perhaps only lines of spaces
                table, ragged = self._parse(re.sub(r"(?m)^ +(?=\r?$)", "", text), places, above)
            for row in ragged[:1]:
                raise InputError(
                    f"{self.place} {done + row.number} has {row.actual_columns} of the table's "
                    f"{row.expected_columns} cells."
                )
            done += above + len(table)
            yield table
        self.cut_at = done + 1 if self._is_cut else 0

    def _parse(self, text: str, places: list[int], above: int) -> tuple[pa.Table, list[Any]]:
        """The columns as text, and the rows of another width. An empty line stays a row."""
        names, wanted = list(map(str, range(len(self.names)))), list(map(str, places))
        ragged: list[Any] = []

        def note(row: Any) -> str:
            ragged.append(row)
            return "skip"

        table = pyarrow.csv.read_csv(
            pa.py_buffer(text.encode()),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=limits.MAX_LINE, skip_rows=above, column_names=names
            ),
            pyarrow.csv.ParseOptions(
                delimiter=self._separator, ignore_empty_lines=False, invalid_row_handler=note
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted
            ),
        )
        return table, ragged

    def _whole_lines(self) -> Iterator[str]:
        """Text that ends with a line. A last line that is cut short is dropped, and noted."""
        decoder = codecs.getincrementaldecoder(self._encoding)("replace")
        pending = ""
        try:
            for piece in self._bytes():
                pending += decoder.decode(piece)
                if len(pending) >= BLOCK_BYTES:
                    limits.refuse_above(
                        limits.MAX_LINE // 2, len(pending), "characters in a line", self.path
                    )
                    if end := pending.rfind("\n") + 1 or pending.rfind("\r") + 1:
                        yield pending[:end]
                        pending = pending[end:]
        except EOFError:
            self._is_cut = True
        end = max(pending.rfind("\n"), pending.rfind("\r")) + 1
        last = pending[end:]
        if last.strip() and last.count(self._separator) < len(self.names) - 1:
            self._is_cut = True
        if rest := pending[:end] + ("" if self._is_cut or not last.strip() else last + "\n"):
            yield rest
