"""Read LOBSTER's message and orderbook files.

Messages cover only the levels that were bought, and not the orders placed before the file begins.
So the book is LOBSTER's own and is not rebuilt, and it has no order counts.
"""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from globalvol.core.clock import DAY, SECOND
from globalvol.core.errors import InputError
from globalvol.io.tables.sources import blamed_on
from globalvol.orderbook import replay as codes
from globalvol.orderbook.events import EVENT, Day, Events, Ints
from globalvol.orderbook.faults import CUT_OFF, Fault
from globalvol.orderbook.feeds.block import Block, Log, logs_in

NAME = re.compile(r"(.+)_(\d{4}-\d\d-\d\d)_\d+_\d+_(message|orderbook)_([1-9]\d*)\.")
_MESSAGE = ("time", "type", "order", "size", "price", "direction")
_TYPES = {
    "1": codes.ADD,
    "2": codes.CANCEL,
    "3": codes.CANCEL,
    "4": codes.FILL,
    "5": codes.HIDDEN,
    "6": codes.AUCTION,
    "7": codes.PAUSE,
}
_PER_DOLLAR = 10_000


class Pair(NamedTuple):
    """The two files of one stock's day."""

    series: str
    date: str
    levels: int
    message: str
    orderbook: str


def pairs_in(paths: Sequence[str]) -> dict[str, list[Pair]]:
    """Pair the files by their names, and list each stock's pairs in order of date."""
    found: dict[tuple[str, str], dict[str, str]] = {}
    levels = {}
    for path in paths:
        if name := NAME.match(Path(path).name):
            day = name[1], name[2]
            other = found.setdefault(day, {}).setdefault(name[3], path)
            if other != path:
                raise InputError(f"{other} and {path} hold the same day. Give one of them.")
            levels[day] = int(name[4])
    pairs: dict[str, list[Pair]] = {}
    for day, files in sorted(found.items()):
        if len(files) == 1:
            (path,), lacking = files.values(), "orderbook" if "message" in files else "message"
            raise InputError(f"{path} needs its {lacking} file too.")
        pairs.setdefault(day[0], []).append(Pair(*day, levels[day], **files))
    return pairs


def read_day(pair: Pair) -> Day:
    """Read a day's events, with the book that LOBSTER gives after each."""
    try:
        date = np.datetime64(pair.date)
    except ValueError:
        raise InputError(f"{pair.message}: {pair.date} is not a date.") from None
    cells = [
        f"{side} {field} {level + 1}"
        for level in range(min(pair.levels, codes.LEVELS))
        for side in ("ask", "bid")
        for field in ("price", "size")
    ]
    messages, events = _read(pair.message, _MESSAGE, _events)
    orderbook, books = _read(pair.orderbook, cells, _books)
    n, lost = min(len(events), len(books)), abs(len(events) - len(books))
    short = orderbook if len(books) < len(events) else messages
    if not lost and (cut := [table for table in (messages, orderbook) if table.cut_at]):
        short, lost = cut[0], 1
    faults = [Fault(CUT_OFF, lost, f"{short.place} {n + 1}")] if lost else []
    return Day(pair.series, date, events[:n], [messages.place], books=books[:n], faults=faults)


def _read(
    path: str, words: Sequence[str], parse: Callable[[Block], NDArray[Any]]
) -> tuple[Log, NDArray[Any]]:
    with blamed_on(path):
        table = next(tables := logs_in(path, header=False))
        if len(table.names) < len(words):
            raise InputError(f"{path} has {len(table.names)} columns, and needs {len(words)}.")
        parts = list(map(parse, table.blocks(dict(zip(words, table.names, strict=False)))))
        if next(tables, None):
            raise InputError(f"{path} holds several files. Unpack it first.")
    if not parts:
        raise InputError(f"{path} has no whole rows.")
    return table, np.concatenate(parts)


def _events(block: Block) -> Events:
    found = np.zeros(len(block), EVENT)
    seconds, kind = block.numbers("time"), block.choice("type", _TYPES)
    block.refuse("time", ~((seconds >= 0) & (seconds < DAY / SECOND)), "seconds after midnight")
    found["time"], found["row"] = np.rint(seconds * SECOND), block.rows
    halt, orderly = kind == codes.PAUSE, kind <= codes.HIDDEN  # an auction only makes a break
    # A halt's price is -1, then 0 when quoting resumes, and 1 when trading does.
    found["kind"] = np.where(halt & (block.numbers("price") == 1), codes.RESUME, kind)
    found["side"] = block.choice("direction", {"1": codes.BID, "-1": codes.ASK}, orderly)
    found["price"] = block.prices("price", orderly, _PER_DOLLAR)
    found["size"] = block.whole("size", orderly)
    return found


def _books(block: Block) -> Ints:
    books = np.zeros((len(block), 2, block.table.num_columns // 4, 2), np.int64)
    for level in range(books.shape[2]):
        for side, word in ((codes.BID, "bid"), (codes.ASK, "ask")):
            size = block.whole(f"{word} size {level + 1}", least=0)
            price = block.prices(f"{word} price {level + 1}", size > 0, _PER_DOLLAR)
            books[:, side, level, codes.PRICE], books[:, side, level, codes.SIZE] = price, size
    return books
