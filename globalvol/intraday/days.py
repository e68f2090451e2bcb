"""The second pass: each stored day is cleaned, and what was noticed is reported."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from globalvol.data.dates import MINUTE, hours_and_minutes, iso
from globalvol.errors import InputError, nearest, option, warn
from globalvol.intraday.cleaning import ALL_EXCHANGES, Cleaner, PricePath, usual_step
from globalvol.intraday.ingest import ingest
from globalvol.intraday.options import RealizeOptions
from globalvol.intraday.ticks import TickStore
from globalvol.progress import progress

_SAMPLED_DAYS = 20
_UNQUOTED = "no quotes, so trades checked against their neighbours"
log = logging.getLogger("globalvol")


class Days:
    """The clean path of each series and day, and what was noticed on the way."""

    def __init__(
        self, source: Any, store: TickStore, quotes: TickStore, options: RealizeOptions
    ) -> None:
        self.store, self.quotes, self.options = store, quotes, options
        self.where = ingest(source, store, options)
        self.noticed: dict[str, list[str]] = defaultdict(list)
        self.cleaner = Cleaner(not options.no_clean, self._exchange(), store.exchanges.get("D", -1))
        if options.quotes is not None:
            self._read_quotes()
        self.edges = {name: self._usual_edges(name) for name in store.series}

    def paths(self) -> Iterator[tuple[str, int, PricePath]]:
        days = {name: self.store.days(name) for name in sorted(self.store.series)}
        with progress("Measuring", sum(map(len, days.values()))) as step:
            for name in days:
                for day in days[name]:
                    yield name, day, self._path(name, day)
                    step()

    def notice(self, what: str, name: str, day: int) -> None:
        self.noticed[what].append(f"{name} {iso(day)}")

    def _path(self, name: str, day: int) -> PricePath:
        rows, feed = self.store.rows(name, day), self.store.feeds[name]
        spans = feed.session.spans_on(day)
        if feed.kind == "bars":
            return self.cleaner.bars(rows, spans, self._bar_stamp(name) == "end")
        if self.options.quotes is None:
            return getattr(self.cleaner, feed.kind)(rows, spans)
        lone = len(self.store.series) == len(self.quotes.series) == 1  # each named by its file
        quotes = self.quotes.rows(next(iter(self.quotes.series)) if lone else name, day)
        if not len(quotes):
            self.notice(_UNQUOTED, name, day)
        return self.cleaner.trades(rows, spans, quotes)

    def _exchange(self) -> int | None:
        chosen, known = self.options.exchange, self.store.exchanges
        if chosen is None:
            return None
        if chosen == "all":
            return ALL_EXCHANGES
        if chosen not in known:
            others = f"only {', '.join(sorted(known)[1:])}" if len(known) > 1 else "nor any other"
            raise InputError(
                f"{option('exchange', chosen)}: {self.where} has no such exchange, "
                f"{others}.{nearest(chosen, known)}"
            )
        return known[chosen]

    def _read_quotes(self) -> None:
        self.quotes.exchanges = self.store.exchanges
        options = replace(self.options, value_column=None, series=[])
        where = ingest(self.options.quotes, self.quotes, options)
        _require_kind(self.store, "trades", self.where)
        _require_kind(self.quotes, "quotes", where)

    def _usual_edges(self, name: str) -> tuple[int, int, int]:
        """The first stamp, the last, and the step between stamps, on a typical early day."""
        days = islice(self.store.days(name), _SAMPLED_DAYS)
        times = (self.store.rows(name, day)["time"] for day in days)
        edges = [(each.min(), each.max(), usual_step(each[:5000])) for each in times]
        first, last, step = np.sort(edges or [(0, 0, 0)], axis=0)[len(edges) // 2].tolist()
        return first, last, step

    def _bar_stamp(self, name: str) -> str:
        """Bars from 09:31 to 16:00 are stamped at their end; any others at their start."""
        first, last, step = self.edges[name]
        off = [time % (30 * MINUTE) for time in (first, first - step, last)]
        return self.options.bar_stamp or ("end" if off[0] and not any(off[1:]) else "start")

    def report(self, n_days: int) -> None:
        kinds = dict.fromkeys(map(self._described, self.store.series))
        size = f"{self.store.n_rows:,} rows of {len(self.store.series):,} series"
        log.info("Read %s: %s; %s.", self.where, size, "; ".join(islice(kinds, 3)))
        for reason, count in self.cleaner.dropped.items():
            log.info("%s", f"{count:12,} {reason}")
        if not n_days:
            raise InputError(
                f"{self.where} has no day with two prices in its hours ({next(iter(kinds))}). "
                f"Is it intraday data? {option('hours')} and {option('timezone')} set the session."
            )
        for what, cases in self.noticed.items():
            listed = ", ".join(cases[:3]) + (", ..." if len(cases) > 3 else "")
            warn(f"{len(cases):,} day{'s have' if cases[1:] else ' has'} {what}: {listed}.")
        for name, (first, last, _) in self.edges.items():
            unbounded = self.options.hours is None and self.store.feeds[name].session.whole_day
            if unbounded and 10 * 60 < (last - first) // MINUTE < 20 * 60:
                span = f"from {hours_and_minutes(first)} to {hours_and_minutes(last)}"
                warn(
                    f"Days of {name} run {span}, and all of that was measured. "
                    f"{option('hours', '09:30-16:00')} would keep a regular session."
                )
                break

    def _described(self, name: str) -> str:
        feed = self.store.feeds[name]
        stamped = f" stamped at their {self._bar_stamp(name)}" if feed.kind == "bars" else ""
        return f"{feed.kind}{stamped}, {feed.session} in {feed.zone or 'the time as written'}"


def _require_kind(store: TickStore, kind: str, where: str) -> None:
    for feed in store.feeds.values():
        if feed.kind != kind:
            raise InputError(f"{option('quotes')} needs {kind} in {where}, not {feed.kind}.")
