"""A CSV or Parquet file as blocks of rows that know their numbers, up to where it is cut off.

The daily reader passes over rows that look like notes. Here every row counts, since one lost event
spoils the book, so a row of another width is an error.
"""

import csv
import re
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from globalvol.data.reading.dialect import find_separator
from globalvol.data.reading.large_files import LargeFile
from globalvol.data.reading.number_cells import decimal_mark
from globalvol.data.reading.sheet import as_text
from globalvol.errors import InputError
from globalvol.orderbook.feeds.block import Block

BLOCK_BYTES = 2**22
_BLOCK_ROWS = 2**16
_HEAD_LINES, _HEAD_BYTES = 30, 2**16


class Table:
    """`names` are the columns' names in lower case, or their numbers where there is no header."""

    def __init__(self, path: str, *, header: bool = True) -> None:
        self.path, self.cut_at = path, 0  # the row at which the file ends too soon, once read
        self._file = LargeFile(partial(open, path, "rb"), path)
        self._above = 0  # lines, before the first row
        self._decimal: str | None = None
        self._typed = self._file.format == "parquet"
        if self._typed:
            with self._file.open() as file:
                self._written = pyarrow.parquet.read_schema(file).names
        elif self._file.format == "text":
            self._written = self._header()
        else:
            raise InputError(f"{path} is an archive, a workbook or Arrow. Give CSV or Parquet.")
        self.place = f"{path}, {'row' if self._typed else 'line'}"
        self.names = [name.strip().lower() for name in self._written]
        if not header and not self._typed:
            self.names, self._above = list(map(str, range(len(self.names)))), self._above - 1

    def _header(self) -> list[str]:
        """The first line that is at least half as full as any below it."""
        text = next(self._file.text(_HEAD_BYTES, errors="replace"), "")
        if not text.strip():
            raise InputError(f"{self.path} is empty.")
        lines = [line[:50_000] for line in re.split(r"\r\n?|\n", text)[:_HEAD_LINES]]
        self._separator = find_separator(lines)
        rows = [next(csv.reader([line], delimiter=self._separator), []) for line in lines]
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
        row = self._above + 1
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
        for batch in self._file.batches(_BLOCK_ROWS, names):
            yield pa.table(batch).select(names)

    def _parsed(self, places: list[int]) -> Iterator[pa.Table]:
        done = 0
        try:
            for text in self._whole_rows():
                above = 0 if done else self._above
                table, ragged = self._parse(text, places, above)
                if ragged:  # perhaps only lines of spaces
                    table, ragged = self._parse(re.sub(r"(?m)^ +(?=\r?$)", "", text), places, above)
                if ragged:
                    raise InputError(
                        f"{self.place} {done + ragged[0].number} has {ragged[0].actual_columns} of "
                        f"the table's {len(self.names)} cells."
                    )
                done += above + len(table)
                yield table
        except EOFError:
            self.cut_at = done + 1

    def _whole_rows(self) -> Iterator[str]:
        """Text that ends with a line. A last line that is cut short raises `EOFError`."""
        for text in self._file.text(BLOCK_BYTES, errors="replace"):
            end = max(text.rfind("\n"), text.rfind("\r")) + 1
            last = text[end:]
            if last.strip() and last.count(self._separator) >= len(self.names) - 1:
                yield text + "\n"
                return
            if end:
                yield text[:end]
            if last.strip():
                raise EOFError

    def _parse(self, text: str, places: list[int], above: int) -> tuple[pa.Table, list[Any]]:
        """The columns as text, and the rows of another width. An empty line stays a row."""
        names, wanted = list(map(str, range(len(self.names)))), list(map(str, places))
        data, ragged = pa.py_buffer(text.encode()), []

        def note(row: Any) -> str:
            ragged.append(row)
            return "skip"

        table = pyarrow.csv.read_csv(
            data,
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=data.size + 1, skip_rows=above, column_names=names
            ),
            pyarrow.csv.ParseOptions(
                delimiter=self._separator, ignore_empty_lines=False, invalid_row_handler=note
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted
            ),
        )
        return table, ragged
