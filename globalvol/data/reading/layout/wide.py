"""A wide table: each column of numbers is a series."""

import re

from globalvol.data.panel import RANGE
from globalvol.data.reading.layout.columns import Block, Columns, may_be_ticker
from globalvol.data.reading.layout.dates import date_for
from globalvol.data.reading.synonyms import OTHER_ROLES
from globalvol.errors import InputError, option

_CODE = re.compile(r"[A-Z\d^][A-Z\d.=^/-]*")
_MANY_TICKERS = 20  # more than a table of one security has of unknown columns in capitals


def are_tickers(columns: Columns, rest: list[int]) -> bool:
    """CLOSE is one more series if it is among many tickers, or if another is asked for."""
    names, roles, sheet = columns.names, columns.roles, columns.sheet
    if columns.options.value_column or any(sheet.header.owners):
        return False
    if any(names[i] in columns.asked and names[i] != sheet.name for i in rest):
        return True
    known = [names[i] for i in rest if roles[i] not in ("", "counter")]
    codes = [i for i in rest if not roles[i] and _CODE.fullmatch(names[i])]
    many = len(codes) >= max(_MANY_TICKERS, 10 * len(known))
    return many and all(name.isupper() and may_be_ticker(name) for name in known)


def blocks(columns: Columns, rest: list[int], date: int | None, series: int | None) -> list[Block]:
    """A block for each column, unless the columns look like one security's fields."""
    sheet, channels = columns.sheet, columns.channels(rest)
    labels = {i: columns.names[i] or _heading_of_dates(columns, i) for i in rest}
    values = [i for i in rest if labels[i] and i not in channels.values()]
    values = [i for i in values if columns.may_be_series(i)]
    values = values or [i for i in rest if not labels[i] and columns.holds(i) == "numbers"]
    if not values:
        raise InputError(
            f"{sheet.where} has no column of numbers beside its dates. "
            f"Its columns are {sheet.listed()}."
        )
    fields = [i for i in values if _is_field(columns, i)]
    nameless = sheet.header.absent or not labels[values[0]]
    rivals = len(values) > 1 and (series is not None or nameless)
    quotes = len(values) < 5 and {"bid", "ask"} <= set(map(columns.key, values))
    if rivals or (quotes and not columns.asked) or 2 * len(fields) > len(values):
        columns.ask_for_value(values)

    others = [i for i in fields if columns.roles[i] in OTHER_ROLES]
    skipped = [i for i in others if not may_be_ticker(columns.names[i])]
    values = [i for i in values if i not in skipped]
    if not nameless:
        _note_doubts(columns, values[0], skipped, [i for i in rest if i and not labels[i]])
    names = {i: sheet.name if nameless else labels[i] for i in values}
    return [Block(names[i], date_for(columns, i, date), {"value": i}, channels) for i in values]


def _is_field(columns: Columns, column: int) -> bool:
    """A currency would be a word, so numbers under that heading are a series."""
    if columns.roles[column] not in (*RANGE, *OTHER_ROLES):
        return False
    return columns.key(column) != "currency" and columns.names[column] not in columns.asked


def _heading_of_dates(columns: Columns, column: int) -> str:
    """A terminal puts a security's name above its dates, and nothing above its prices."""
    left = column - 1
    named = left >= 0 and not columns.roles[left] and columns.holds(left) == "dates"
    return columns.names[left] if named else ""


def _note_doubts(columns: Columns, first: int, skipped: list[int], unnamed: list[int]) -> None:
    if any(columns.key(i) != "volume" for i in skipped):
        columns.doubts.append(
            f"skipped {columns.sheet.listed(skipped)}, as neither prices nor returns. "
            f"{option('series')} reads any column by name."
        )
    if lost := [i for i in unnamed if columns.holds(i) == "numbers"]:
        columns.doubts.append(f"skipped column {lost[0] + 1}, which has numbers but no name.")
    if rival := columns.sheet.header.rival:
        columns.doubts.append(
            f"two rows could name the series. The one with {columns.names[first]!r} was used, not "
            f"the one with {rival[first]!r}. To choose, put `Date` above the dates in that row."
        )
