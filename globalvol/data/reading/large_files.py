"""A file of any size, a part at a time: for ticks and order events."""

import codecs
import gzip
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from globalvol.data.reading import limits
from globalvol.data.reading.containers import MAGIC_BYTES, Format, format_of
from globalvol.data.reading.encodings import decoding, encoding_of

Opener = Callable[[], AbstractContextManager[Any]]
_HEAD_BYTES = 2**20


class LargeFile:
    """What `open_` gives, or what that holds if it is gzipped. It may be read many times.

    `depth` counts the archives around it.
    """

    def __init__(self, open_: Opener, where: str, depth: int = 0) -> None:
        while True:
            limits.refuse_above(limits.MAX_NESTING, depth, "levels of archives", where)
            with open_() as file:
                self.format: Format = format_of(file.read(MAGIC_BYTES), where)
            if self.format != "gzip":
                break
            open_, depth = partial(_gunzipped, open_), depth + 1
        self.open, self.where, self.depth = open_, where, depth

    def batches(self, rows: int, columns: list[str] | None = None) -> Iterator[pa.RecordBatch]:
        """Of Parquet, about `rows` rows of `columns` at a time. Of Arrow, those that it stores."""
        with self.open() as file:
            if self.format == "parquet":
                # Buffered, so that one huge row group is not read whole.
                parquet = pyarrow.parquet.ParquetFile(file, buffer_size=2**20, pre_buffer=False)
                batches = parquet.iter_batches(rows, columns=columns)
            elif self.format == "arrow":
                reader = pa.ipc.open_file(file)
                batches = map(reader.get_batch, range(reader.num_record_batches))
            else:
                batches = pa.ipc.open_stream(file)
            for batch in batches:
                batch.validate(full=self.format != "parquet")
                yield batch

    def text(self, size: int, encoding: str | None = None, errors: str = "strict") -> Iterator[str]:
        """Blocks of about `size` characters. Each ends with a line, unless the file does not.

        A broken archive gives its whole lines, and then raises `EOFError`.
        """
        head = self._head(min(size, _HEAD_BYTES))
        encoding = encoding_of(pa.py_buffer(head), encoding, self.where) or "utf-8"
        with decoding(encoding, self.where):
            pending, broken = "", None
            try:
                for piece in codecs.iterdecode(self._pieces(size), encoding, errors):
                    pending += piece
                    if len(pending) >= size:
                        lines, pending = _cut_after_last_line(pending)
                        limits.refuse_long_line(pending, self.where)
                        if lines:
                            yield lines.removeprefix("\ufeff")
            except EOFError as error:
                pending, broken = _cut_after_last_line(pending)[0], error
            if pending:
                yield pending.removeprefix("\ufeff")
            if broken:
                raise broken

    def _pieces(self, size: int) -> Iterator[bytes]:
        """`read1` returns what it has, so a broken archive gives all that it holds."""
        with self.open() as file:
            yield from iter(partial(file.read1, size), b"")

    def _head(self, size: int) -> bytes:
        """Up to the end of a line, so that no character is cut in two."""
        head = b""
        with suppress(EOFError):
            for piece in self._pieces(size):
                head += piece
                if len(head) >= size:
                    break
        return head[: head.rfind(b"\n") + 1] or head


def _cut_after_last_line(text: str) -> tuple[str, str]:
    end = text.rfind("\n") + 1 or text.rfind("\r") + 1
    return text[:end], text[end:]


@contextmanager
def _gunzipped(open_: Opener) -> Iterator[gzip.GzipFile]:
    with open_() as file, gzip.GzipFile(fileobj=file) as unpacked:
        yield unpacked
