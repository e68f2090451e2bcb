"""Read files as days of events. A feed is told by the file's name (LOBSTER) or by its columns."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from globalvol.core.errors import InputError, nearest, option
from globalvol.intraday.store import Store
from globalvol.io.tables.paths import paths_of
from globalvol.io.tables.sources import blamed_on
from globalvol.orderbook.events import EVENT, Day
from globalvol.orderbook.feeds import lobster
from globalvol.orderbook.feeds.block import logs_in
from globalvol.orderbook.feeds.mixed import MixedTables

Source = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def read_days(source: Source, series: str | Sequence[str] = ()) -> Iterator[Day]:
    """Read order events, and yield each stock's days in order.

    Rows are regrouped through a temporary file, so memory holds one stock's day at a time.

    Args:
        source: Files, folders or globs: LOBSTER's, Shanghai's, or generic tables of events.
        series: The stocks to read. The default is all of them.

    Returns:
        The days, each with its `series`, its `date` and its `events`.

    Raises:
        InputError: A cell is unreadable, a file lacks its partner, or a stock is not there.

    Example:
        >>> from globalvol.orderbook import read_days
        >>> [(day.series, str(day.date)) for day in read_days("books/")]
        [('SIM1', '2024-01-02')]
    """
    series = [series] if isinstance(series, str) else series
    paths = [path for path in paths_of(source) or [] if "readme" not in Path(path).name.lower()]
    pairs = lobster.pairs_in(paths)
    with Store(EVENT) as store:
        tables = MixedTables(store)
        for path in paths:
            if not lobster.NAME.match(Path(path).name):
                with blamed_on(path):
                    for log in logs_in(path):
                        tables.add(log)
        store.seal()
        names = sorted({*store.series, *pairs})
        if not names:
            raise InputError(f"{source} has no order events.")
        for name in series:
            if name not in names:
                close = nearest(name, names)
                raise InputError(f"{option('series', name)}: {source} has no such stock.{close}")
        if both := pairs.keys() & store.series.keys():
            raise InputError(f"{min(both)} is in LOBSTER files and in another feed. Give only one.")
        for name in sorted(set(series)) or names:
            yield from map(lobster.read_day, pairs[name]) if name in pairs else tables.days(name)
