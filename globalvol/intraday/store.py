"""Regroup rows in any order by series and day, through a temporary file.

Each block is sorted and appended, and only the places of its runs stay in memory. A day is read
back run by run, so memory holds one block, or one day of one series, at a time.
"""

import tempfile
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from globalvol.core.errors import RunError

Rows = NDArray[Any]
IN_MEMORY = 2**26  # bytes, below which no file is made
_SERIES_STEP, _FIRST_DAY = 2**20, -(2**19)  # a key is a series and a day in one integer


class Store:
    """A temporary store of rows of the type `row`, which lasts until the `with` block ends."""

    def __init__(self, row: np.dtype[Any]) -> None:
        self.row, self.n_rows = row, 0
        self.series: dict[str, int] = {}  # each name's number, as `add` takes it
        self._runs: list[NDArray[np.int64]] = []  # (key, first row, count) by run

    def __enter__(self) -> Self:
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY, prefix="globalvol-")
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def add(self, series: NDArray[np.int64], days: NDArray[np.int64], rows: Rows) -> None:
        keys = series * _SERIES_STEP + days - _FIRST_DAY
        if (keys[1:] < keys[:-1]).any():
            order = np.argsort(keys, kind="stable")
            keys, rows = keys[order], rows.take(order)
        starts = np.flatnonzero(np.diff(keys, prepend=-1))
        counts = np.diff(starts, append=len(keys))
        self._runs.append(np.stack([keys[starts], self.n_rows + starts, counts]))
        self.n_rows += len(rows)
        try:
            self._file.write(rows.tobytes())
        except OSError as error:
            raise RunError(
                f"Cannot write a temporary file in {tempfile.gettempdir()}: {error.strerror}. It "
                f"takes {self.row.itemsize} bytes a row. TMPDIR names another folder."
            ) from None

    def seal(self) -> None:
        """Finish adding rows, so that they can be read."""
        runs = np.concatenate([np.empty((3, 0), np.int64), *self._runs], axis=1)
        self._keys, self._starts, self._counts = runs[:, np.argsort(runs[0], kind="stable")]

    def days(self, name: str) -> list[int]:
        lowest = self.series[name] * _SERIES_STEP
        first, last = np.searchsorted(self._keys, [lowest, lowest + _SERIES_STEP])
        return (np.unique(self._keys[first:last]) - lowest + _FIRST_DAY).tolist()

    def rows(self, name: str, day: int) -> Rows:
        """Give one series' rows of one day, in the order in which they were added."""
        key = self.series.get(name, -1) * _SERIES_STEP + day - _FIRST_DAY
        data = bytearray()
        for run in range(*np.searchsorted(self._keys, [key, key + 1])):
            self._file.seek(int(self._starts[run]) * self.row.itemsize)
            data += self._file.read(int(self._counts[run]) * self.row.itemsize)
        return np.frombuffer(data, self.row)
