"""Which column is what: long tables, wide tables, and a group of fields for each ticker."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice

from globalvol.data.options import ReadOptions
from globalvol.data.panel import RANGE
from globalvol.data.reading.date_cells import is_date
from globalvol.data.reading.meaning import Hint, hint_of
from globalvol.data.reading.number_cells import is_number
from globalvol.data.reading.sheet import Sheet
from globalvol.data.reading.synonyms import VALUE_ROLES, is_missing, key, ranked_role, role
from globalvol.errors import InputError, nearest, option

_PRICE_ROLES = ("adjusted", "close")
_DATE_ATTEMPT = re.compile(r"^\d{5}(\.0)?$|^\d{10,}$|\d[-/.]\w+[-/.]\d")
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


def find_layout(sheet: Sheet, options: ReadOptions) -> Layout:
    columns = _Columns(sheet, options)
    date = columns.date()
    series = columns.series(date)
    rest = [i for i in range(len(columns.names)) if i not in (date, series)]
    if date is None:
        columns.require_plain_numbers(rest, series)

    groups: dict[str, list[int]] = defaultdict(list)
    for i in rest:
        groups[sheet.header.owners[i]].append(i)
    if len(groups) > 1:
        groups.pop("", None)
    blocks = [columns.block(owner, group, date, series) for owner, group in groups.items()]
    layout = Layout([block for block in blocks if block], Hint(), series)
    if not layout.blocks:
        layout.blocks, layout.wide = columns.one_block_each(rest, date, series), series is None
    if series is None and len(layout.blocks) == 1:
        layout.texts = [
            i
            for i in rest
            if columns.roles[i] in ("", "other", "row number") and columns.holds(i) == "text"
        ][:8]
    value = layout.blocks[0].parts.get("value")
    of_tickers = layout.wide and len(layout.blocks) > 1
    layout.hint = hint_of("" if value is None or of_tickers else columns.names[value], sheet)
    return layout


def _is_time(cell: str) -> bool:
    return re.match(r"\d+:\d\d", cell) is not None


def _may_be_ticker(name: str) -> bool:
    return re.fullmatch("[A-Za-z]{1,5}", name) is not None


class _Columns:
    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self.sheet, self.options, self.names = sheet, options, sheet.header.fields
        self.roles = [role(name) for name in self.names]
        if set(_LETTERS) <= set(self.names):
            self.roles = [_LETTERS.get(n, r) for n, r in zip(self.names, self.roles, strict=True)]
        self.date_columns = [i for i, name in enumerate(self.roles) if name == "date"]

    def cells(self, column: int) -> list[str]:
        given = (cell.strip() for cell in self.sheet.sample(column) if not is_missing(cell))
        return list(islice(given, 5))

    def holds(self, column: int) -> str:
        """`numbers`, `dates`, `times`, `text`, or `nothing` in the first rows."""
        if column in self.sheet.floats:
            return "numbers"
        cells = self.cells(column)
        tests = {"dates": is_date, "numbers": is_number, "times": _is_time}
        for what, test in tests.items():
            if 2 * sum(map(test, cells)) > len(cells):
                return what
        return "text" if cells else "nothing"

    def ranked(self, wanted: str, among: Sequence[int]) -> list[int]:
        found = [i for i in among if self.roles[i] == wanted]
        return sorted(found, key=lambda i: ranked_role(self.names[i])[1])

    def named(self, name: str, setting: str, among: Sequence[int] | None = None) -> int:
        among = range(len(self.names)) if among is None else among
        for spelling in (str, str.casefold, key):
            for i in among:
                if spelling(self.names[i]) == spelling(name) != "":
                    return i
        raise InputError(
            f"{option(setting, name)}: {self.sheet.where} has no such column, only "
            f"{self.listed(range(len(self.names)))}.{nearest(name, self.names)}"
        )

    def listed(self, columns: Sequence[int]) -> str:
        names = [repr(self.names[i][:40]) for i in columns if self.names[i]]
        return ", ".join(names[:12]) + (", ..." if len(names) > 12 else "") or "unnamed"

    def date(self) -> int | None:
        if self.options.date_column:
            return self.named(self.options.date_column, "date_column")
        named = self.ranked("date", self.date_columns)
        if named and key(self.names[named[0]]) == "date":
            return named[0]
        others = [i for i, name in enumerate(self.roles) if name in ("", "row number")]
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
        for i in self.ranked("series", range(len(self.names))):
            # In a wide table, ID and COIN are tickers, with prices under them.
            sure = not _may_be_ticker(self.names[i]) and len(self.names) > 2
            if i != date and (sure or self._could_be_names(i)):
                return i
        return None

    def _could_be_names(self, column: int) -> bool:
        cells = self.cells(column)
        if not all(map(is_number, cells)):
            return True
        whole = bool(cells) and all(cell.removesuffix(".0").isdecimal() for cell in cells)
        return whole and column not in self.sheet.floats and len(self.names) > 2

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
        before = [i for i in self.date_columns if i < column and self.names[i] == self.names[date]]
        return before[-1] if before else date

    def channels(self, among: Sequence[int]) -> dict[str, int]:
        found = {name: self.named(name, "features", among) for name in self.options.features}
        if self.options.rv_column:
            found["rv"] = self.named(self.options.rv_column, "rv_column", among)
        return found

    def block(
        self, owner: str, group: list[int], date: int | None, series: int | None
    ) -> Block | None:
        """The fields of one security, or nothing if the columns are not fields."""
        channels = self.channels(group)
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
        if "ret" in keys and {"prc", "dlret"} & set(keys) and self.options.kind != "prices":
            return keys["ret"]  # CRSP's PRC is not adjusted
        named = [i for i in group if self.names[i] and i not in channels.values()]
        known = sum(self.roles[i] not in ("", "date", "series") for i in named)
        plainly_fields = plainly_fields or 2 * known > len(named)
        for wanted in order:
            found = self.ranked(wanted, group)
            if wanted == "value" and not plainly_fields:
                found = [i for i in found if not _may_be_ticker(self.names[i])]
            if len(found) > 1 and self.names[found[0]] == self.names[found[1]]:
                raise InputError(
                    f"{self.sheet.where} has several columns named {self.names[found[0]]!r}. "
                    "Give each its own name, or put a row of tickers above them."
                )
            if found:
                return found[0]
        return None

    def one_block_each(self, rest: list[int], date: int | None, series: int | None) -> list[Block]:
        """No column is named as a price or a return, so each column of numbers is a series."""
        channels, header = self.channels(rest), self.sheet.header
        values = [
            i
            for i in rest
            if (self.names[i] and self.roles[i] != "row number" and i not in channels.values())
            and self.holds(i) in ("numbers", "nothing")
        ]
        values = values or [i for i in rest if not self.names[i] and self.holds(i) == "numbers"]
        if not values:
            raise InputError(
                f"{self.sheet.where} has no column of numbers beside its dates. "
                f"Its columns are {self.listed(range(len(self.names)))}."
            )
        fields = sum(self.roles[i] in (*RANGE, "other") for i in values)
        nameless = header.absent or not self.names[values[0]]
        several = len(values) > 1 and (series is not None or nameless)
        if several or 2 * fields > len(values):
            raise InputError(
                f"{self.sheet.where}: no column is named as a close or a return. Choose among "
                f"{self.listed(values)}, as in {option('value_column', self.names[values[-1]])}."
            )
        values = [i for i in values if self.roles[i] != "other" or _may_be_ticker(self.names[i])]
        names = {i: self.sheet.name if nameless else self.names[i] for i in values}
        return [Block(names[i], self.date_for(i, date), {"value": i}, channels) for i in values]
