"""Read the generic table of order events, which docs/order-books.md defines."""

import numpy as np

from globalvol.core.errors import InputError
from globalvol.orderbook import replay as codes
from globalvol.orderbook.events import ALL_DAY, EVENT, Events, Ints
from globalvol.orderbook.feeds.block import Block, Log

HOURS = ALL_DAY
_COLUMNS = ("series", "time", "event", "side", "price", "size", "order")
KINDS = {
    "add": codes.ADD,
    "cancel": codes.CANCEL,
    "amend": codes.AMEND,
    "fill": codes.FILL,
    "hidden": codes.HIDDEN,
    "auction": codes.AUCTION,
    "pause": codes.PAUSE,
    "resume": codes.RESUME,
}
SIDES = {"buy": codes.BID, "sell": codes.ASK}


def columns(table: Log) -> dict[str, str]:
    """Name the columns to read, and refuse a table that lacks any."""
    if missing := [name for name in _COLUMNS if name not in table.names]:
        raise InputError(
            f"{table.path} is not named as LOBSTER's files are, nor laid out as Shanghai's. "
            f"As a table of order events, it lacks the columns: {', '.join(missing)}."
        )
    return {name: name for name in (*_COLUMNS, "taker") if name in table.names}


def events(block: Block, earlier: int) -> tuple[Ints, Events]:
    """Read each row's day and event. `earlier` rows were read before, and rows keep their order."""
    found = np.zeros(len(block), EVENT)
    kind = found["kind"] = block.choice("event", KINDS)
    priced = ~np.isin(kind, (codes.CANCEL, codes.PAUSE, codes.RESUME))
    sided = np.isin(kind, (codes.ADD, codes.FILL, codes.HIDDEN))
    found["side"] = block.choice("side", SIDES, sided)
    found["price"] = block.prices("price", priced)
    found["size"] = block.whole("size", priced)
    found["order"] = block.identities("order", kind <= codes.FILL)
    if "taker" in block:
        found["taker"] = block.identities("taker", needed=False)
    found["sequence"] = earlier + np.arange(len(block))
    days, found["time"] = block.times("time", dated=True)
    return days, found
