"""A table of any size as a run of small sheets, in the dialects that the daily reader knows."""

import io
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePath
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from globalvol.data.options import ReadOptions
from globalvol.data.reading import limits
from globalvol.data.reading.containers import is_workbook, members_of, standard_input
from globalvol.data.reading.dialect import find_dialect
from globalvol.data.reading.frames import arrow_sheet, frame_sheet
from globalvol.data.reading.large_files import LargeFile
from globalvol.data.reading.paths import series_name
from globalvol.data.reading.sheet import Body, Sheet, Use
from globalvol.data.reading.text import body_sheet
from globalvol.data.reading.workbook import workbook_sheets
from globalvol.intraday.options import RealizeOptions

BLOCK_BYTES = 2**24
BLOCK_ROWS = 2**18


@dataclass
class Table:
    where: str
    blocks: Callable[[], Iterator[Sheet]]  # may be called again, to read from the start


def tables_of(source: Any, options: RealizeOptions) -> Iterator[Table]:
    """`source` is one file's path, an open file or a frame."""
    if hasattr(source, "readline"):
        yield from _tables_of_pipe(source, "the stream", "series", options)
    elif not isinstance(source, str):
        sheet = frame_sheet(source)
        yield Table(sheet.where, [sheet].__iter__)
    elif source == "-":
        yield from _tables_of_pipe(standard_input(), "standard input", "stdin", options)
    elif (path := Path(source)).is_file():
        yield from _tables(LargeFile(partial(path.open, "rb"), source), series_name(path), options)
    else:
        with path.open("rb") as pipe:
            yield from _tables_of_pipe(pipe, source, series_name(path), options)


def _tables_of_pipe(pipe: Any, where: str, name: str, options: RealizeOptions) -> Iterator[Table]:
    """A pipe is copied to disk, since a table may have to be read twice."""
    with tempfile.TemporaryDirectory(prefix="globalvol-") as folder:
        copy = Path(folder, "input")
        text = isinstance(pipe, io.TextIOBase)
        with copy.open("w", encoding="utf-8", newline="") if text else copy.open("wb") as file:
            shutil.copyfileobj(pipe, file)
        yield from _tables(LargeFile(partial(copy.open, "rb"), where), name, options)


def _tables(large: LargeFile, name: str, options: RealizeOptions) -> Iterator[Table]:
    if large.format == "zip":
        yield from _zipped_tables(large, name, options)
    elif large.format == "text":
        yield Table(large.where, partial(_text_blocks, large, name, options))
    else:
        yield Table(large.where, partial(_typed_blocks, large, name))


def _zipped_tables(large: LargeFile, name: str, options: RealizeOptions) -> Iterator[Table]:
    where = large.where
    with large.open() as file, zipfile.ZipFile(file) as archive:
        if not is_workbook(archive):
            for member in members_of(archive, where):
                inner = PurePath(member.filename)
                own = LargeFile(partial(archive.open, member), f"{where}/{inner}", large.depth + 1)
                yield from _tables(own, series_name(inner), options)
            return
        file.seek(0)
        book = file.read()
        limits.refuse_expansion(len(book), sum(m.file_size for m in archive.filelist), where)
    for sheet in workbook_sheets(book, where, name, options.sheet):
        yield Table(sheet.where, [sheet].__iter__)


def _typed_blocks(large: LargeFile, name: str) -> Iterator[Sheet]:
    rows = 0
    for batch in large.batches(BLOCK_ROWS):
        yield _below(arrow_sheet(pa.table(batch), large.where, name), rows)
        rows += len(batch)


def _below(sheet: Sheet, rows: int) -> Sheet:
    """The sheet, with its places counted from the start of the file."""

    def load(uses: Mapping[int, Use]) -> Body:
        return replace(sheet.load(uses), place=lambda row: f"row {rows + row + 1}")

    return replace(sheet, load=load)


def _text_blocks(large: LargeFile, name: str, options: RealizeOptions) -> Iterator[Sheet]:
    dialect, lines = None, 0
    for text in large.text(BLOCK_BYTES, options.encoding):
        body = pa.py_buffer(text.encode())
        if dialect is None:
            dialect = find_dialect(body, large.where)
            body = body[dialect.bytes_above :]
        else:
            dialect = replace(dialect, lines_above=lines)
        yield body_sheet(body, dialect, large.where, name, ReadOptions(decimal=options.decimal))
        lines += text.count("\n") or text.count("\r")
