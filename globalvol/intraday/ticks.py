"""Hold trades, quotes and bars as rows of one type, in a store."""

from dataclasses import dataclass

import numpy as np

from globalvol.intraday.session import Session
from globalvol.intraday.store import Store

ROW = np.dtype(
    [
        ("time", "i8"),  # on the wall clock, from the midnight before the session's close
        ("price", "f8"),  # a trade's, a bar's close, or a bid
        ("other", "f8"),  # a bar's open, or an ask
        ("size", "f4"),
        ("offset", "i2"),  # minutes ahead of UTC
        ("exchange", "i2"),
        ("flag", "i1"),
    ]
)
CORRECTED, IRREGULAR = 1, 2  # flags


@dataclass(frozen=True)
class Feed:
    """What a series' rows are."""

    kind: str
    session: Session
    zone: str | None


class TickStore(Store):
    """A store of ticks, which also knows each series' feed and the exchanges' codes."""

    def __init__(self) -> None:
        super().__init__(ROW)
        self.feeds: dict[str, Feed] = {}
        self.exchanges: dict[str, int] = {"": 0}
