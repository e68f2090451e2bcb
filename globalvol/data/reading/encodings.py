"""A text file's encoding: by its mark, as UTF-8, or by the column names that it makes known."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

import pyarrow as pa
import pyarrow.csv

from globalvol.data.reading.synonyms import role
from globalvol.errors import InputError, option

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LEGACY = ("cp1252", "gb18030", "cp932", "cp949", "cp1250", "cp1251")


def encoding_of(data: pa.Buffer, given: str | None, where: str) -> str | None:
    """Nothing for text that is UTF-8 as it stands."""
    first = data[: min(4096, data.size)].to_pybytes()
    encoding = given or next((e for mark, e in _MARKS.items() if first.startswith(mark)), None)
    if encoding is None and 4 * first.count(0) > len(first):
        encoding = "utf-16-le" if first[1::2].count(0) > first[::2].count(0) else "utf-16-be"
    if encoding is None and re.search(rb"[\x00-\x08]", first[:256]):
        raise InputError(f"{where} is not a table in any format that can be read.")
    if encoding is None and not _is_utf8(data):
        return _legacy_encoding(data.to_pybytes())
    return encoding


@contextmanager
def decoding(encoding: str, where: str) -> Iterator[None]:
    try:
        "".encode(encoding)  # refuses a codec that is not for text, such as hex
        yield
    except LookupError:
        raise InputError(f"{option('encoding', encoding)} is not a known encoding.") from None
    except UnicodeError:
        message = f"{where} is not {encoding} text. Name its encoding with {option('encoding')}."
        raise InputError(message) from None


def as_utf8(data: pa.Buffer, encoding: str | None, where: str) -> pa.Buffer:
    if data[: min(3, data.size)].to_pybytes() == codecs.BOM_UTF8:
        data = data[3:]
    if (encoding := encoding_of(data, encoding, where)) is None:
        return data
    with decoding(encoding, where):
        return pa.py_buffer(data.to_pybytes().decode(encoding).removeprefix("\ufeff").encode())


def _is_utf8(data: pa.Buffer) -> bool:
    ends = pa.array([0, data.size], pa.int64()).buffers()[1]
    try:
        pa.Array.from_buffers(pa.large_string(), 1, [None, ends, data]).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _legacy_encoding(raw: bytes) -> str:
    """The encoding in which most column names are known, else GBK for runs of byte pairs."""
    runs = [len(run) for run in islice(re.findall(rb"[\x80-\xff]+", raw[: 2**20]), 1000)]
    paired = sum(n for n in runs if n % 2 == 0) > 0.8 * sum(runs) and max(runs) >= 4

    def merit(encoding: str) -> tuple[int, bool]:
        cells = re.split(r"[\t;|,\r\n]", raw[:2048].decode(encoding, "replace"))
        known = sum(bool(role(c)) for c in cells if not c.isascii() and "\ufffd" not in c)
        return known, paired and encoding == "gb18030"

    return max(_LEGACY, key=merit)
