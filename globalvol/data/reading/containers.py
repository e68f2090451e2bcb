"""What a file is, by its bytes and not by its name, and what an archive holds."""

import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePath
from typing import IO, Any, Literal

import pyarrow as pa

from globalvol.data.reading.paths import is_data
from globalvol.errors import InputError

Format = Literal["gzip", "zip", "parquet", "arrow", "arrow stream", "text"]
MAGIC_BYTES = 8
_FORMATS: dict[bytes, Format] = {
    b"\x1f\x8b": "gzip",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"PAR1": "parquet",
    b"ARROW1": "arrow",
    b"\xff\xff\xff\xff": "arrow stream",
}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as plain .xlsx or CSV",
    b"%PDF": "a PDF document, not a table",
    b"\x80\x04\x95": "a pickle, which could run code. Save the frame as Parquet",
    b"\x80\x05\x95": "a pickle, which could run code. Save the frame as Parquet",
}


def format_of(magic: bytes, where: str) -> Format:
    """From a file's first MAGIC_BYTES."""
    for start, what in _UNREADABLE.items():
        if magic.startswith(start):
            raise InputError(f"{where} is {what}.")
    return next((name for start, name in _FORMATS.items() if magic.startswith(start)), "text")


def standard_input() -> IO[Any]:
    if sys.stdin.isatty():
        raise InputError("Nothing is piped to standard input.")
    return getattr(sys.stdin, "buffer", sys.stdin)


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


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "[Content_Types].xml" in archive.namelist()


def members_of(archive: zipfile.ZipFile, where: str) -> list[zipfile.ZipInfo]:
    """The tables in an archive, by name."""
    files = [member for member in archive.filelist if not member.is_dir()]
    members = files if len(files) == 1 else [m for m in files if is_data(PurePath(m.filename))]
    if not members:
        raise InputError(f"{where} has no CSV, Parquet, Arrow or xlsx files in it.")
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"{where} has a password. Unpack it first.")
    return sorted(members, key=lambda member: member.filename)
