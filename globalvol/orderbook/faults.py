"""Count and report what is wrong in a feed, and stop the run if there is too much."""

from collections.abc import Sequence
from typing import NamedTuple

from globalvol.core.errors import InputError, option, warn
from globalvol.orderbook.replay import CROSSED, OVERDRAWN, REPEATED, UNKNOWN

MAX_FAULTS = 0.001  # of one stock's events on one day
BACKWARDS, BACKDATED = "stamped before an earlier event", "dated before the stock's previous row"
CUT_OFF = "or more lost where the file is cut off"
CAUSES = {
    UNKNOWN: "on an order that is not in the book",
    REPEATED: "adding an order that is already in the book",
    OVERDRAWN: "taking more than is left of an order",
    CROSSED: "leaving the book crossed",
}


class Fault(NamedTuple):
    """One kind of fault on one day, with how many events have it."""

    cause: str
    events: int
    place: str  # of the first

    def __str__(self) -> str:
        if self.events == 1:
            return f"1 event {self.cause}, at {self.place}"
        return f"{self.events:,} events {self.cause}, the first at {self.place}"


def report(faults: Sequence[Fault], n_events: int, where: str, max_faults: float) -> int:
    """Warn or raise, and return the number of faulty events."""
    count = sum(fault.events for fault in faults)
    text = f"{where} has {'; '.join(map(str, faults))}."
    if count > max_faults * n_events:
        raise InputError(
            f"{text} That is {count / max(n_events, count):.2%} of its events, and "
            f"{option('max_faults')} allows {max_faults:.2%}."
        )
    if count:
        warn(text)
    return count
