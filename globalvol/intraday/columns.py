"""Find which column is what in a table of trades, quotes or bars."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from globalvol.core.errors import InputError, option
from globalvol.intraday.options import RealizeOptions
from globalvol.io.tables.dates import is_date
from globalvol.io.tables.numbers import is_number, read_numbers
from globalvol.io.tables.sheet import Sheet, coded_names
from globalvol.io.tables.synonyms import SUFFIXES, key, match_columns, ranked_role, role

# Beside the names that the daily reader knows. An earlier name is preferred.
_NAMES = {
    "stamp": """timestamp datetime datetimeutc tsevent dt ts opentime transacttime tradetime gmttime
        localtime siptimestamp t""",
    "time": "time timem timeofday heure uhrzeit zeit hora 时间 時刻",
    "series": "symroot sym",
    "price": "price tradeprice last lastprice px p",
    "mid": "midquote mid midprice",
    "bid": "bid bidprice bestbid bidpx bidpx00 bidprice1",
    "ask": "ofr ask offer askprice offerprice bestask askpx askpx00 askprice1",
    "size": "size volume vol qty quantity tradevolume shares v 成交量",
    "exchange": "ex exchange venue",
    "condition": "cond trscond salecondition",
    "correction": "corr trcorr tradecorrectionindicator",
    "open": "o",
    "close": "c",
}
Group = tuple[str, dict[str, int]]  # a security's kind, and its columns by part
NUMBERS = ("price", "open", "bid", "ask", "size", "correction")
_TIME_OF_DAY = re.compile(r"\d{1,2}(?:[:h]\d\d|(?:\.\d\d)?\s?[AaPp]\.?[Mm]\b)")


@dataclass
class Layout:
    """What a table holds, and the position of each column that matters."""

    kind: str  # trades, quotes, bars, or prices: samples that need no cleaning
    stamp: int
    time: int | None  # the time of day, where `stamp` has only the date
    series: int | None
    qualifiers: list[int]  # columns that complete the series' names
    groups: dict[str, dict[str, int]]  # each series' columns by part; one group in a long table
    taq: bool  # columns that only US consolidated data has


def find_layout(sheet: Sheet, options: RealizeOptions) -> Layout:
    """Find the columns of stamps, series and prices, from the options and the header."""
    columns = _Columns(sheet, options)
    stamp, time = columns.stamp_and_time()
    series = columns.chosen("series_column")
    if series is None:
        series = columns.first("series", range(len(columns.names)))
    rest = [i for i in range(len(columns.names)) if i not in (stamp, time, series)]
    owned = defaultdict(list)
    for i in rest:
        owned[sheet.header.owners[i] or sheet.name].append(i)
    found = {name: group for name, among in owned.items() if (group := columns.group(among))}
    found = found or columns.one_series_each(rest, series)
    kind, parts = next(iter(found.values()))
    taq = "condition" in parts or "ofr" in map(key, columns.names)
    groups = {name: parts for name, (own, parts) in found.items() if own == kind}
    return Layout(kind, stamp, time, series, columns.qualifiers(series, parts, taq), groups, taq)


class _Columns:
    def __init__(self, sheet: Sheet, options: RealizeOptions) -> None:
        self.sheet, self.options, self.names = sheet, options, sheet.header.fields

    def cell(self, column: int) -> str:
        return "".join(self.sheet.cells(column, 1))

    def first(self, part: str, among: Sequence[int]) -> int | None:
        own = match_columns([self.names[i] for i in among], {part: _NAMES.get(part, "")})
        # A trade's `id` names no series.
        daily = [i for i in among if role(self.names[i]) == part and key(self.names[i]) != "id"]
        best = min(daily, key=lambda i: ranked_role(self.names[i]), default=None)
        return among[own[part]] if own else best

    def qualifiers(self, series: int | None, parts: dict[str, int], taq: bool) -> list[int]:
        """Find the columns that complete a name: a share class, and if needed the exchange."""
        if series is None:
            return []
        found = [*match_columns(self.names, {"class": f"{SUFFIXES} shareclass shrcls"}).values()]
        price, venue = parts.get("price", parts.get("bid")), parts.get("exchange")
        if taq or venue is None or price is None or self.options.exchange:
            return found
        return [*found, venue] if self._priced_apart(series, venue, price) else found

    def _priced_apart(self, series: int, venue: int, price: int) -> bool:
        """Whether a ticker's prices on one exchange never come near those on its busiest."""
        body = self.sheet.load({series: "name", venue: "name", price: "number"})
        try:
            cells, decimal = body.columns[price], self.options.decimal
            prices = read_numbers(cells, str, decimal=decimal, likely=body.decimal).values
        except InputError:  # it is reported with its place, when the rows are read
            return False
        keys = [coded_names(body.columns[i])[1] for i in (series, venue)]
        spans = pd.Series(prices.to_numpy()).groupby(keys).agg(["count", "min", "max"])
        spans = spans[spans["count"] > 5].sort_values("count")
        busiest = spans.groupby(level=0).transform("last")
        return any((spans["min"] > 1.05 * busiest["max"]) | (1.05 * spans["max"] < busiest["min"]))

    def chosen(self, setting: str, among: Sequence[int] | None = None) -> int | None:
        name = getattr(self.options, setting)
        return None if name is None else self.sheet.column(name, setting, among)

    def stamp_and_time(self) -> tuple[int, int | None]:
        every = range(len(self.names))
        stamp, time = self.chosen("date_column"), self.chosen("time_column")
        if stamp is None:
            named = [self.first(part, every) for part in ("stamp", "date", "time")]
            dated = [i for i in [*named, *every[:8]] if i is not None and is_date(self.cell(i))]
            timed = [i for i in dated if _TIME_OF_DAY.search(self.cell(i))]
            counted = [i for i in named if i is not None and is_number(self.cell(i))]
            stamp = next(iter(timed + counted + dated), None)
        if stamp is None:
            raise InputError(
                f"{self.sheet.where} has no column of dates and times. Its columns are "
                f"{self.sheet.listed()}. If one holds them, name it with {option('date_column')}."
            )
        cell = self.cell(stamp)
        if time is None and is_date(cell) and not re.search(r"[1-9]\d?:\d|:\d?[1-9]|\d{9}", cell):
            others = [i for i in every if i != stamp]
            clocks = [i for i in others[:8] if _TIME_OF_DAY.match(self.cell(i))]
            time = next(iter(clocks), self.first("time", others))
        return stamp, time

    def group(self, among: list[int]) -> Group | None:
        """Find the kind and columns of one security, or nothing if none is named as a price."""
        wanted = (*NUMBERS, "close", "adjusted", "mid", "exchange", "condition")
        found = {part: i for part in wanted if (i := self.first(part, among)) is not None}
        found = self._unnamed_bars(among) or found

        def kept(*parts: str) -> dict[str, int]:
            return {part: found[part] for part in (*parts, "exchange") if part in found}

        chosen = self.chosen("value_column", among)
        close = found.get("close", found.get("adjusted"))
        if "open" in found and close is not None and chosen in (None, close):
            return "bars", {"price": close, **kept("open", "size")}
        price = found.get("price") if chosen is None else chosen
        if price is not None and role(self.names[price]) not in ("open", "high", "low"):
            sampled = price in (found.get("mid"), close) and price != found.get("price")
            if not sampled:
                return "trades", {"price": price, **kept("size", "condition", "correction")}
        if price is None and "bid" in found and "ask" in found:
            return "quotes", kept("bid", "ask")
        price = next((i for i in (price, close, found.get("mid")) if i is not None), None)
        return None if price is None else ("prices", {"price": price, **kept()})

    def _unnamed_bars(self, among: list[int]) -> dict[str, int]:
        """Recognize open, high, low, close and volume by their order, where there is no header."""
        if not self.sheet.header.absent or len(among) not in (4, 5):
            return {}
        try:
            rows = list(zip(*(map(float, self.sheet.sample(i)) for i in among[:4]), strict=True))
        except ValueError:
            return {}
        if not all(row[1] == max(row) and row[2] == min(row) for row in rows):
            return {}
        return dict(zip(("open", "high", "low", "close", "size"), among, strict=False))

    def one_series_each(self, rest: list[int], series: int | None) -> dict[str, Group]:
        values = [i for i in rest if self.names[i] and role(self.names[i]) != "counter"]
        values = [i for i in values if is_number(self.cell(i) or "0")]
        # Tickers such as P and EX aside, a known name is not that of a series.
        known = " ".join(_NAMES.values()).split()
        fields = [i for i in values if role(self.names[i]) or key(self.names[i]) in known]
        unnamed = series is not None or self.sheet.header.absent
        if 2 * len(fields) >= len(values) or (unnamed and len(values) > 1):
            raise InputError(
                f"{self.sheet.where} has no column named as a price, a close, or a bid and an "
                f"ask, only {self.sheet.listed()}. Name the prices with {option('value_column')}."
            )
        names = {i: self.sheet.name if unnamed else self.names[i] for i in values}
        return {name: ("prices", {"price": i}) for i, name in names.items()}
