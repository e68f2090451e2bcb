"""Read the Shanghai Stock Exchange's order and trade feeds, in two vendors' spellings.

One sequence number orders both files. An aggressive order is listed after its fills, and only
with its remainder.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from globalvol.core.clock import DAY, MINUTE
from globalvol.core.dates import NO_DAY
from globalvol.core.errors import InputError
from globalvol.io.tables.dates import read_dates
from globalvol.io.tables.synonyms import match_columns
from globalvol.orderbook.events import EVENT, Events, Hours, Ints
from globalvol.orderbook.feeds.block import Block, Log
from globalvol.orderbook.replay import ADD, ASK, AUCTION, BID, CANCEL, FILL

HOURS: Hours = ((570 * MINUTE, 690 * MINUTE), (780 * MINUTE, 897 * MINUTE))  # to 11:30 and 14:57
_BOTH = {"series": "SecurityID", "sequence number": "ApplSeqNum BizIndex"}
_ORDERS = _BOTH | {
    "time": "MDTime OrderTime",
    "type": "OrderType",
    "side": "OrderBSFlag",
    "price": "OrderPrice",
    "size": "OrderQty Balance",
    "order": "OrderNO",
}
_TRADES = _BOTH | {
    "time": "MDTime TradTime",
    "side": "TradeBSFlag",
    "price": "TradePrice TradPrice",
    "size": "TradeQty TradVolume",
    "buyer": "TradeBuyNo",
    "seller": "TradeSellNo",
}
_TYPES = {"a": ADD, "d": CANCEL, "2": ADD, "10": CANCEL}
_SIDES = {"b": BID, "s": ASK, "1": BID, "2": ASK}
_NEITHER = -1
_DATE = r"((?:19|20)\d\d)[-./]?(0[1-9]|1[0-2])[-./]?([0-3]\d)"


def is_feed(table: Log) -> bool:
    """Whether a table has the columns of Shanghai's orders or trades."""
    return bool({"orderbsflag", "tradebsflag"} & set(table.names))


def part(table: Log) -> str:
    """Tell whether a table is the `order` or the `trade` feed."""
    return "order" if "orderbsflag" in table.names else "trade"


def is_snapshots(table: Log) -> bool:
    """Whether a table holds snapshots of the book, and not events."""
    return {"securityid", "bidprice1"} <= set(table.names)


def columns(table: Log) -> dict[str, str]:
    """Name the columns to read, and refuse a table that lacks any."""
    needed = _ORDERS if part(table) == "order" else _TRADES
    found = match_columns(table.names, {"date": "MDDate", **needed})
    for word, spellings in needed.items():
        if word not in found:
            raise InputError(f"{table.path} has no column {spellings.replace(' ', ' or ')}.")
    return {word: table.names[column] for word, column in found.items()}


def events(block: Block, _earlier: int) -> tuple[Ints, Events]:
    """Read each row's day and event."""
    found = np.zeros(len(block), EVENT)
    if "type" in block:
        found["kind"], found["side"] = block.choice("type", _TYPES), block.choice("side", _SIDES)
        found["order"] = block.whole("order")
    else:
        aggressor = block.choice("side", _SIDES | {"n": _NEITHER, "0": _NEITHER})
        orders, bought = (block.whole("buyer"), block.whole("seller")), aggressor == BID
        found["kind"] = np.where(aggressor == _NEITHER, AUCTION, FILL)
        found["side"] = np.where(bought, ASK, BID)
        found["taker"], found["order"] = np.where(bought, orders, orders[::-1])
    found["price"] = block.prices("price", found["kind"] != CANCEL)
    found["size"], found["sequence"] = block.whole("size"), block.whole("sequence number")
    _, found["time"] = block.times("time", dated=False)
    return _days(block), found


def _days(block: Block) -> Ints:
    if "date" in block:
        days = read_dates(block.table["date"], block.path).days
        block.refuse("date", days == NO_DAY, "a date, as in 2023.07.11")
        return days.astype(np.int64)
    named = re.findall(rf"(?<!\d){_DATE}(?!\d)", str(Path(block.path).resolve()))
    date = pd.to_datetime("-".join(named[-1]), errors="coerce") if named else pd.NaT
    if date is pd.NaT:
        raise InputError(
            f"{block.path} has no column MDDate, so its name or its folder's must hold the date, "
            "as in 2023-02-01."
        )
    return np.full(len(block), date.value // DAY)
