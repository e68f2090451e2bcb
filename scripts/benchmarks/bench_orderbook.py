"""The book's rebuild against plain Python, and its peak memory against the number of days.

python -m scripts.benchmarks.bench_orderbook speed [FILES]  # else simulated events
python -m scripts.benchmarks.bench_orderbook memory [DAYS ...] # on Linux

The plain rebuild is also the tests' oracle.
"""

import subprocess
import sys
import tempfile
import timeit
from bisect import bisect_left, insort
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from globalvol.orderbook import read_days
from globalvol.orderbook.events import PRICE_UNITS, Day
from globalvol.orderbook.feeds.generic import KINDS, SIDES
from globalvol.orderbook.replay import (
    ADD,
    AMEND,
    ASK,
    AUCTION,
    BID,
    CROSSED,
    FILL,
    HIDDEN,
    LEVELS,
    OVERDRAWN,
    REPEATED,
    UNKNOWN,
    replay,
)
from globalvol.orderbook.simulate import simulate_days
from globalvol.orderbook.trades import group_fills
from scripts.arguments import new_parser

Level = tuple[int, int, int]  # price, size, orders
Book = tuple[list[Level], list[Level]]
FIELDS = ["time", "kind", "side", "price", "size", "order", "taker"]
_CHILD = """
import re, sys
from globalvol.orderbook import read_days, trades_of
events = sum(trades_of(day).counts["Events"] for day in read_days(sys.argv[1]))
print(events, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def plain_replay(
    events: list[tuple[int, ...]], trading: list[bool], wanted: set[int]
) -> tuple[list[Book], list[int]]:
    """`replay`, with dictionaries and a sorted list of each side's prices."""
    orders: dict[int, list[int]] = {}  # side, price, size
    levels: tuple[dict[int, Level], ...] = ({}, {})
    bids, asks = prices = list[int](), list[int]()

    def add(order: int, side: int, price: int, size: int) -> None:
        orders[order] = [side, price, size]
        if level := levels[side].get(price):
            levels[side][price] = (price, level[1] + size, level[2] + 1)
        else:
            levels[side][price] = (price, size, 1)
            insort(prices[side], price)

    def take(order: int, size: int) -> int:
        if order not in orders:
            return UNKNOWN
        side, price, left = own = orders[order]
        _, total, count = levels[side][price]
        if 0 < size < left:
            own[2] -= size
            levels[side][price] = (price, total - size, count)
            return 0
        del orders[order]
        if count > 1:
            levels[side][price] = (price, total - left, count - 1)
        else:
            del levels[side][price], prices[side][bisect_left(prices[side], price)]
        return OVERDRAWN if size > left else 0

    books, faults = [], [0] * len(events)
    for i, (time, kind, side, price, size, order, taker) in enumerate(events):
        if kind == ADD:
            if order in orders:
                faults[i] = REPEATED
            else:
                add(order, side, price, size)
        elif kind == AMEND and order in orders:
            side = orders[order][0]
            take(order, 0)
            add(order, side, price, size)
        elif kind <= FILL or (kind == AUCTION and order):
            faults[i] = take(order, size)
        if taker and FILL <= kind <= AUCTION and (taker in orders or kind == AUCTION):
            faults[i] = max(faults[i], take(taker, size))
        if bids and asks and bids[-1] >= asks[0] and trading[i] and not faults[i]:
            after = events[i + 1 : i + 2]
            if not any(e[0] == time and e[1] in (FILL, HIDDEN) for e in after):
                faults[i] = CROSSED
        if i in wanted:
            best_bids = [levels[BID][price] for price in bids[: -LEVELS - 1 : -1]]
            books.append((best_bids, [levels[ASK][price] for price in asks[:LEVELS]]))
    return books, faults


def plain_arguments(events: Any, trading: Any, wanted: Any) -> tuple[Any, Any, Any]:
    return events[FIELDS].tolist(), trading.tolist(), set(wanted.tolist())


def as_arrays(books: list[Book], faults: list[int]) -> tuple[Any, Any]:
    padded = [side + [(0, 0, 0)] * (LEVELS - len(side)) for book in books for side in book]
    return np.array(padded, np.int64).reshape(-1, 2, LEVELS, 3), np.array(faults)


def speed(days: Iterable[Day]) -> None:
    """Each gets the events in its own form, and keeps the book after each trade. Best of five."""
    print("stock         events  trades  plain, ms  ours, ms  ratio")
    totals = np.zeros(2)
    for day in (day for day in days if day.books is None):
        spells = day.spells()
        ours = day.events, spells >= 0, group_fills(day.events, spells)[2]
        plain = plain_arguments(*ours)
        for found, expected in zip(replay(*ours), as_arrays(*plain_replay(*plain)), strict=True):
            np.testing.assert_array_equal(found, expected)
        calls = partial(plain_replay, *plain), partial(replay, *ours)
        slow, fast = (1e3 * min(timeit.repeat(call, number=1, repeat=5)) for call in calls)
        totals += slow, fast
        counts = f"{day.series:12}{len(day.events):8,}{len(ours[2]):8,}"
        print(f"{counts}{slow:11.1f}{fast:10.2f}{slow / fast:7.1f}")
    print(f"{'all':28}{totals[0]:11.1f}{totals[1]:10.2f}{totals[0] / totals[1]:7.1f}")


def as_table(day: Day) -> pd.DataFrame:
    """The rows that read back as this day's events."""
    own = day.events
    return pd.DataFrame(
        {
            "series": day.series,
            "time": day.date + own["time"].astype("timedelta64[ns]"),
            "event": np.array(list(KINDS))[own["kind"]],
            "side": np.array(list(SIDES))[own["side"]],
            "price": own["price"] / PRICE_UNITS,
        }
        | {name: own[name] for name in ("size", "order", "taker")}
    )


def memory(counts: Iterable[int]) -> None:
    """Of reading one CSV file of all the days, and rebuilding each."""
    print("days      events  file, MB  peak, MB")
    (day,) = simulate_days(1, 1, 5000, 0)
    for days in counts:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "events.csv")
            with pyarrow.csv.CSVWriter(path, pa.table(as_table(day)).schema) as file:
                for later in range(days):
                    file.write_table(pa.table(as_table(replace(day, date=day.date + later))))
            printed = subprocess.check_output([sys.executable, "-c", _CHILD, path], text=True)
            events, peak = map(int, printed.split())
            print(f"{days:4}{events:12,}{path.stat().st_size / 2**20:10.0f}{peak / 1024:10.0f}")


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("part", nargs="?", choices=["speed", "memory"], default="speed")
    parser.add_argument("given", nargs="*", metavar="FILES or DAYS")
    flags = parser.parse_args()
    if flags.part == "memory":
        memory(map(int, flags.given or [32, 256]))
    else:
        speed(read_days(flags.given) if flags.given else simulate_days(1, 1, 20_000, 0))


if __name__ == "__main__":
    main()
