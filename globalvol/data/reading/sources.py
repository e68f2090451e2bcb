"""From what the user named to tables. A file's format is told by its bytes, not by its name."""

import glob
import gzip
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath
from typing import IO, Any

import pyarrow as pa

from globalvol.data.options import ReadOptions
from globalvol.data.reading import limits
from globalvol.data.reading.frames import arrow_sheet, frame_sheet, parquet_sheet
from globalvol.data.reading.grid import EmptyError
from globalvol.data.reading.own_reader import own_sheet
from globalvol.data.reading.sheet import Sheet
from globalvol.data.reading.synonyms import role
from globalvol.data.reading.text import text_sheet
from globalvol.data.reading.workbook import workbook_sheets
from globalvol.errors import InputError, nearest, warn

_SUFFIXES = re.compile(
    r"(\.(csv|tsv|txt|tab|dat|xlsx|xlsm|xls|parquet|pq|feather|arrow|ipc|gz|zip))+$", re.IGNORECASE
)
# A leading dot hides a file, unless it starts an index's code, as in .N225.csv.
_NOT_DATA = re.compile(r"__|\.(?![A-Z0-9]+\.)|~\$|(?i:readme|licen[cs]e)")
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as plain .xlsx or CSV",
    b"%PDF": "a PDF document, not a table",
    b"\x80\x04\x95": "a pickle, which could run code. Save the frame as Parquet",
    b"\x80\x05\x95": "a pickle, which could run code. Save the frame as Parquet",
}
_MAX_NESTING = 2


def paths_of(source: Any) -> list[str] | None:
    """The files that `source` names, or nothing if it is in memory."""
    named = source if isinstance(source, list | tuple) and source else [source]
    if not all(isinstance(each, str | os.PathLike) for each in named):
        return None
    return list(dict.fromkeys(path for each in named for path in _expand(os.fspath(each))))


def _expand(name: str) -> list[str]:
    if name == "-":
        return [name]
    if "://" in name:
        raise InputError(f"{name} is an address. Download the file, and give its path.")
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (Path's own raises on an unknown user)
    if name and os.path.isdir(path):  # noqa: PTH112 (Path's own raises on a name too long)
        files = [str(p) for p in path.rglob("*") if _is_data(p.relative_to(path)) and p.is_file()]
        if not files:
            raise InputError(
                f"The folder {name} has no CSV, Parquet, Arrow or xlsx files. "
                f"Name others with a pattern, such as {Path(name, '*.prn')}."
            )
        return sorted(files)
    if name and os.path.exists(path):  # noqa: PTH110
        return [str(path)]
    if not re.search(r"[*?[]", name):
        beside = glob.glob(os.path.join(glob.escape(str(path.parent)), "*"))  # noqa: PTH118, PTH207
        close = nearest(path.name, (Path(other).name for other in beside[:1000]))
        raise InputError(f"{name or repr(name)} does not exist.{close}")
    found = glob.glob(str(path), recursive=True, include_hidden=True)  # noqa: PTH207
    named = set(path.parts)
    matches = sorted(m for m in found if not any(map(_NOT_DATA.match, set(Path(m).parts) - named)))
    if not matches:
        raise InputError(f"No file matches {name}.")
    files = [match for match in matches if not Path(match).is_dir()]
    return files or [file for folder in matches for file in _expand(folder)]


def _is_data(path: PurePath) -> bool:
    hidden = any(_NOT_DATA.match(part) for part in path.parts)
    return bool(_SUFFIXES.search(path.name)) and not hidden


def series_name(path: PurePath) -> str:
    """`7203.T.csv.gz` holds 7203.T, and `ticker=AAPL/part-0.parquet` holds AAPL."""
    for folder in path.parts[:-1]:
        column, equals, value = folder.partition("=")
        if equals and role(column) == "series":
            from urllib.parse import unquote

            return unquote(value)
    return _SUFFIXES.sub("", path.name) or path.name


def sheets_in_memory(source: Any, options: ReadOptions) -> Iterator[Sheet]:
    if options.reader:
        raise InputError("A reader is given a file's path, and this data is not in a file.")
    if not hasattr(source, "readline"):
        yield frame_sheet(source)
        return
    yield from _sheets(_drain(source, "the stream"), "the stream", "series", options)


def sheets_of_file(path: str, options: ReadOptions) -> Iterator[Sheet]:
    if options.reader:
        yield own_sheet(options.reader, path)
        return
    if path == "-":
        if sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input.")
        data = _drain(getattr(sys.stdin, "buffer", sys.stdin), "standard input")
        yield from _sheets(data, "standard input", "stdin", options)
        return
    name = series_name(Path(path))
    with Path(path).open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        limits.refuse_above(limits.MAX_BYTES, size, "bytes", path)
        if size < 2**22:
            data = pa.py_buffer(file.read()) if size else _drain(file, path)  # a pipe has no size
        elif file.read(4) == b"PAR1":
            yield parquet_sheet(lambda: pa.OSFile(path), path, name)
            return
        else:
            data = pa.memory_map(path).read_buffer()
    yield from _sheets(data, path, name, options)


@contextmanager
def blamed_on(where: str) -> Iterator[None]:
    """A damaged or forbidden file is bad input, wherever in its reading that shows."""
    try:
        yield
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, pa.ArrowException) as error:
        cause = str(getattr(error, "strerror", None) or error).strip().rstrip(".")
        raise InputError(f"Cannot read {where}: {cause[:300]}.") from None
    except (UnicodeError, NotImplementedError) as error:
        raise InputError(f"Cannot read {where}: {error}.") from None


def _drain(stream: IO[Any] | gzip.GzipFile, where: str, packed: int | None = None) -> pa.Buffer:
    data = bytearray()
    while block := stream.read(2**22):
        data += block.encode() if isinstance(block, str) else block
        limits.refuse_above(limits.MAX_BYTES, len(data), "bytes", where)
        if packed is not None:
            limits.refuse_expansion(packed, len(data), where)
    return pa.py_buffer(data)


def refuse_unreadable(magic: bytes, where: str) -> None:
    for start, what in _UNREADABLE.items():
        if magic.startswith(start):
            raise InputError(f"{where} is {what}.")


def _sheets(
    data: pa.Buffer, where: str, name: str, options: ReadOptions, packed: tuple[int, ...] = ()
) -> Iterator[Sheet]:
    """`packed` has the sizes of the archives that the data came out of, outermost first."""
    magic = data[: min(8, data.size)].to_pybytes()
    archived = (*packed, data.size)

    def unpacked(stream: IO[bytes] | gzip.GzipFile, where: str, name: str) -> Iterator[Sheet]:
        limits.refuse_above(_MAX_NESTING, len(archived), "levels of archives", where)
        return _sheets(_drain(stream, where, archived[0]), where, name, options, archived)

    refuse_unreadable(magic, where)
    if magic.startswith(b"\x1f\x8b"):
        yield from unpacked(gzip.GzipFile(fileobj=pa.BufferReader(data)), where, name)
    elif magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _zipped(data, where, name, options, archived[0], unpacked)
    elif magic.startswith(b"PAR1"):
        yield parquet_sheet(lambda: pa.BufferReader(data), where, name)
    elif magic.startswith((b"ARROW1", b"\xff\xff\xff\xff")):
        open_ = pa.ipc.open_file if magic.startswith(b"ARROW1") else pa.ipc.open_stream
        table = open_(data).read_all()
        table.validate(full=True)
        yield arrow_sheet(table, where, name)
    else:
        yield text_sheet(data, where, name, options)


def _zipped(
    data: pa.Buffer,
    where: str,
    name: str,
    options: ReadOptions,
    packed: int,
    unpacked: Callable[[IO[bytes], str, str], Iterator[Sheet]],
) -> Iterator[Sheet]:
    archive = zipfile.ZipFile(pa.BufferReader(data))
    limits.refuse_expansion(packed, sum(member.file_size for member in archive.filelist), where)
    if "[Content_Types].xml" in archive.namelist():
        yield from workbook_sheets(data.to_pybytes(), where, name, options.sheet)
        return
    members, empty = members_of(archive, where), []
    for member in members:
        inner = PurePath(member.filename)
        try:
            yield from unpacked(archive.open(member), f"{where}/{inner}", series_name(inner))
        except EmptyError:
            empty.append(inner)
            if len(empty) == len(members):
                raise
    if empty:
        warn(f"{where}: {len(empty):,} of {len(members):,} files are empty, such as {empty[0]}.")


def members_of(archive: zipfile.ZipFile, where: str) -> list[zipfile.ZipInfo]:
    """The tables in an archive, by name."""
    files = [member for member in archive.filelist if not member.is_dir()]
    members = files if len(files) == 1 else [m for m in files if _is_data(PurePath(m.filename))]
    if not members:
        raise InputError(f"{where} has no CSV, Parquet, Arrow or xlsx files in it.")
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"{where} has a password. Unpack it first.")
    return sorted(members, key=lambda member: member.filename)
