"""Clean each stored day, and report what was noticed. This is the second of two passes."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from globalvol.core.clock import MINUTE, hours_and_minutes
from globalvol.core.dates import iso
from globalvol.core.errors import InputError, nearest, option, warn
from globalvol.core.progress import progress
from globalvol.intraday.cleaning import ALL_EXCHANGES, Cleaner, PricePath, usual_step
from globalvol.intraday.ingest import ingest
from globalvol.intraday.options import RealizeOptions
from globalvol.intraday.ticks import TickStore

_SAMPLED_DAYS = 20
_HOUR = 60 * MINUTE
_LONGEST_BREAK = 6 * _HOUR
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
        if options.hours is None:
            for name in store.series:
                self._require_hours(name)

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
        """Find the first stamp, the last, and the step between stamps, on a typical early day."""
        days = islice(self.store.days(name), _SAMPLED_DAYS)
        times = (self.store.rows(name, day)["time"] for day in days)
        edges = [(each.min(), each.max(), usual_step(each[:5000])) for each in times]
        first, last, step = np.sort(edges or [(0, 0, 0)], axis=0)[len(edges) // 2].tolist()
        return first, last, step

    def _require_hours(self, name: str) -> None:
        """Refuse to guess the session where the stamps show that the guess may be wrong."""
        first, last, _ = self.edges[name]
        session, length = self.store.feeds[name].session, (last - first) / _HOUR
        runs = f"{self.where}: days of {name} run from {hours_and_minutes(first)} to "
        runs += hours_and_minutes(last)
        choice = f"Give the session with {option('hours')}, or {option('hours', 'all')}"
        if session.whole_day and length > 20 and self._usual_pause(name) > _LONGEST_BREAK:
            raise InputError(
                f"{runs} with a long pause, so midnight seems to cut a session in two. Give the "
                f"market's {option('timezone')}, and {option('stamp_timezone')} for plain stamps "
                f"in another. {choice} for calendar days."
            )
        if 10 < length < 20 if session.whole_day else length > 20:
            usual = "a regular session" if session.whole_day else f"New York's {session}"
            raise InputError(f"{runs}, which is more than {usual}. {choice} to measure it all.")

    def _usual_pause(self, name: str) -> float:
        """Find the longest gap between stamps on a typical early day, if that has many."""
        days = islice(self.store.days(name), _SAMPLED_DAYS)
        times = (np.sort(self.store.rows(name, day)["time"]) for day in days)
        return float(np.median([np.diff(t).max() if len(t) > 5 else 0 for t in times]))

    def _bar_stamp(self, name: str) -> str:
        """Tell where bars are stamped. Those from 09:31 to the close, say, mark their end."""
        first, last, step = self.edges[name]
        off = [time % (30 * MINUTE) for time in (first, first - step, last)]
        spans = self.store.feeds[name].session.spans
        fills_session = (first - step, last) == (spans[0][0], spans[-1][1])
        at_end = fills_session or (off[0] and not any(off[1:]))
        return self.options.bar_stamp or ("end" if at_end else "start")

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

    def _described(self, name: str) -> str:
        feed = self.store.feeds[name]
        stamped = f" stamped at their {self._bar_stamp(name)}" if feed.kind == "bars" else ""
        return f"{feed.kind}{stamped}, {feed.session} in {feed.zone or 'the time as written'}"


def _require_kind(store: TickStore, kind: str, where: str) -> None:
    for feed in store.feeds.values():
        if feed.kind != kind:
            raise InputError(f"{option('quotes')} needs {kind} in {where}, not {feed.kind}.")
