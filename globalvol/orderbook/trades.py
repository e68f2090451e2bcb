"""Find a day's trades, each with the book just after it.

A trade is one aggressive order: its fills, visible or hidden, and then the posting of its
remainder. Leaving that posting for later would put part of the trade's own impact in the target.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from globalvol.core.distributions import Floats
from globalvol.orderbook.events import PRICE_UNITS, Day, Events, Ints
from globalvol.orderbook.faults import BACKWARDS, CAUSES, MAX_FAULTS, Fault, report
from globalvol.orderbook.replay import ADD, ASK, BID, CROSSED, FILL, HIDDEN, PRICE, SIZE, replay


@dataclass(frozen=True)
class Trades:
    """One stock's trades on one day, with a row for each."""

    series: str
    time: NDArray[np.datetime64]
    price: Floats  # the mean of the fills, weighted by size
    size: Floats  # negative when the seller was the aggressor
    book: Floats  # (trade, bid or ask, level, price or size or count); some feeds have no counts
    spell: Ints  # changes at every break
    counts: dict[str, int]  # of the day's events, fills and faults

    @property
    def mid(self) -> Floats:
        return self.book[:, :, 0, PRICE].mean(axis=1)


def trades_of(day: Day, max_faults: float = MAX_FAULTS) -> Trades:
    """Rebuild a day's book, and find the trades of continuous trading.

    A trade that leaves no mid-price is dropped, and makes a break.

    Args:
        day: A day from `read_days`.
        max_faults: The share of the day's events that may be faulty, such as a fill of an unknown
            order. Fewer give a warning.

    Returns:
        For each trade, its `time`, mean `price` and `size` (in shares, and negative for a sale),
            with the `book` and the `mid` price just after it. Prices are in the stock's currency.

    Raises:
        InputError: Too many events are faulty.

    Example:
        >>> from globalvol.orderbook import read_days, trades_of
        >>> trades = trades_of(next(read_days("books/")))
        >>> trades.book.shape  # trade; bid or ask; level; price, size or count of orders
        (300, 2, 10, 3)
    """
    events, spells = day.events, day.spells()
    fills, firsts, ends = group_fills(events, spells)
    if day.books is None:
        books, codes = replay(events, spells >= 0, ends)
    else:
        books, codes = day.books[ends], CROSSED * (_crossed(day.books) & (spells >= 0))
    found = {cause: codes == code for code, cause in CAUSES.items()}
    found[BACKWARDS] = events["time"] < day.times()
    faults = day.faults + [
        Fault(cause, int(bad.sum()), day.place(int(bad.argmax())))
        for cause, bad in found.items()
        if bad.any()
    ]
    n_faults = report(faults, len(events), f"{day.series} on {day.date}", max_faults)

    sizes = events["size"][fills].astype(float)
    size = np.add.reduceat(sizes, firsts)
    price = np.add.reduceat(sizes * events["price"][fills], firsts) / size / PRICE_UNITS
    sign = np.where(events["side"][fills[firsts]] == ASK, 1, -1)
    book = books.astype(float)
    book[..., PRICE] = np.where(books[..., SIZE] > 0, book[..., PRICE] / PRICE_UNITS, np.nan)
    quoted = book[:, BID, 0, PRICE] < book[:, ASK, 0, PRICE]
    time = day.date + day.times()[ends].astype("timedelta64[ns]")
    spell = spells[ends] + np.cumsum(~quoted)
    counts = {"Events": len(events), "Fills": len(fills), "Faults": n_faults}
    size *= sign
    return Trades(
        day.series, time[quoted], price[quoted], size[quoted], book[quoted], spell[quoted], counts
    )


def group_fills(events: Events, spells: Ints) -> tuple[Ints, Ints, Ints]:
    """Find the fills, where each trade's begin among them, and each trade's last event.

    Fills belong together if they are adjacent and agree in time, side and taker.
    """
    kind, side, time, taker = (events[name] for name in ("kind", "side", "time", "taker"))
    is_fill = ((kind == FILL) | (kind == HIDDEN)) & (spells >= 0)
    at_once = is_fill[:-1] & (time[1:] == time[:-1])
    goes_on = at_once & is_fill[1:] & (side[1:] == side[:-1]) & (taker[1:] == taker[:-1])
    posts = at_once & (kind[1:] == ADD) & (side[1:] != side[:-1])
    posts &= (taker[:-1] == 0) | (taker[:-1] == events["order"][1:])
    fills = np.flatnonzero(is_fill)
    lasts = fills[~np.append(goes_on, False)[fills]]
    firsts = np.flatnonzero(~np.append(False, goes_on)[fills])
    return fills, firsts, lasts + np.append(posts, False)[lasts]


def _crossed(books: Ints) -> NDArray[np.bool_]:
    best = books[:, :, 0]
    return (best[:, :, SIZE] > 0).all(axis=1) & (best[:, BID, PRICE] >= best[:, ASK, PRICE])
