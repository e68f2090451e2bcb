"""Hold one day of one stock's order events, whatever the feed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from globalvol.core.clock import DAY
from globalvol.orderbook.faults import Fault
from globalvol.orderbook.replay import AUCTION, PAUSE, RESUME

PRICE_UNITS = 10**8  # prices are whole numbers, so that float noise cannot split a level
EVENT = np.dtype(
    [
        ("time", "i8"),  # nanoseconds from midnight, on the market's clock
        ("price", "i8"),
        ("size", "i8"),
        ("order", "i8"),  # the order in the book; 0 for none
        ("taker", "i8"),  # the other order of a trade; 0 where the feed does not say
        ("sequence", "i8"),
        ("row", "i8"),
        ("file", "i4"),
        ("kind", "i1"),
        ("side", "i1"),  # that of `order`, so a fill of an ask is a buy
    ],
    align=True,
)
Events = NDArray[Any]
Ints = NDArray[np.int64]
Hours = Sequence[tuple[int, int]]
ALL_DAY: Hours = ((0, DAY),)


@dataclass
class Day:
    """One stock's events on one date, with where they came from."""

    series: str
    date: np.datetime64
    events: Events
    places: Sequence[str]  # for each file, how a message names a row: 'orders.csv, line'
    hours: Hours = ALL_DAY  # of continuous trading
    books: NDArray[np.int64] | None = None  # after each event, where the feed gives them
    faults: list[Fault] = field(default_factory=list)  # that reading found

    def place(self, position: int) -> str:
        """Name the file and row of an event, for a message."""
        event = self.events[position]
        return f"{self.places[event['file']]} {event['row']}"

    def times(self) -> NDArray[np.int64]:
        """Give the events' times. One stamped before an earlier event takes that one's time."""
        return np.maximum.accumulate(self.events["time"])

    def spells(self) -> NDArray[np.int64]:
        """Number each unbroken spell of continuous trading, with -1 outside them."""
        kind = self.events["kind"]
        period = np.searchsorted(np.ravel(self.hours), self.times(), "right")
        marks = np.where((kind == PAUSE) | (kind == RESUME), np.arange(len(kind)), 0)
        paused = kind[np.maximum.accumulate(marks)] == PAUSE
        closed = paused | (kind == AUCTION) | (period % 2 == 0)
        return np.where(closed, -1, period + np.cumsum(closed))
