"""What a panel knows beside its rows: facts about each series, and doubts about single rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from globalvol.core.dates import NO_DAY


class SeriesFacts(NamedTuple):
    """What the reader knows of each series, and its returns do not show."""

    previous_day: NDArray[np.int32]  # of the close that the first return starts from, or NO_DAY
    previous_close: NDArray[np.float64]  # NaN where returns were given, as is `last_close`
    last_close: NDArray[np.float64]
    unadjusted: NDArray[np.bool_]  # nothing says that the prices allow for splits
    maybe_simple: NDArray[np.bool_]  # nothing says that the returns are log returns
    file_end: NDArray[np.int32]  # the file's last date, if it goes on without the series, or NO_DAY
    refusal: NDArray[np.object_]  # why the series was left empty, if it was

    @classmethod
    def unknown(cls, count: int) -> SeriesFacts:
        no_day, nan = np.int32(NO_DAY), np.nan
        blanks = (no_day, nan, nan, False, False, no_day, np.array("", object))
        return cls._make(np.full(count, blank) for blank in blanks)

    @classmethod
    def of(cls, columns: Sequence[Any]) -> SeriesFacts:
        """Build the facts from a sequence for each field."""
        return cls._make(map(np.array, columns, (blank.dtype for blank in cls.unknown(0))))

    @classmethod
    def concat(cls, parts: Sequence[tuple[SeriesFacts | None, int]]) -> SeriesFacts | None:
        """Join the facts of several panels, each given with its number of series."""
        if all(facts is None for facts, _ in parts):
            return None
        known = [facts or cls.unknown(count) for facts, count in parts]
        return cls._make(map(np.concatenate, zip(*known, strict=True)))

    def take(self, series: NDArray[Any]) -> SeriesFacts:
        return SeriesFacts(*(values[series] for values in self._asdict().values()))


class Doubts(NamedTuple):
    """Rows that could be read in two ways. They go by name and date, so they outlast slicing."""

    series: NDArray[np.object_]
    day: NDArray[np.int32]
    known: NDArray[np.int32]  # the day that raised the doubt: its own, or the next for a bad tick
    cause: NDArray[np.object_]  # a key of `doubts.CAUSES`
    given: NDArray[np.float32]  # the return as it was read
    other: NDArray[np.float32]  # and under the other reading
    span: NDArray[np.int32]  # calendar days since the row before

    @classmethod
    def of(cls, *columns: Any) -> Doubts:
        """Build the doubts from a sequence for each field. With none, there are no doubts."""
        types = (object, np.int32, np.int32, object, np.float32, np.float32, np.int32)
        return cls._make(map(np.array, columns or [()] * len(types), types))

    @classmethod
    def concat(cls, parts: Sequence[Doubts]) -> Doubts:
        return cls._make(map(np.concatenate, zip(cls.of(), *parts, strict=True)))

    def weights(self) -> NDArray[np.float64]:
        """How much squared return is at stake in each. A bad tick's is all on its own day."""
        at_stake = np.abs(np.nan_to_num(self.given**2 - self.other**2)) + 1.0
        return at_stake * np.where(self.cause == "spike", 2 * (self.known > self.day), 1)

    def of_cause(self, cause: str) -> Doubts:
        """Those with one cause. A bad tick is given by its own day, and not by the way back."""
        return self.take((self.cause == cause) & ((self.known > self.day) == (cause == "spike")))

    def take(self, rows: NDArray[Any]) -> Doubts:
        return Doubts(*(values[rows] for values in self._asdict().values()))
