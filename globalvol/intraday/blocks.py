"""A table of any size as a run of small sheets, in the dialects that the daily reader knows."""

import gzip
import io
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePath
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from globalvol.data.reading import limits
from globalvol.data.reading.frames import arrow_sheet, frame_sheet
from globalvol.data.reading.sheet import Body, Sheet, Use
from globalvol.data.reading.sources import members_of, paths_of, refuse_unreadable, series_name
from globalvol.data.reading.text import body_sheet, decoding, encoding_of, find_dialect
from globalvol.data.reading.workbook import workbook_sheets
from globalvol.errors import InputError
from globalvol.intraday.options import RealizeOptions

BLOCK_BYTES = 2**24
BLOCK_ROWS = 2**18
Opener = Callable[[], AbstractContextManager[Any]]


@dataclass
class Table:
    where: str
    blocks: Callable[[], Iterator[Sheet]]  # may be called again, to read from the start


def tables_of(source: Any, options: RealizeOptions) -> Iterator[Table]:
    """`source` is what `gv.read` takes."""
    paths = paths_of(source)
    if paths is None and hasattr(source, "readline"):
        yield from _tables_of_pipe(source, "the stream", "series", options)
    elif paths is None:
        sheet = frame_sheet(source)
        yield Table(sheet.where, lambda: iter([sheet]))
    for path in paths or []:
        if path == "-" and sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input.")
        if path == "-":
            stream = getattr(sys.stdin, "buffer", sys.stdin)
            yield from _tables_of_pipe(stream, "standard input", "stdin", options)
        elif Path(path).is_file():
            yield from _tables(partial(open, path, "rb"), path, series_name(Path(path)), options)
        else:
            with Path(path).open("rb") as pipe:
                yield from _tables_of_pipe(pipe, path, series_name(Path(path)), options)


def _tables_of_pipe(pipe: Any, where: str, name: str, options: RealizeOptions) -> Iterator[Table]:
    """A pipe is copied to disk, since a table may have to be read twice."""
    with tempfile.TemporaryDirectory(prefix="globalvol-") as folder:
        copy = Path(folder, "input")
        text = isinstance(pipe, io.TextIOBase)
        with copy.open("w", encoding="utf-8", newline="") if text else copy.open("wb") as file:
            shutil.copyfileobj(pipe, file)
        yield from _tables(partial(open, copy, "rb"), where, name, options)


def _tables(
    open_: Opener, where: str, name: str, options: RealizeOptions, depth: int = 0
) -> Iterator[Table]:
    limits.refuse_above(2, depth, "levels of archives", where)
    with open_() as file:
        magic = file.read(8)
    refuse_unreadable(magic, where)
    if magic.startswith(b"\x1f\x8b"):
        yield from _tables(partial(_gunzipped, open_), where, name, options, depth + 1)
    elif magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _zipped_tables(open_, where, name, options, depth)
    elif magic.startswith((b"PAR1", b"ARROW1", b"\xff\xff\xff\xff")):
        yield Table(where, partial(_typed_blocks, open_, magic, where, name))
    else:
        yield Table(where, partial(_text_blocks, open_, where, name, options))


@contextmanager
def _gunzipped(open_: Opener) -> Iterator[gzip.GzipFile]:
    with open_() as file, gzip.GzipFile(fileobj=file) as unpacked:
        yield unpacked


def _zipped_tables(
    open_: Opener, where: str, name: str, options: RealizeOptions, depth: int
) -> Iterator[Table]:
    with open_() as file, zipfile.ZipFile(file) as archive:
        if "[Content_Types].xml" not in archive.namelist():
            for member in members_of(archive, where):
                inner = PurePath(member.filename)
                opener, place = partial(archive.open, member), f"{where}/{inner}"
                yield from _tables(opener, place, series_name(inner), options, depth + 1)
            return
        file.seek(0)
        book = file.read()
        limits.refuse_expansion(len(book), sum(m.file_size for m in archive.filelist), where)
    for sheet in workbook_sheets(book, where, name, options.sheet):
        yield Table(sheet.where, [sheet].__iter__)


def _typed_blocks(open_: Opener, magic: bytes, where: str, name: str) -> Iterator[Sheet]:
    rows = 0
    with open_() as file:
        for batch in _batches(file, magic):
            batch.validate(full=not magic.startswith(b"PAR1"))
            yield _below(arrow_sheet(pa.table(batch), where, name), rows)
            rows += len(batch)


def _batches(file: Any, magic: bytes) -> Iterable[pa.RecordBatch]:
    if magic.startswith(b"PAR1"):
        # Buffered, so that one huge row group is not read whole.
        parquet = pyarrow.parquet.ParquetFile(file, buffer_size=2**20, pre_buffer=False)
        return parquet.iter_batches(BLOCK_ROWS)
    if magic.startswith(b"ARROW1"):
        reader = pa.ipc.open_file(file)
        return map(reader.get_batch, range(reader.num_record_batches))
    return pa.ipc.open_stream(file)


def _below(sheet: Sheet, rows: int) -> Sheet:
    """The sheet, with its places counted from the start of the file."""

    def load(uses: Mapping[int, Use]) -> Body:
        return replace(sheet.load(uses), place=lambda row: f"row {rows + row + 1}")

    return replace(sheet, load=load)


def _text_blocks(open_: Opener, where: str, name: str, options: RealizeOptions) -> Iterator[Sheet]:
    dialect = None
    for block in _whole_lines(open_, where, options.encoding):
        body = pa.py_buffer(block)
        if dialect is None:
            dialect, lines = find_dialect(body, where), 0
            body = body[dialect.bytes_above :]
        else:
            dialect = replace(dialect, lines_above=lines)
        yield body_sheet(body, dialect, where, name, options.for_reader())
        lines += block.count(b"\n") or block.count(b"\r")


def _whole_lines(open_: Opener, where: str, encoding: str | None) -> Iterator[bytes]:
    """Blocks of UTF-8 that end with a line."""
    with open_() as file:
        head = file.read(2**20) + file.readline(2**16)
    encoding = encoding_of(pa.py_buffer(head), encoding, where) or "utf-8"
    with open_() as file, decoding(encoding, where):
        text = io.TextIOWrapper(file, encoding, newline="")
        while block := text.read(BLOCK_BYTES):
            rest = text.readline(limits.MAX_LINE + 1)
            limits.refuse_above(limits.MAX_LINE, len(rest), "characters in a line", where)
            yield (block + rest).removeprefix("\ufeff").encode()
