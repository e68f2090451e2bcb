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
from globalvol.io.tables.frames import frame_sheet, typed_sheets
from globalvol.io.tables.limits import check_size
from globalvol.io.tables.paths import is_data, series_name
from globalvol.io.tables.sheet import Sheet
from globalvol.io.tables.text import FindStart, as_utf8, line_blocks, text_sheets
from globalvol.io.tables.workbook import workbook_sheets

Opener = Callable[[], Any]  # gives a binary file, as a context manager


class StoredTable(NamedTuple):
    """A table that has been found, and not yet read."""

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
            yield from self._file(path, source, series_name(path), mapped=True)
        else:
            with path.open("rb") as pipe:
                yield from self._piped(pipe, source, series_name(path))

    def _piped(self, pipe: Any, where: str, name: str) -> Iterator[StoredTable]:
        """A pipe is copied to disk, since a table may have to be read twice."""
        with tempfile.TemporaryDirectory(prefix="globalvol-") as folder:
            with (path := Path(folder, "copy")).open("wb") as copy:
                while piece := pipe.read(2**22):
                    copy.write(piece.encode() if isinstance(piece, str) else piece)
                    check_size(0 if self.block else copy.tell(), "bytes", where)
            yield from self._file(path, where, name, mapped=False)  # Windows keeps a mapped file

    def _file(self, path: Path, where: str, name: str, mapped: bool) -> Iterator[StoredTable]:
        if self.block:
            return self._found(partial(path.open, "rb"), where, name)
        check_size(size := path.stat().st_size, "bytes", where)
        if mapped and size >= 2**22:
            return self._found(partial(pa.memory_map, os.fsencode(path)), where, name)
        return self._found(partial(pa.BufferReader, path.read_bytes()), where, name)

    def _found(
        self, open_: Opener, where: str, name: str, packed: tuple[int, ...] = ()
    ) -> Iterator[StoredTable]:
        """Open a file by its first bytes. `packed` has the sizes of the archives around it."""
        check_size(len(packed), "levels of archives", where)
        if packed and not self.block:
            data = bytearray()
            with open_() as file:
                while piece := file.read(2**22):
                    data += piece
                    check_size(len(data), "bytes", where, packed[0])
            open_ = partial(pa.BufferReader, pa.py_buffer(data))
        with open_() as file:
            magic, size = file.read(6), 0 if self.block else file.size()
        if magic.startswith(b"\x1f\x8b"):
            yield from self._found(partial(_gunzipped, open_), where, name, (*packed, size))
        elif magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield from self._zipped(open_, where, name, (*packed, size))
        elif magic.startswith(b"\xd0\xcf\x11\xe0"):
            yield from self._workbook(open_, where, name)
        else:
            yield StoredTable(where, name, partial(self._sheets, open_, magic, where, name))

    def _sheets(self, open_: Opener, magic: bytes, where: str, name: str) -> Iterator[Sheet]:
        with open_() as file:
            options, errors = self.options, "replace" if self.records else "strict"
            if magic.startswith((b"PAR1", b"ARROW1", b"\xff\xff\xff\xff")):
                sheets = typed_sheets(file, magic, where, self.block // 64)
            elif self.block:
                blocks = line_blocks(file, self.block, options.encoding, where, errors)
                sheets = text_sheets(blocks, where, options, self.records)
            else:
                text = as_utf8(file.read_buffer(), options.encoding, where)
                sheets = text_sheets([text], where, options, self.records)
            yield from (replace(sheet, name=name) for sheet in sheets)

    def _zipped(
        self, open_: Opener, where: str, name: str, packed: tuple[int, ...]
    ) -> Iterator[StoredTable]:
        with open_() as file, zipfile.ZipFile(file) as archive:
            files = [member for member in archive.filelist if not member.is_dir()]
            workbook = "[Content_Types].xml" in archive.namelist()
            if workbook or not self.block:
                size = packed[0] or sum(member.compress_size for member in files)
                check_size(sum(member.file_size for member in files), "bytes", where, size)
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
