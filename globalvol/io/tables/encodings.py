"""Bytes to text. chardet names every encoding but UTF-8."""

import codecs
import re
from collections.abc import Iterable, Iterator

import pyarrow as pa

from globalvol.core.errors import InputError, option

# A few names are too little text to choose among all of chardet's encodings.
_ENCODINGS = "utf-8 utf-16 utf-16-le utf-16-be utf-32 cp1252 cp1250 cp1251 cp932 cp949 gb18030"


def as_utf8(data: pa.Buffer, encoding: str | None, where: str) -> pa.Buffer:
    """The text without a byte-order mark, and without a copy if it is UTF-8 already."""
    if encoding or not _is_utf8(data):
        raw = data.to_pybytes()
        text = "".join(decoded([raw], encoding or _detected(raw, where), where))
        return pa.py_buffer(text.encode())
    return data[3:] if memoryview(data)[:3].tobytes() == codecs.BOM_UTF8 else data


def decoded(
    pieces: Iterable[bytes], encoding: str | None, where: str, errors: str = "strict"
) -> Iterator[str]:
    """The text of each piece, in the encoding that is given, or else in that of the first."""
    decoder = None
    try:
        for piece in pieces:
            if decoder is None:
                encoding = encoding or _detected(piece[: piece.rfind(b"\n") + 1] or piece, where)
                "".encode(encoding)  # refuses a codec that is not for text, such as hex
                decoder = codecs.getincrementaldecoder(encoding)(errors)
            yield decoder.decode(piece).removeprefix("\ufeff")
        if decoder:
            yield decoder.decode(b"", final=True)
    except LookupError:
        raise InputError(f"{option('encoding', encoding)} is not a known encoding.") from None
    except UnicodeError:
        message = f"{where} is not {encoding} text. Name its encoding with {option('encoding')}."
        raise InputError(message) from None


def _detected(raw: bytes, where: str) -> str:
    if _is_utf8(pa.py_buffer(raw)):
        return "utf-8"
    import chardet

    sample = raw[:4096]
    if not _has_controls(sample) and (first := re.search(rb"[\x80-\xff]", raw)):
        # Each word once: digits and repeated names would drown the evidence.
        near = raw[max(0, first.start() - 99) : first.start() + 2**20]
        words = dict.fromkeys(re.findall(rb"[@-\xff]+", near))
        sample = b" ".join(word for word in words if not word.isascii())
    found = chardet.detect(sample, include_encodings=_ENCODINGS.split(), compat_names=False)
    if not found["encoding"] or _has_controls(
        raw[:256].decode(found["encoding"], "ignore").encode()
    ):
        raise InputError(f"{where} is not a table in any format that can be read.")
    return found["encoding"]


def _has_controls(head: bytes) -> bool:
    """As UTF-16 and binary files have."""
    return re.search(rb"[\x00-\x08]", head[:256]) is not None


def _is_utf8(data: pa.Buffer) -> bool:
    ends = pa.array([0, data.size], pa.int64()).buffers()[1]
    try:
        pa.Array.from_buffers(pa.large_string(), 1, [None, ends, data]).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return not _has_controls(memoryview(data)[:256].tobytes())
