"""Which column is what: long tables, wide tables, and a group of fields for each ticker."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice, pairwise, product
from typing import NoReturn

from globalvol.data.options import ReadOptions
from globalvol.data.panel import RANGE
from globalvol.data.reading.date_cells import is_date
from globalvol.data.reading.meaning import Hint, hint_of
from globalvol.data.reading.number_cells import is_number
from globalvol.data.reading.sheet import SAMPLE_ROWS, Sheet
from globalvol.data.reading.synonyms import (
    EXCHANGE_CHANGES,
    VALUE_ROLES,
    identity,
    is_missing,
    key,
    ranked_role,
    role,
)
from globalvol.errors import InputError, NoColumnError, nearest, option

_PRICE_ROLES = ("adjusted", "close")
_DATE_ATTEMPT = re.compile(r"^\d{5,8}(\.0)?$|^\d{10,}$|\d[-/.]\w+[-/.]\d")
_LOG_PRICE = re.compile(
    r"^(?:[Ll]og|[Ll]n)[\W_]*(?i:price|close)\W*$|(?i:price|close)[\W_]+log\W*$"
)
_MANY_TICKERS = 20  # more than a table of one security has of unknown columns in capitals
_LETTERS = {"o": "open", "h": "high", "l": "low", "c": "close"}


@dataclass
class Block:
    """The columns of one series, or of all series in a long table."""

    name: str
    date: int | None
    parts: dict[str, int]  # by role, with `value` for the prices or returns
    channels: dict[str, int]  # kept as they are


@dataclass
class Layout:
    blocks: list[Block]
    hint: Hint
    series: int | None = None
    texts: list[int] = field(default_factory=list)  # one may name series, if dates repeat
    wide: bool = False
    year_month: tuple[int, ...] = ()  # the columns, if the dates are only days of the month
    doubts: list[str] = field(default_factory=list)  # what was assumed, to warn of


def find_layout(sheet: Sheet, options: ReadOptions) -> Layout:
    columns = _Columns(sheet, options)
    date = columns.date()
    series = columns.series(date)
    rest = [i for i in range(len(columns.names)) if i not in (date, series)]
    if date is None:
        columns.require_plain_numbers(rest, series)

    wide = series is None and columns.are_tickers(rest)
    blocks = [] if wide else columns.securities(rest, date, series)
    layout = Layout(blocks, Hint(), series, doubts=columns.doubts)
    if not layout.blocks:
        layout.blocks, layout.wide = columns.one_block_each(rest, date, series), series is None
    layout.year_month = columns.year_month(date)
    if len(layout.blocks) > 1:
        columns.give_own_dates(layout.blocks, date)
    if series is None and len(layout.blocks) == 1:
        layout.texts = [
            i
            for i in rest
            if columns.roles[i] in ("", "other", "counter") and columns.holds(i) == "text"
        ][:8]
    value = layout.blocks[0].parts.get("value")
    if value is not None and not options.kind and _LOG_PRICE.search(columns.written[value]):
        raise InputError(
            f"{sheet.where}: {columns.written[value]!r} seems to hold logarithms. Give the prices "
            f"themselves or their log returns, or, if these are prices, {option('kind', 'prices')}."
        )
    of_tickers = layout.wide and len(layout.blocks) > 1
    layout.hint = hint_of("" if value is None or of_tickers else columns.names[value], sheet)
    return layout


def _is_time(cell: str) -> bool:
    return re.match(r"\d+:\d\d", cell) is not None


def _may_be_ticker(name: str) -> bool:
    return re.fullmatch("[A-Za-z]{1,5}", name) is not None


def _is_code(name: str) -> bool:
    return re.fullmatch(r"[A-Z\d^][A-Z\d.=^/-]*", name) is not None


def _is_whole(cell: str) -> bool:
    return cell.removesuffix(".0").isdecimal()


class _Columns:
    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self.sheet, self.options, self.names = sheet, options, sheet.header.fields
        self.roles = [role(name) for name in self.names]
        self.written = sheet.header.written or self.names
        # Among many columns, the capitals O, H, L and C are tickers.
        letters = [name.lower() for name in self.names] if len(self.names) < 8 else self.names
        if set(_LETTERS) <= set(letters):
            self.roles = [_LETTERS.get(n, r) for n, r in zip(letters, self.roles, strict=True)]
        self._held: dict[int, str] = {}
        self.doubts: list[str] = []
        self.asked = {name for each in options.series for name in (each, *each.split(","))}
        self.date_columns = [i for i, name in enumerate(self.roles) if name == "date"]

    def cells(self, column: int, count: int = 5) -> list[str]:
        given = (cell.strip() for cell in self.sheet.sample(column) if not is_missing(cell))
        return list(islice(given, count))

    def holds(self, column: int) -> str:
        """`numbers`, `dates`, `times`, `text`, or `nothing` in the first rows."""
        if column in self.sheet.floats:
            return "numbers"
        if column not in self._held:
            self._held[column] = self._judged(column)
        return self._held[column]

    def _judged(self, column: int) -> str:
        tests = {"dates": is_date, "numbers": is_number, "times": _is_time}
        for count in (5, SAMPLE_ROWS):  # a few words at the top must not hide a series
            cells = self.cells(column, count)
            for what, test in tests.items():
                if 2 * sum(map(test, cells)) > len(cells):
                    return what
        return "text" if cells else "nothing"

    def counts_rows(self, column: int) -> bool:
        cells = self.cells(column, 10)
        if len(cells) < 5 or not all(len(cell) < 19 and _is_whole(cell) for cell in cells):
            return False
        return {float(b) - float(a) for a, b in pairwise(cells)} in ({1}, {-1})

    def ranked(self, wanted: str, among: Sequence[int]) -> list[int]:
        found = [i for i in among if self.roles[i] == wanted]
        return sorted(found, key=lambda i: ranked_role(self.names[i])[1])

    def named(self, name: str, setting: str, among: Sequence[int] | None = None) -> int:
        among = range(len(self.names)) if among is None else among
        for spelling, names in product((str, str.casefold, key), (self.written, self.names)):
            for i in among:
                if spelling(names[i]) == spelling(name) != "":
                    return i
        raise NoColumnError(
            f"{option(setting, name)}: {self.sheet.where} has no such column, only "
            f"{self.listed(range(len(self.names)))}.{nearest(name, self.written)}"
        )

    def listed(self, columns: Sequence[int]) -> str:
        names = [repr(self.written[i][:40]) for i in columns if self.written[i]]
        return ", ".join(names[:12]) + (", ..." if len(names) > 12 else "") or "unnamed"

    def date(self) -> int | None:
        if self.options.date_column:
            return self.named(self.options.date_column, "date_column")
        named = self.ranked("date", self.date_columns)
        if named and key(self.names[named[0]]) == "date":
            return named[0]
        others = [i for i, name in enumerate(self.roles) if name in ("", "counter")]
        for i in [*named, 0, *others[:8], *others[-2:]]:
            if self.holds(i) == "dates":
                return i
        # Serial numbers, or a spelling that is not known, need a heading or the first place.
        if not self.names[0] or self.options.date_format:
            spelt = [i for i in others[:1] if any(map(_DATE_ATTEMPT.search, self.cells(i)))]
            named += others[:1] if self.options.date_format else spelt
        return next((i for i in named if self.holds(i) != "times"), None)

    def series(self, date: int | None) -> int | None:
        if self.options.series_column:
            return self.named(self.options.series_column, "series_column")
        found = [i for i in self.ranked("series", range(len(self.names))) if i != date]
        indian = not {"symbol", "ltp"}.isdisjoint(map(key, self.names[:20]))
        for i in found:
            name = key(self.names[i])
            if name == "series" and indian and {*map(len, self.cells(i))} == {2}:
                continue  # India's exchanges mean a class of security, such as EQ
            if name == "id" and self._is_row_id(i, date, alone=len(found) == 1):
                continue
            if self._could_be_names(i):
                return i
        return None

    def _is_row_id(self, column: int, date: int | None, alone: bool) -> bool:
        """The first day's rows may well be of series 1, 2, 3 and so on."""
        cells = self.cells(column, SAMPLE_ROWS)
        if date is None or len(set(cells)) < len(cells) or not all(map(_is_whole, cells)):
            return False
        in_order = sorted(cells, key=float) in (cells, cells[::-1])
        return in_order and (not alone or len(set(self.cells(date, SAMPLE_ROWS))) > 2)

    def _could_be_names(self, column: int) -> bool:
        """In a wide table, ID and COIN are tickers, with prices under them."""
        sure = not _may_be_ticker(self.names[column]) and len(self.names) > 2
        if sure and key(self.names[column]) in ("series", "permno", "ticker", "symbol"):
            return True
        cells = self.cells(column)
        if not all(map(is_number, cells)):
            return True
        if sure:
            return not any(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", cell) for cell in cells)
        whole = bool(cells) and all(map(_is_whole, cells))
        return whole and column not in self.sheet.floats and len(self.names) > 2

    def year_month(self, date: int | None) -> tuple[int, ...]:
        if date is None or key(self.names[date]) != "day" or self.holds(date) != "numbers":
            return ()
        counters = {key(self.names[i]): i for i, r in enumerate(self.roles) if r == "counter"}
        return (counters["year"], counters["month"]) if {"year", "month"} <= set(counters) else ()

    def require_plain_numbers(self, rest: list[int], series: int | None) -> None:
        """Without dates, only an array or a file of one column leaves no doubt."""
        plain = series is None and all(self.holds(i) in ("numbers", "nothing") for i in rest)
        if plain and (self.sheet.in_memory or len(rest) == 1):
            return
        advice = f"If one holds dates, name it with {option('date_column')}"
        if 2 * sum(map(is_date, self.names)) > len(self.names):
            advice = "The dates run across the top: transpose the table"
        elif any(re.fullmatch(r"(19|20)\d\d[-/]?(0\d|1[012])", cell) for cell in self.cells(0)):
            advice = "The rows look monthly, and daily data is needed"
        raise InputError(
            f"{self.sheet.where} has no column of dates, so it is not a table of daily prices or "
            f"returns. Its columns are {self.listed(range(len(self.names)))}. {advice}."
        )

    def date_for(self, column: int, date: int | None) -> int | None:
        """A terminal's sheet repeats the dates to the left of each security."""
        if date is None:
            return None
        heading = self.names[date].casefold()
        before = [
            i for i in self.date_columns if i < column and self.names[i].casefold() == heading
        ]
        return before[-1] if before else date

    def give_own_dates(self, blocks: list[Block], date: int | None) -> None:
        """Tables pasted side by side have their own dates, under any heading or none."""
        unnamed = [i for i, name in enumerate(self.roles) if name in ("", "date") and i != date]
        dated = [i for i in unnamed if self.holds(i) == "dates"]
        if date is None or not dated:
            return
        values = sorted(block.parts["value"] for block in blocks if block.parts)
        # Of several dates with no series between them, one counts.
        starts = {bisect_left(values, i): i for i in [*reversed(dated), date]}
        on_the_right = 0 not in starts and len(values) in starts
        for block in (block for block in blocks if block.parts):
            place = bisect_left(values, block.parts["value"])
            if on_the_right:
                block.date = starts[min(k for k in starts if k > place)]
            elif block.date == date:
                block.date = starts[max((k for k in starts if k <= place), default=min(starts))]

    def are_tickers(self, rest: list[int]) -> bool:
        """CLOSE is one more series if it is among many tickers, or if another is asked for."""
        if self.options.value_column or any(self.sheet.header.owners):
            return False
        if any(self.names[i] in self.asked and self.names[i] != self.sheet.name for i in rest):
            return True
        known = [self.names[i] for i in rest if self.roles[i] and self.roles[i] != "counter"]
        codes = sum(_is_code(self.names[i]) for i in rest if not self.roles[i])
        many = codes >= max(_MANY_TICKERS, 10 * len(known))
        return many and all(name.isupper() and _may_be_ticker(name) for name in known)

    def _doubt_lone_field(self, block: Block, rest: list[int]) -> None:
        """`AAPL, MSFT, CLOSE` may be three tickers, and `RSI, MACD, CLOSE` one security."""
        unread = [i for i in rest if self.names[i] and not self.roles[i]]
        unread = [i for i in unread if self.holds(i) == "numbers" and self._is_series(i)]
        fields = sum(self.roles[i] not in ("", "date", "series", "counter") for i in rest)
        name = self.written[block.parts["value"]]
        if unread and name.isalpha() and len(unread) + name.isupper() > fields:
            self.doubts.append(
                f"{name!r} was read as the only series, without {self.listed(unread)}. If those "
                f"are series too, list them all with {option('series')}; if not, give "
                f"{option('value_column', name)}."
            )

    def securities(self, rest: list[int], date: int | None, series: int | None) -> list[Block]:
        """A block for each group of fields, or nothing if the columns are not fields."""
        groups: dict[str, list[int]] = defaultdict(list)
        for i in rest:
            groups[self.sheet.header.owners[i]].append(i)
        shared = groups.pop("", []) if len(groups) > 1 else []
        if (chosen := self.options.value_column) and len(groups) > 1:
            i = self.named(chosen, "value_column")
            owner = self.sheet.header.owners[i]
            if key(chosen) != key(self.names[i]) or not owner:  # one column, by its whole name
                groups = {owner: groups.get(owner, shared)}
        found = {owner: self.block(owner, g, shared, date, series) for owner, g in groups.items()}
        blocks = [block for block in found.values() if block]
        if series is not None and len(blocks) > 1:
            self._ask_for_value([block.parts["value"] for block in blocks if block.parts] or rest)
        if len(blocks) > 1 and all(len(group) == 1 for group in groups.values()):
            channels = self.channels(rest)  # a wide table: Gold Price, Oil Price, SPY
            more = [i for i in shared if self.names[i] and self.roles[i] in ("", "counter")]
            more = [i for i in more if i not in channels.values() and self._is_series(i)]
            blocks += [Block(self.names[i], date, {"value": i}, channels) for i in more]
        lost = [owner for owner, block in found.items() if not block]
        if blocks and lost and series is None:
            self.doubts.append(f"skipped {', '.join(lost[:5])}, with no close or return.")
        alone = series is None and list(groups) == [""] and not self.options.value_column
        if alone and blocks and not blocks[0].channels:
            self._doubt_lone_field(blocks[0], rest)
        return blocks

    def channels(self, among: Sequence[int]) -> dict[str, int]:
        found = {name: self.named(name, "features", among) for name in self.options.features}
        if self.options.rv_column:
            found["rv"] = self.named(self.options.rv_column, "rv_column", among)
        return found

    def block(
        self, owner: str, group: list[int], shared: list[int], date: int | None, series: int | None
    ) -> Block | None:
        """The fields of one security, or nothing if the columns are not fields."""
        channels = self.channels(group + shared)
        value = self._value(group, channels, plainly_fields=bool(owner) or series is not None)
        if value is None:
            rv_only = "rv" in channels
            return Block(owner or self.sheet.name, date, {}, channels) if rv_only else None
        found = {name: self.ranked(name, group) for name in {self.roles[i] for i in group}}
        first = {name: columns[0] for name, columns in found.items()}
        parts = {"value": value}
        if self.roles[value] == "close":
            adjusters = [name for name in ("factor", "divisor", "previous") if name in first]
            parts |= {name: first[name] for name in adjusters[:1]}
            if not adjusters and not self.options.value_column:
                changes = [i for i in group if key(self.names[i]) in EXCHANGE_CHANGES]
                parts |= {"change": changes[0]} if changes else {}
        elif key(self.names[value]) == "ret" and "delisting" in first:
            parts["delisting"] = first["delisting"]
        if self.roles[value]:
            parts |= self._range(first, value)
        name = owner or (self.sheet.name if self.roles[value] else self.names[value])
        name = self.sheet.name if self.sheet.header.absent else name
        return Block(name, self.date_for(value, date), parts, channels)

    def _range(self, first: dict[str, int], value: int) -> dict[str, int]:
        """Each price is taken against a close on the same basis, which adjusts it."""
        adjusted = self.roles[value] == "adjusted"
        parts = {"close": first["close"]} if adjusted and "close" in first else {}
        if self.options.close_only:
            return parts
        if raw := {name: first[name] for name in RANGE if name in first}:
            return raw | ({"close": first["close"]} if "close" in first else {})
        named = {name: first[f"adjusted {name}"] for name in RANGE if f"adjusted {name}" in first}
        return named if adjusted and named else parts

    def _value(
        self, group: list[int], channels: dict[str, int], plainly_fields: bool
    ) -> int | None:
        if self.options.value_column:
            return self.named(self.options.value_column, "value_column", group)
        order = [*VALUE_ROLES, "value"]
        if self.options.kind == "prices":
            order.sort(key=lambda name: name not in _PRICE_ROLES)
        elif self.options.kind or self.options.unit:
            stated = (self.options.kind or "").replace("-returns", " return")
            order.sort(key=lambda name: (name in _PRICE_ROLES, name != stated))
        keys = {key(self.names[i]): i for i in group if self.roles[i]}
        crsp = {"prc", "dlyprc", "dlret"} & set(keys) and "dlyret" not in keys
        for name in ("ret", "retx", "dlyretx") if crsp and self.options.kind != "prices" else ():
            if name in keys:
                return keys[name]  # CRSP's prices are not adjusted
        if "y" in keys and {"ds", "unique_id"} <= set(self.names):
            return keys["y"]  # Nixtla's other columns are inputs, even one named `price`
        named = [i for i in group if self.names[i] and i not in channels.values()]
        known = sum(self.roles[i] not in ("", "date", "series") for i in named)
        plainly_fields = plainly_fields or 2 * known > len(named)
        last = [keys[name] for name in ("last", "nav") if name in keys and plainly_fields]
        for wanted in order:
            if wanted == "simple return" and last and not (self.options.kind or self.options.unit):
                return last[0]  # the change beside it is rounded
            found = self.ranked(wanted, group)
            if wanted == "value" and not plainly_fields:
                found = [i for i in found if not _may_be_ticker(self.names[i])]
            if len(found) > 1 and identity(self.names[found[0]]) == identity(self.names[found[1]]):
                raise InputError(
                    f"{self.sheet.where} has several columns named {self.names[found[0]]!r}. "
                    "Give each its own name, put a row of tickers above them, or choose one "
                    f"with {option('value_column')}."
                )
            if found:
                return found[0]
        return None

    def one_block_each(self, rest: list[int], date: int | None, series: int | None) -> list[Block]:
        """No column is named as a price or a return, so each column of numbers is a series."""
        channels, header = self.channels(rest), self.sheet.header
        labels = {i: self.names[i] or self._heading_of_dates(i) for i in rest}
        values = [i for i in rest if labels[i] and i not in channels.values()]
        values = [i for i in values if self._is_series(i)]
        values = values or [i for i in rest if not labels[i] and self.holds(i) == "numbers"]
        if not values:
            raise InputError(
                f"{self.sheet.where} has no column of numbers beside its dates. "
                f"Its columns are {self.listed(range(len(self.names)))}."
            )
        # A currency would be a word, so numbers under that heading are a series.
        fields = [i for i in values if self.roles[i] in (*RANGE, "other")]
        fields = [i for i in fields if key(self.names[i]) != "currency"]
        fields = [i for i in fields if self.names[i] not in self.asked]
        nameless = header.absent or not labels[values[0]]
        several = len(values) > 1 and (series is not None or nameless)
        quotes = len(values) < 5 and {"bid", "ask"} <= {key(self.names[i]) for i in values}
        if several or (quotes and not self.asked) or 2 * len(fields) > len(values):
            self._ask_for_value(values)
        others = [i for i in fields if self.roles[i] == "other"]
        skipped = [i for i in others if not _may_be_ticker(self.names[i])]
        values = [i for i in values if i not in skipped]
        if not nameless:
            self._doubt_wide_table(values[0], skipped, [i for i in rest if i and not labels[i]])
        names = {i: self.sheet.name if nameless else labels[i] for i in values}
        return [Block(names[i], self.date_for(i, date), {"value": i}, channels) for i in values]

    def _doubt_wide_table(self, first: int, skipped: list[int], unnamed: list[int]) -> None:
        if any(key(self.names[i]) != "volume" for i in skipped):
            self.doubts.append(
                f"skipped {self.listed(skipped)}, as neither prices nor returns. "
                f"{option('series')} reads any column by name."
            )
        if lost := [i for i in unnamed if self.holds(i) == "numbers"]:
            self.doubts.append(f"skipped column {lost[0] + 1}, which has numbers but no name.")
        if rival := self.sheet.header.rival:
            self.doubts.append(
                f"two rows could name the series. The one with {self.names[first]!r} was used, not "
                f"the one with {rival[first]!r}. To choose, put `Date` above the dates in that row."
            )

    def _heading_of_dates(self, column: int) -> str:
        """A terminal puts a security's name above its dates, and nothing above its prices."""
        left = column - 1
        named = left >= 0 and not self.roles[left] and self.holds(left) == "dates"
        return self.names[left] if named else ""

    def _is_series(self, column: int) -> bool:
        """`Index` and `YEAR` are series if they hold prices, and `No.` is none."""
        if self.holds(column) not in ("numbers", "nothing"):
            return False
        if self.roles[column] in ("counter", "date", "series"):
            cells = self.cells(column)
            if key(self.names[column]) == "index" and self._drifts(column):
                return True
            return not all(map(_is_whole, cells)) or (not cells and self.roles[column] != "counter")
        return column > 0 or not self.counts_rows(column)

    def _drifts(self, column: int) -> bool:
        """Whole numbers that go up and down a little are points, and not the numbers of rows."""
        points = [float(cell) for cell in self.cells(column, 20) if _is_whole(cell)]
        ordered = sorted(points) in (points, points[::-1])
        return not ordered and max(points) < 2 * min(points)

    def _ask_for_value(self, values: list[int]) -> NoReturn:
        advice = f"as in {option('value_column', self.written[values[-1]])}"
        advice = f"Choose among {self.listed(values)}, {advice}"
        if any(key(self.names[i]).startswith(("rv", "rk", "realized")) for i in values):
            advice += f". Name a realized variance with {option('rv_column')}"
        raise InputError(
            f"{self.sheet.where}: no column is plainly the close or the return. "
            f"{advice if self.written[values[-1]] else 'Give the columns names'}."
        )
