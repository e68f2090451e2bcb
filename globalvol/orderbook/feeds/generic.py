"""The generic table of order events, which docs/order-books.md defines."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from globalvol.errors import InputError
from globalvol.intraday.options import DAY
from globalvol.orderbook import replay as codes
from globalvol.orderbook.events import EVENT, PRICE_UNITS, Day, Events
from globalvol.orderbook.feeds.block import Block, Ints
from globalvol.orderbook.feeds.table import Table

_COLUMNS = ("series", "time", "event", "side", "price", "size", "order")
_KINDS = {
    "add": codes.ADD,
    "cancel": codes.CANCEL,
    "amend": codes.AMEND,
    "fill": codes.FILL,
    "hidden": codes.HIDDEN,
    "auction": codes.AUCTION,
    "pause": codes.PAUSE,
    "resume": codes.RESUME,
}
_SIDES = {"buy": codes.BID, "sell": codes.ASK}
_STAMP = "a date and a time of day, as in 2024-01-31 09:30:00.125"


def columns(table: Table) -> dict[str, str]:
    if missing := [name for name in _COLUMNS if name not in table.names]:
        raise InputError(
            f"{table.path} is not named as LOBSTER's files are, nor laid out as Shanghai's. "
            f"As a table of order events, it lacks the columns: {', '.join(missing)}."
        )
    return {name: name for name in (*_COLUMNS, "taker") if name in table.names}


def events(block: Block, earlier: int) -> tuple[Ints, Events]:
    """Each row's day, and its event. `earlier` rows were read before, and rows keep their order."""
    found = np.zeros(len(block), EVENT)
    kind = found["kind"] = block.choice("event", _KINDS)
    placed, traded = (kind == codes.ADD) | (kind == codes.AMEND), kind >= codes.FILL
    traded &= kind <= codes.AUCTION
    sided = np.isin(kind, (codes.ADD, codes.FILL, codes.HIDDEN))
    found["side"] = block.choice("side", _SIDES, sided)
    found["price"] = block.prices("price", placed | traded)
    found["size"] = block.whole("size", placed | traded)
    found["order"] = block.identities("order", kind <= codes.FILL)
    if "taker" in block:
        found["taker"] = block.identities("taker", needed=False)
    found["sequence"] = earlier + np.arange(len(block))
    # The clock is the market's as written, so an offset from UTC is dropped.
    text = pc.replace_substring_regex(block.text("time"), r"(:[\d.]+) ?(Z|[+-]\d\d:?\d\d)$", r"\1")
    block.refuse("time", ~pc.match_substring(text, ":").to_numpy(), _STAMP)
    days, found["time"] = np.divmod(block.stamps("time", text, _STAMP), DAY)
    return days, found


def as_table(day: Day) -> pd.DataFrame:
    """The rows that read back as this day's events."""
    own = day.events
    return pd.DataFrame(
        {
            "series": day.series,
            "time": day.date + own["time"].astype("timedelta64[ns]"),
            "event": np.array(list(_KINDS))[own["kind"]],
            "side": np.array(list(_SIDES))[own["side"]],
            "price": own["price"] / PRICE_UNITS,
        }
        | {name: own[name] for name in ("size", "order", "taker")}
    )
