"""Bytes to UTF-8 text. chardet names every other encoding."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pyarrow as pa

from globalvol.core.errors import InputError, option
from globalvol.io.tables.limits import check_size

# A few names are too little text to choose among all of chardet's encodings.
_ENCODINGS = "utf-8 utf-16 utf-16-le utf-16-be utf-32 cp1252 cp1250 cp1251 cp932 cp949 gb18030"
_CONTROLS = re.compile(rb"[\x00-\x08]")  # as UTF-16 and binary files have


def as_utf8(data: pa.Buffer, encoding: str | None, where: str) -> pa.Buffer:
    """The text without a byte-order mark, and without a copy if it is UTF-8 already."""
    if encoding := encoding or _detected(data, where):
        with _decoding(encoding, where):
            data = pa.py_buffer(str(data, encoding).encode())
    return data[3:] if memoryview(data)[:3].tobytes() == codecs.BOM_UTF8 else data


def line_blocks(
    file: Any, size: int, encoding: str | None, where: str, errors: str
) -> Iterator[pa.Buffer]:
    """About `size` bytes of whole lines at a time. A broken archive gives all that it holds."""
    decoder, rest = None, ""
    for raw in _pieces(file, size):
        lines = b"" if encoding else raw[: raw.rfind(b"\n") + 1] or raw
        encoding = encoding or _detected(pa.py_buffer(lines), where) or "utf-8"
        with _decoding(encoding, where):
            decoder = decoder or codecs.getincrementaldecoder(encoding)(errors)
            text = rest + decoder.decode(raw, final=not raw).removeprefix("\ufeff")
        end = text.rfind("\n") + 1 or text.rfind("\r", 0, -1) + 1 if raw else len(text)
        check_size(len(rest := text[end:]), "characters in a line", where)
        if end:
            yield pa.py_buffer(text[:end].encode())


def _pieces(file: Any, size: int) -> Iterator[bytes]:
    """As `file.read(size)`, which would drop the bytes before a break. The last one is empty."""
    held = bytearray()
    try:
        while piece := file.read1(size):
            held += piece
            if len(held) >= size:
                yield bytes(held)
                held.clear()
    except EOFError:
        yield bytes(held)
        raise
    yield from (bytes(held), b"")


@contextmanager
def _decoding(encoding: str, where: str) -> Iterator[None]:
    try:
        "".encode(encoding)  # refuses a codec that is not for text, such as hex
        yield
    except LookupError:
        raise InputError(f"{option('encoding', encoding)} is not a known encoding.") from None
    except UnicodeError:
        message = f"{where} is not {encoding} text. Name its encoding with {option('encoding')}."
        raise InputError(message) from None


def _detected(data: pa.Buffer, where: str) -> str | None:
    """The name of the encoding, or None for UTF-8."""
    raw, ends = memoryview(data).cast("B"), pa.array([0, data.size], pa.int64()).buffers()[1]
    if not (controls := _CONTROLS.search(raw[:256])):
        with suppress(pa.ArrowInvalid):
            pa.Array.from_buffers(pa.large_string(), 1, [None, ends, data]).validate(full=True)
            return None
    import chardet

    sample = bytes(raw[:4096])
    if not controls and (first := re.search(rb"[\x80-\xff]", raw)):
        # Each word once: digits and repeated names would drown the evidence.
        near = bytes(raw[max(0, first.start() - 99) : first.start() + 2**20])
        words = dict.fromkeys(re.findall(rb"[@-\xff]+", near))
        sample = b" ".join(word for word in words if not word.isascii())
    guess = chardet.detect(sample, include_encodings=_ENCODINGS.split(), compat_names=False)
    if not (name := guess["encoding"]) or _CONTROLS.search(str(raw[:256], name, "ignore").encode()):
        raise InputError(f"{where} is not a table in any format that can be read.")
    return name
