"""A file, a stream or a frame as sheets, each held whole. `large_files` reads in parts."""

import gzip
import os
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import IO, Any

import pyarrow as pa

from globalvol.data.options import ReadOptions
from globalvol.data.reading import limits
from globalvol.data.reading.containers import (
    MAGIC_BYTES,
    format_of,
    is_workbook,
    members_of,
    standard_input,
)
from globalvol.data.reading.frames import arrow_sheet, frame_sheet, parquet_sheet
from globalvol.data.reading.grid import EmptyError
from globalvol.data.reading.own_reader import own_sheet
from globalvol.data.reading.paths import series_name
from globalvol.data.reading.sheet import Sheet
from globalvol.data.reading.text import text_sheet
from globalvol.data.reading.workbook import workbook_sheets
from globalvol.errors import InputError, warn

Readable = IO[Any] | gzip.GzipFile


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
        data = _drain(standard_input(), "standard input")
        yield from _sheets(data, "standard input", "stdin", options)
        return
    name = series_name(Path(path))
    with Path(path).open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        limits.refuse_above(limits.MAX_BYTES, size, "bytes", path)
        if size < 2**22:
            data = pa.py_buffer(file.read()) if size else _drain(file, path)  # a pipe has no size
        elif format_of(file.read(MAGIC_BYTES), path) == "parquet":
            yield parquet_sheet(lambda: pa.OSFile(path), path, name)
            return
        else:
            data = pa.memory_map(path).read_buffer()
    yield from _sheets(data, path, name, options)


def _drain(stream: Readable, where: str, packed: int | None = None) -> pa.Buffer:
    data = bytearray()
    while block := stream.read(2**22):
        data += block.encode() if isinstance(block, str) else block
        limits.refuse_above(limits.MAX_BYTES, len(data), "bytes", where)
        if packed is not None:
            limits.refuse_expansion(packed, len(data), where)
    return pa.py_buffer(data)


def _sheets(
    data: pa.Buffer, where: str, name: str, options: ReadOptions, packed: tuple[int, ...] = ()
) -> Iterator[Sheet]:
    """`packed` has the sizes of the archives that the data came out of, outermost first."""
    match format_of(data[: min(MAGIC_BYTES, data.size)].to_pybytes(), where):
        case "gzip":
            stream = gzip.GzipFile(fileobj=pa.BufferReader(data))
            yield from _unpacked(stream, where, name, options, (*packed, data.size))
        case "zip":
            yield from _zipped(data, where, name, options, (*packed, data.size))
        case "parquet":
            yield parquet_sheet(lambda: pa.BufferReader(data), where, name)
        case "arrow" | "arrow stream" as format_:
            open_ = pa.ipc.open_file if format_ == "arrow" else pa.ipc.open_stream
            table = open_(data).read_all()
            table.validate(full=True)
            yield arrow_sheet(table, where, name)
        case "text":
            yield text_sheet(data, where, name, options)


def _unpacked(
    stream: Readable, where: str, name: str, options: ReadOptions, packed: tuple[int, ...]
) -> Iterator[Sheet]:
    limits.refuse_above(limits.MAX_NESTING, len(packed), "levels of archives", where)
    return _sheets(_drain(stream, where, packed[0]), where, name, options, packed)


def _zipped(
    data: pa.Buffer, where: str, name: str, options: ReadOptions, packed: tuple[int, ...]
) -> Iterator[Sheet]:
    archive = zipfile.ZipFile(pa.BufferReader(data))
    limits.refuse_expansion(packed[0], sum(member.file_size for member in archive.filelist), where)
    if is_workbook(archive):
        yield from workbook_sheets(data.to_pybytes(), where, name, options.sheet)
        return
    members, empty = members_of(archive, where), []
    for member in members:
        inner, stream = PurePath(member.filename), archive.open(member)
        try:
            yield from _unpacked(stream, f"{where}/{inner}", series_name(inner), options, packed)
        except EmptyError:
            empty.append(inner)
            if len(empty) == len(members):
                raise
    if empty:
        warn(f"{where}: {len(empty):,} of {len(members):,} files are empty, such as {empty[0]}.")
