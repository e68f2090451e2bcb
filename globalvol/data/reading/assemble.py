"""Quotes to a `Panel`: date order, duplicates, unusable values, and returns from prices."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from globalvol.core.facts import SeriesFacts
from globalvol.core.panel import RETURN, RV, Panel, offsets_of
from globalvol.data.checks.findings import Finding
from globalvol.data.reading.adjusting import log_returns, states_a_split
from globalvol.data.reading.meaning import ABOVE_CODES, Meaning, is_code
from globalvol.data.reading.pieces import DAY, DELISTING, FACTOR, HELPERS, SPLITS, VALUE, VOLUME
from globalvol.data.reading.quotes import Quotes, in_threads

# One negative price is a misprint, or oil in April 2020. A run of them comes from adjusting by
# subtraction, which distorts the positive prices as well.
_NEGATIVE_PRICES_ALLOWED = 2
_INFINITE = 1e30  # as good as, since channels are float32
_PERCENT_PER_UNIT = {"fraction": 100, "percent": 1, "basis points": 0.01}
_SAME_SECURITY = 0.15  # closes further apart are two securities', unless one was hardly traded
_SAME_CLOSE = 1e-3  # two rows of one date that differ by less give the same forecast
_BLOCKS_AT_ONCE = 128  # then the files that are used up make room for the rest of the panel


def assemble(quotes: Quotes, meaning: Meaning | None) -> tuple[Panel, list[Finding]]:
    """Without a meaning there are no returns, only a realized variance."""
    blocks = quotes.blocks()
    prices = meaning is not None and meaning.kind == "prices"
    # Each block writes where it would if only first prices were dropped, as in most files.
    room = offsets_of(np.maximum(np.diff(quotes.offsets) - prices, 0))
    days, returns = np.empty(room[-1], np.int32), np.empty(room[-1], np.float32)

    def clean(series: range) -> _Rows:
        rows = _Rows(quotes, series, VALUE if meaning else RV)
        with np.errstate(all="ignore"):
            rows.clean(meaning)
        span = slice(room[series.start], room[series.start] + len(rows.days))
        days[span], returns[span] = rows.days, rows.values
        rows.days, rows.values = days[span], returns[span]
        return rows

    cleaned: list[_Rows] = []
    while batch := blocks[len(cleaned) : len(cleaned) + _BLOCKS_AT_ONCE]:
        cleaned += in_threads(clean, batch)
        quotes.release(DAY, VALUE, *HELPERS, before=batch[-1].stop)
    offsets = offsets_of(np.concatenate([np.diff(rows.offsets) for rows in cleaned]))
    spans = [slice(offsets[series.start], offsets[series.stop]) for series in blocks]
    for rows, span in zip(cleaned, spans, strict=True):
        if span.start != room[rows.series.start]:
            days[span], returns[span] = rows.days, rows.values

    def channel(name: str) -> NDArray[np.float32]:
        values = np.empty(offsets[-1], np.float32)

        def fill(k: int) -> None:
            with np.errstate(over="ignore"):
                values[spans[k]] = cleaned[k].column(name)

        in_threads(fill, range(len(blocks)))
        quotes.release(name)
        return values

    channels = {RETURN: returns[: offsets[-1]]} if meaning else {}
    channels |= {name: channel(name) for name in quotes.columns if not name.startswith(" ")}
    facts = SeriesFacts.concat([(rows.facts, len(rows.series)) for rows in cleaned])
    panel = Panel(tuple(quotes.names), offsets, days[: offsets[-1]], channels, facts=facts)
    return panel, [finding for rows in cleaned for finding in rows.findings]


@dataclass
class _Rows:
    """The rows of a few series, which each step reorders or thins."""

    quotes: Quotes
    series: range
    leading: str  # the column without which a row is of no use
    findings: list[Finding] = field(default_factory=list)
    steps: list[NDArray[Any]] = field(default_factory=list)  # masks and orders applied so far

    def __post_init__(self) -> None:
        offsets = self.quotes.offsets[self.series.start : self.series.stop + 1]
        self.offsets, self.facts = offsets - offsets[0], SeriesFacts.unknown(len(self.series))
        self.days, self.values = self.column(DAY), self.column(self.leading)

    def column(self, name: str) -> NDArray[Any]:
        values = self.quotes.gather(name, self.series)
        for step in self.steps:
            values = values[step]
        return values

    def clean(self, meaning: Meaning | None) -> None:
        prices = meaning is not None and meaning.kind == "prices"
        self._sort()
        if DELISTING in self.quotes.columns:
            self._add_delisting()
        low, high = self.values.min(initial=1), self.values.max(initial=1)
        if not (low > (0 if prices else ABOVE_CODES) and high < _INFINITE):  # NaN fails too
            self._drop_unusable(prices, crsp=meaning is not None and meaning.unit == "fraction")
        if not self._in_order and len(self._within_series(self.days[1:] == self.days[:-1])):
            self._merge_duplicates()
        if meaning and prices:
            self._difference()
        elif meaning:
            self._convert(meaning)

    def _series_of(self, rows: NDArray[np.int64]) -> NDArray[np.int64]:
        return np.searchsorted(self.offsets, rows, "right") - 1

    def _note(self, check: str, rows: NDArray[np.int64]) -> None:
        if len(rows):
            names = self.quotes.names[self.series.start + self._series_of(rows)]
            self.findings.append(Finding(check, names, self.days[rows], self.values[rows]))

    def _drop(self, rows: NDArray[np.int64]) -> None:
        if len(rows):
            keep = np.ones(len(self.days), bool)
            keep[rows] = False
            self.steps.append(keep)
            self.days, self.values = self.days[keep], self.values[keep]
            self.offsets = self.offsets - np.searchsorted(rows, self.offsets)

    def _within_series(self, pairs: NDArray[np.bool_]) -> NDArray[np.int64]:
        """The later rows of marked neighbours that belong to one series."""
        later = np.flatnonzero(pairs) + 1
        return later[self.offsets[self._series_of(later)] != later]

    def _sort(self) -> None:
        self._in_order = not len(self._within_series(self.days[1:] <= self.days[:-1]))
        if not self._in_order:
            series = np.repeat(np.arange(len(self.series)), np.diff(self.offsets))
            order = np.argsort((series << 32) + self.days, kind="stable").astype(np.int32)
            self.steps.append(order)
            self.days, self.values = self.days[order], self.values[order]

    def _add_delisting(self) -> None:
        """Once, on the last day, even if a merge repeated it or RET holds it already."""
        ends = self.offsets[1:][np.diff(self.offsets) > 0] - 1
        last_day = np.repeat(self.days[ends], np.diff(ends, prepend=-1))
        delisting = self.column(DELISTING)
        rows = np.flatnonzero((self.days == last_day) & (delisting >= -1))
        rows = rows[self.values[rows] != delisting[rows]]
        before = np.where(self.values[rows] >= -1, self.values[rows], 0)
        self.values = self.values.astype(np.float64)
        self.values[rows] = (1 + before) * (1 + delisting[rows]) - 1

    def _drop_unusable(self, prices: bool, crsp: bool) -> None:
        missing = np.isnan(self.values) | is_code(self.values, crsp)
        if self.leading == RV:
            self._note("missing-rv", np.flatnonzero(missing))
        elif RV in self.quotes.columns:
            lost = self._within_series((missing & (self.column(RV) > 0))[1:])  # a first has none
            self._note("unpriced-rv", lost)
        self._drop(np.flatnonzero(missing))
        infinite = np.flatnonzero(np.abs(self.values) >= _INFINITE)
        self._note("infinite", infinite)
        self._drop(infinite)
        if prices:
            negative = np.flatnonzero(self.values < 0)
            series = self._series_of(negative)
            many = np.bincount(series)[series] > _NEGATIVE_PRICES_ALLOWED
            self._note("negative-prices", negative[many])  # the series is refused for them
            unpriced = np.flatnonzero(self.values <= 0)
            self._note("not-positive", np.setdiff1d(unpriced, negative[many]))
            self._drop(unpriced)

    def _merge_duplicates(self) -> None:
        """Of a date's different rows, keep the one with the most trading, or else lose the date."""
        repeats = self._within_series(self.days[1:] == self.days[:-1])
        rows = np.union1d(repeats - 1, repeats)
        dates = np.cumsum(~np.isin(rows, repeats)) - 1
        # An odd lot has less volume than the day's trading, and so has a snapshot taken during it.
        volume, high, low = (self._given(name, rows) for name in (VOLUME, "high", "low"))
        order = np.lexsort((rows, (high - low).round(1), volume, dates))
        ends = np.flatnonzero(np.diff(dates, append=-1))
        best, second = order[ends], order[ends - 1]
        with np.errstate(invalid="ignore"):
            apart = np.abs(self.values[rows] / self.values[rows[best]][dates] - 1)
        apart = np.maximum.reduceat(np.nan_to_num(apart), np.append(0, ends[:-1] + 1))
        fuller = (volume[best] > volume[second]) | ((high - low)[best] > (high - low)[second] + 0.1)
        fuller &= (apart < _SAME_SECURITY) | (volume[best] > 10 * volume[second])
        self._note("duplicate", rows[best[apart <= 1e-6]])
        self._note("conflict", rows[best[(apart > 1e-6) & (fuller | (apart < _SAME_CLOSE))]])
        self._note("lost-date", rows[best[lost := ~fuller & (apart >= _SAME_CLOSE)]])
        self._drop(np.setdiff1d(rows, rows[best[~lost]]))

    def _given(self, name: str, rows: NDArray[np.int64]) -> NDArray[Any]:
        values = self._optional(name)
        return (
            np.zeros(len(rows))
            if values is None
            else np.nan_to_num(values[rows], posinf=0, neginf=0)
        )

    def _optional(self, name: str) -> NDArray[Any] | None:
        return self.column(name) if name in self.quotes.columns else None

    def _difference(self) -> None:
        """Closes become returns, and each series' first and last close are kept as facts."""
        priced = np.diff(self.offsets) > 0
        starts, ends = self.offsets[:-1][priced], self.offsets[1:][priced] - 1
        self.facts.previous_day[priced] = self.days[starts]
        self.facts.previous_close[priced] = self.values[starts]
        self.facts.last_close[priced] = self.values[ends]
        if {FACTOR, SPLITS} & set(self.quotes.columns):  # a stated split may be misdated
            for k, i in enumerate(self.series):
                stated = (self.quotes.gather(name, range(i, i + 1)) for name in (FACTOR, SPLITS))
                self.facts.unadjusted[k] = states_a_split(*stated)
        returns, adjusted = log_returns(self.values, starts, self._optional)
        self.values = returns.astype(np.float32)
        for check, rows in adjusted.items():
            self._note(check, rows)
        self._drop(starts)
        self._drop(np.flatnonzero(np.isinf(self.values)))  # a ratio too large for a float

    def _convert(self, meaning: Meaning) -> None:
        per_unit = _PERCENT_PER_UNIT[meaning.unit or "percent"]
        if meaning.kind == "simple-returns":
            wiped_out = np.flatnonzero(self.values <= -100 / per_unit)
            self._note("total-loss", wiped_out)
            self._drop(wiped_out)
        percent = per_unit * self.values.astype(np.float64)
        self.values = 100 * np.log1p(percent / 100) if meaning.kind == "simple-returns" else percent
