"""Read the feeds whose files may mix stocks and days: Shanghai's, and the generic table."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from globalvol.core.errors import InputError, warn
from globalvol.intraday.store import Store
from globalvol.orderbook.events import Day, Hours, Ints
from globalvol.orderbook.faults import BACKDATED, CUT_OFF, Fault
from globalvol.orderbook.feeds import generic, shanghai
from globalvol.orderbook.feeds.block import Block, Log

StockDay = tuple[str, int]


class MixedTables:
    """Adds each file to `store`, and once that is sealed, gives each stock's days."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.places: list[str] = []
        self.hours: dict[str, Hours] = {}
        self.faults: dict[StockDay, list[Fault]] = defaultdict(list)
        self.parts: dict[int, dict[str, str]] = defaultdict(dict)  # Shanghai's two files, by day

    def add(self, table: Log) -> None:
        path, store = table.path, self.store
        if shanghai.is_snapshots(table):
            return
        feed = shanghai if shanghai.is_feed(table) else generic
        self.places.append(table.place)
        order = _DateOrder()
        for block in table.blocks(feed.columns(table)):
            names, which = block.names("series")
            days, events = feed.events(block, store.n_rows)
            events["file"], events["row"] = len(self.places) - 1, block.rows
            codes = np.array([store.series.setdefault(name, len(store.series)) for name in names])
            store.add(codes[which], days, events)
            order.follow(block, names, which, days)
            self.hours |= dict.fromkeys(names, feed.HOURS)
            if feed is shanghai:
                for day in np.unique(days).tolist():
                    self.parts[day][shanghai.part(table)] = path
        if not order.latest:
            warn(f"{path} has no whole rows.")
        for stock_day, fault in order.backdated.items():
            self.faults[stock_day].append(fault)
        if table.cut_at:  # any of the file's stocks may have had more rows
            for stock_day in order.latest.items():
                self.faults[stock_day].append(Fault(CUT_OFF, 1, f"{table.place} {table.cut_at}"))

    def days(self, name: str) -> Iterator[Day]:
        for day in self.store.days(name):
            date, faults = np.datetime64(day, "D"), self.faults.get((name, day), [])
            if self.hours[name] == shanghai.HOURS and len(files := self.parts.get(day, {})) == 1:
                (path,), lacking = files.values(), "trade" if "order" in files else "order"
                raise InputError(f"{path} needs the {lacking} file of {date} too.")
            events = self.store.rows(name, day)
            events = events[np.argsort(events["sequence"], kind="stable")]
            yield Day(name, date, events, self.places, self.hours[name], faults=faults)


class _DateOrder:
    """Finds the rows of one file that are dated before their stock's previous row."""

    def __init__(self) -> None:
        self.latest: dict[str, int] = {}  # the day of each stock's last row
        self.backdated: dict[StockDay, Fault] = {}

    def follow(self, block: Block, names: list[str], which: NDArray[np.int32], days: Ints) -> None:
        by_stock = pd.Series(days).groupby(which)
        before = np.array([self.latest.get(name, -np.inf) for name in names])[which]
        for at in np.flatnonzero(days < by_stock.shift().fillna(pd.Series(before))):
            key = names[which[at]], int(days[at])
            fault = self.backdated.get(key, Fault(BACKDATED, 0, f"{block.place} {block.rows[at]}"))
            self.backdated[key] = fault._replace(events=fault.events + 1)
        self.latest |= {names[code]: day for code, day in by_stock.last().items()}
