"""Raw values grouped by series, in pieces that are joined only as they become a `Panel`."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from globalvol.core.panel import offsets_of, span_rows
from globalvol.data.reading.pieces import VALUE, Piece

_SHORT_RUN = 24  # rows, below which slicing run by run costs more than an index

Item = TypeVar("Item")
Result = TypeVar("Result")


class Quotes:
    """The pieces' rows for each of `names` in turn. A series may be spread over many pieces."""

    def __init__(self, pieces: list[Piece], names: Sequence[str]) -> None:
        self.names = np.array(names, object)
        self.columns = list(dict.fromkeys(name for piece in pieces for name in piece.columns))
        position = {name: i for i, name in enumerate(names)}
        series = np.array([position.get(n, -1) for piece in pieces for n in piece.names], np.int64)
        lengths = np.concatenate([piece.lengths for piece in pieces])
        self._indexed = lengths.sum() < _SHORT_RUN * len(lengths)
        self._pieces = [self._merged(pieces, lengths)] if self._indexed else pieces
        piece = np.repeat(np.arange(len(self._pieces)), [len(p.lengths) for p in self._pieces])
        starts = np.concatenate([offsets_of(p.lengths)[:-1] for p in self._pieces])
        order = np.argsort(series, kind="stable")[np.count_nonzero(series < 0) :]
        self._runs = np.stack([piece, starts, lengths], axis=1)[order]
        self._first_run = np.searchsorted(series[order], np.arange(len(names) + 1))
        self.offsets = offsets_of(lengths[order])[self._first_run]

    def _merged(self, pieces: list[Piece], lengths: NDArray[np.int64]) -> Piece:
        def joined(name: str) -> NDArray[Any]:
            missing = [np.full(p.lengths.sum(), np.nan, np.float32) for p in pieces]
            parts = [p.columns.pop(name, nan) for p, nan in zip(pieces, missing, strict=True)]
            return np.concatenate(parts)

        return Piece((), lengths, {name: joined(name) for name in self.columns})

    def gather(self, column: str, series: range) -> NDArray[Any]:
        """A column's rows for consecutive series. It may be a view: do not write to it."""
        runs = self._runs[self._first_run[series.start] : self._first_run[series.stop]]
        if self._indexed or not len(runs):
            values = self._whole(column, 0)
            return values[span_rows(runs[:, 1], runs[:, 2])]
        if len(runs) == 1:
            piece, start, length = runs[0].tolist()
            return self._whole(column, piece)[start : start + length]
        follows = (runs[1:, 0] == runs[:-1, 0]) & (runs[1:, 1] == runs[:-1, 1] + runs[:-1, 2])
        heads = np.flatnonzero(np.concatenate([[True], ~follows]))
        lengths = np.add.reduceat(runs[:, 2], heads)
        pieces, starts = runs[heads, :2].T
        whole = {piece: self._whole(column, piece) for piece in set(pieces.tolist())}
        spans = zip(pieces.tolist(), starts.tolist(), (starts + lengths).tolist(), strict=True)
        parts = [whole[piece][start:stop] for piece, start, stop in spans]
        if len(parts) == 1:
            return parts[0]
        if not all(v.dtype == parts[0].dtype and v.flags.c_contiguous for v in whole.values()):
            return np.concatenate(parts)
        # Faster for the many short runs of a file sorted by date: it does not pass the GIL around.
        return np.frombuffer(b"".join(parts), parts[0].dtype)  # type: ignore[arg-type]

    def _whole(self, column: str, piece: int) -> NDArray[Any]:
        values = self._pieces[piece].columns.get(column)
        if values is None:
            return np.broadcast_to(np.float32(np.nan), self._pieces[piece].lengths.sum())
        return values

    def has_negatives(self) -> bool:
        return any((p.columns[VALUE] < 0).any() for p in self._pieces if VALUE in p.columns)

    def release(self, *columns: str, before: int | None = None) -> None:
        """Free the columns; with `before`, only in pieces with no series from that one on."""
        needed = set() if before is None else set(self._runs[self._first_run[before] :, 0].tolist())
        for piece in (piece for k, piece in enumerate(self._pieces) if k not in needed):
            for column in columns:
                piece.columns.pop(column, None)
        if self.offsets[-1] > 2**24:
            pa.default_memory_pool().release_unused()

    def blocks(self, rows: int = 2**17) -> list[range]:
        """Runs of whole series, small enough for the processor's cache."""
        cuts = np.flatnonzero(np.diff(self.offsets[:-1] // rows)) + 1
        return [range(a, b) for a, b in pairwise([0, *cuts.tolist(), len(self.names)])]


def in_threads(task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """NumPy and Arrow release the GIL. `kernels.threads` would cost the import of Numba."""
    items = list(items)
    if len(items) < 2:
        return [task(item) for item in items]
    pool = ThreadPoolExecutor(pa.cpu_count())
    try:
        return list(pool.map(task, items))
    finally:
        pool.shutdown(cancel_futures=True)
