"""Files to days of events. A file's feed is told by its name (LOBSTER) or by its columns."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from globalvol.data.reading.sources import blamed_on, paths_of
from globalvol.errors import InputError, nearest, option, warn
from globalvol.intraday.store import Store, temporary_store
from globalvol.orderbook.events import ALL_DAY, EVENT, Day, Hours
from globalvol.orderbook.faults import BACKDATED, CUT_OFF, Fault
from globalvol.orderbook.feeds import generic, lobster, shanghai
from globalvol.orderbook.feeds.table import Table

Source = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def read_days(source: Source, series: str | Sequence[str] = ()) -> Iterator[Day]:
    """Each stock's days in order, from files, folders or globs. `series` picks stocks.

    Rows are regrouped through a temporary file, so memory holds one stock's day at a time.
    """
    series = [series] if isinstance(series, str) else series
    paths = [path for path in paths_of(source) or [] if "readme" not in Path(path).name.lower()]
    pairs = lobster.pairs_in(paths)
    with temporary_store(EVENT) as store:
        tables = _Tables(store)
        for path in paths:
            if not lobster.NAME.match(Path(path).name):
                with blamed_on(path):
                    tables.add(path)
        store.seal()
        names = sorted({*store.series, *pairs})
        if not names:
            raise InputError(f"{source} has no order events.")
        for name in set(series) - set(names):
            close = nearest(name, names)
            raise InputError(f"{option('series', name)}: {source} has no such stock.{close}")
        for name in set(pairs) & set(store.series):
            raise InputError(f"{name} is in LOBSTER files and in another feed. Give one of them.")
        for name in sorted(set(series)) or names:
            yield from map(lobster.read_day, pairs[name]) if name in pairs else tables.days(name)


class _Tables:
    """The feeds whose files may mix stocks and days."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.places: list[str] = []
        self.hours: dict[str, Hours] = {}
        self.faults: dict[tuple[str, int], list[Fault]] = {}
        self.parts: dict[int, dict[str, str]] = {}  # each day's Shanghai order and trade file

    def add(self, path: str) -> None:
        table, store = Table(path), self.store
        if shanghai.is_snapshots(table):
            return
        feed: Any = shanghai if shanghai.is_feed(table) else generic
        self.places.append(table.place)
        latest: dict[str, int] = {}  # the day of each stock's last row
        backdated: dict[tuple[str, int], Fault] = {}
        for block in table.blocks(feed.columns(table)):
            names, which = block.names("series")
            days, events = feed.events(block, store.n_rows)
            events["file"], events["row"] = len(self.places) - 1, block.rows
            codes = np.array([store.series.setdefault(name, len(store.series)) for name in names])
            self.hours |= dict.fromkeys(names, shanghai.HOURS if feed is shanghai else ALL_DAY)
            store.add(codes[which], days, events)
            if feed is shanghai:
                for day in np.unique(days).tolist():
                    self.parts.setdefault(day, {})[shanghai.part(table)] = path
            by_stock = pd.Series(days).groupby(which)
            before = np.array([latest.get(name, -np.inf) for name in names])[which]
            for at in np.flatnonzero(days < by_stock.shift().fillna(pd.Series(before))):
                key = names[which[at]], int(days[at])
                fault = backdated.get(key, Fault(BACKDATED, 0, f"{table.place} {block.rows[at]}"))
                backdated[key] = fault._replace(events=fault.events + 1)
            latest |= {names[code]: day for code, day in by_stock.last().items()}
        if not latest:
            warn(f"{path} has no whole rows.")
        # Any of the file's stocks may have had more rows.
        cut = Fault(CUT_OFF, 1, f"{table.place} {table.cut_at}")
        for key, fault in [*backdated.items(), *((k, cut) for k in latest.items() if table.cut_at)]:
            self.faults.setdefault(key, []).append(fault)

    def days(self, name: str) -> Iterator[Day]:
        for day in self.store.days(name):
            date, faults = np.datetime64(day, "D"), self.faults.get((name, day), [])
            if self.hours[name] == shanghai.HOURS and len(files := self.parts.get(day, {})) == 1:
                (path,), lacking = files.values(), "trade" if "order" in files else "order"
                raise InputError(f"{path} needs the {lacking} file of {date} too.")
            events = self.store.rows(name, day)
            events = events[np.argsort(events["sequence"], kind="stable")]
            yield Day(name, date, events, self.places, self.hours[name], faults=faults)
