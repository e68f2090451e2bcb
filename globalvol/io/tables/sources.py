"""The table reader: a file, stream or frame as sheets. A file's bytes say what it is."""

import gzip
import os
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import pyarrow as pa

from globalvol.core.errors import InputError
from globalvol.core.user_code import import_named
from globalvol.io.read_options import ReadOptions
from globalvol.io.tables import limits
from globalvol.io.tables.dialect import FindStart
from globalvol.io.tables.encodings import as_utf8
from globalvol.io.tables.frames import frame_sheet, typed_sheets
from globalvol.io.tables.paths import is_data, series_name
from globalvol.io.tables.sheet import Sheet
from globalvol.io.tables.text import line_blocks, text_sheets
from globalvol.io.tables.workbook import workbook_sheets

Opener = Callable[[], Any]  # gives a binary file, as a context manager
_UNREADABLE = {
    b"%PDF": "a PDF document, not a table",
    b"\x80\x04\x95": "a pickle, which could run code. Save the frame as Parquet",
    b"\x80\x05\x95": "a pickle, which could run code. Save the frame as Parquet",
}


class StoredTable(NamedTuple):
    where: str
    name: str
    sheets: Callable[[], Iterator[Sheet]]  # its runs of rows; called again, it starts again


@contextmanager
def blamed_on(where: str) -> Iterator[None]:
    """A damaged or forbidden file is bad input, wherever in its reading that shows."""
    damage = (EOFError, zlib.error, zipfile.BadZipFile, pa.ArrowException, UnicodeError)
    try:
        yield
    except (OSError, NotImplementedError, *damage) as error:
        cause = str(getattr(error, "strerror", None) or error).strip().rstrip(".")
        raise InputError(f"Cannot read {where}: {cause[:300]}.") from None


@dataclass
class TableReader:
    """Reads prices, positions, forecasts, ticks and order events.

    Attributes:
        block: About the bytes of a sheet, for files of any size. With 0, a table is one sheet.
        records: Finds the header of a log, in which no line may be passed over as a note.
    """

    options: ReadOptions = field(default_factory=ReadOptions)
    block: int = 0
    records: FindStart | None = None

    def tables(self, source: Any) -> Iterator[StoredTable]:
        """Those of one path, open file or frame. Each can be read until the next is asked for."""
        if self.options.reader:
            yield _held(_own_sheet(self.options.reader, source))
        elif hasattr(source, "readline"):
            yield from self._piped(source, "the stream", "series")
        elif not isinstance(source, str):
            yield _held(frame_sheet(source))
        elif source == "-":
            if sys.stdin.isatty():
                raise InputError("Nothing is piped to standard input.")
            pipe = getattr(sys.stdin, "buffer", sys.stdin)
            yield from self._piped(pipe, "standard input", "stdin")
        elif (path := Path(source)).is_file():
            yield from self._found(self._opener(path, source), source, series_name(path))
        else:
            with path.open("rb") as pipe:
                yield from self._piped(pipe, source, series_name(path))

    def _piped(self, pipe: Any, where: str, name: str) -> Iterator[StoredTable]:
        """A pipe is copied to disk, since a table may have to be read twice."""
        with tempfile.NamedTemporaryFile(prefix="globalvol-") as copy:
            while piece := pipe.read(2**22):
                copy.write(piece.encode() if isinstance(piece, str) else piece)
                self._refuse_large(copy.tell(), where)
            copy.flush()
            yield from self._found(self._opener(Path(copy.name), where), where, name)

    def _refuse_large(self, size: int, where: str) -> None:
        limits.refuse_above(size if self.block else limits.MAX_BYTES, size, "bytes", where)

    def _opener(self, path: Path, where: str) -> Opener:
        self._refuse_large(size := path.stat().st_size, where)
        if self.block:
            return partial(path.open, "rb")
        if size < 2**22:
            return partial(pa.BufferReader, path.read_bytes())
        return partial(pa.memory_map, os.fsencode(path))

    def _found(
        self, open_: Opener, where: str, name: str, packed: tuple[int, ...] = ()
    ) -> Iterator[StoredTable]:
        """`packed` has the sizes of the archives that the file came out of, outermost first."""
        limits.refuse_above(limits.MAX_NESTING, len(packed), "levels of archives", where)
        if packed and not self.block:
            open_ = partial(pa.BufferReader, _unpacked(open_, packed[0], where))
        with open_() as file:
            magic, size = file.read(6), 0 if self.block else file.size()
        for start, what in _UNREADABLE.items():
            if magic.startswith(start):
                raise InputError(f"{where} is {what}.")
        if magic.startswith(b"\x1f\x8b"):
            yield from self._found(partial(_gunzipped, open_), where, name, (*packed, size))
        elif magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield from self._zipped(open_, where, name, (*packed, size))
        elif magic.startswith(b"\xd0\xcf\x11\xe0"):
            yield from self._workbook(open_, where, name)
        elif magic.startswith((b"PAR1", b"ARROW1", b"\xff\xff\xff\xff")):
            rows = self.block // 64
            yield StoredTable(where, name, partial(typed_sheets, open_, magic, where, name, rows))
        else:
            yield StoredTable(where, name, partial(self._text, open_, where, name))

    def _zipped(
        self, open_: Opener, where: str, name: str, packed: tuple[int, ...]
    ) -> Iterator[StoredTable]:
        with open_() as file, zipfile.ZipFile(file) as archive:
            files = [member for member in archive.filelist if not member.is_dir()]
            workbook = "[Content_Types].xml" in archive.namelist()
            if workbook or not self.block:
                size = packed[0] or sum(member.compress_size for member in files)
                limits.refuse_expansion(size, sum(member.file_size for member in files), where)
            if workbook:
                yield from self._workbook(open_, where, name)
                return
            members = [m for m in files if len(files) == 1 or is_data(PurePath(m.filename))]
            if not members:
                raise InputError(f"{where} has no CSV, Parquet, Arrow or Excel files in it.")
            if any(member.flag_bits & 1 for member in members):
                raise InputError(f"{where} has a password. Unpack it first.")
            for member in sorted(members, key=lambda member: member.filename):
                inner, own = PurePath(member.filename), partial(archive.open, member)
                yield from self._found(own, f"{where}/{inner}", series_name(inner), packed)

    def _workbook(self, open_: Opener, where: str, name: str) -> Iterator[StoredTable]:
        if self.records:
            raise InputError(f"{where} is a workbook. Give CSV or Parquet.")
        with open_() as file:
            yield from map(_held, workbook_sheets(file.read(), where, name, self.options.sheet))

    def _text(self, open_: Opener, where: str, name: str) -> Iterator[Sheet]:
        with open_() as file:
            if self.block:
                errors = "replace" if self.records else "strict"
                blocks = line_blocks(file, self.block, self.options.encoding, where, errors)
            else:
                blocks = iter([as_utf8(file.read_buffer(), self.options.encoding, where)])
            yield from text_sheets(blocks, where, name, self.options, self.records)


def _held(sheet: Sheet) -> StoredTable:
    return StoredTable(sheet.where, sheet.name, [sheet].__iter__)


def _own_sheet(reader: str | Callable[[Path], Any], path: Any) -> Sheet:
    """The frame that a user's function makes of a file."""
    if not isinstance(path, str):
        raise InputError("A reader is given a file's path, and this data is not in a file.")
    function = import_named(reader) if isinstance(reader, str) else reader
    name = reader if isinstance(reader, str) else getattr(reader, "__name__", "given")
    try:
        return replace(frame_sheet(function(Path(path))), where=path, name=Path(path).stem)
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"The reader {name} failed on {path}. {cause}") from error


@contextmanager
def _gunzipped(open_: Opener) -> Iterator[gzip.GzipFile]:
    with open_() as file, gzip.GzipFile(fileobj=file, mode="rb") as unpacked:
        yield unpacked


def _unpacked(open_: Opener, packed: int, where: str) -> pa.Buffer:
    data = bytearray()
    with open_() as file:
        while piece := file.read(2**22):
            data += piece
            limits.refuse_expansion(packed, len(data), where)
    return pa.py_buffer(data)
