"""The column of dates, of which a sheet may have one for each security."""

import re
from bisect import bisect_left, bisect_right

from globalvol.core.errors import InputError, option
from globalvol.data.reading.layout.columns import Layout
from globalvol.io.tables.date_cells import is_date
from globalvol.io.tables.grid import UNIX_TIME

_DATE_ATTEMPT = re.compile(r"^\d{5,8}(\.0)?$|^\d{10,}$|\d[-/.]\w+[-/.]\d")
_MONTH = re.compile(r"(19|20)\d\d[-/]?(0\d|1[012])")


def date_column(layout: Layout) -> int | None:
    sheet, options = layout.sheet, layout.options
    if options.date_column:
        return sheet.column(options.date_column, "date_column")
    named, others = layout.ranked(layout.having("date")), layout.having("", "counter")
    if named and layout.key(named[0]) == "date":
        return named[0]
    for i in [*named, 0, *others[:8], *others[-2:]]:
        if layout.holds(i) == "dates":
            return i
    # Serial numbers, or a spelling that is not known, need a heading or the first place.
    named.sort(key=lambda i: layout.holds(i) == "text")
    if options.date_format:
        named += others[:1]
    elif not layout.names[0]:
        named += [i for i in others[:1] if any(map(_DATE_ATTEMPT.search, sheet.cells(i)))]
    if len(layout.names) > 1:
        named += [i for i in others[:2] if all(map(UNIX_TIME.fullmatch, sheet.cells(i) or [""]))]
    return next((i for i in named if layout.holds(i) != "times"), None)


def year_month(layout: Layout) -> list[int]:
    """The columns of years and months, if the dates are only days of the month."""
    date, counters = layout.date, {layout.key(i): i for i in layout.having("counter")}
    days = date is not None and layout.key(date) == "day" and layout.holds(date) == "numbers"
    found = [counters[name] for name in ("year", "month") if name in counters]
    return found if days and len(found) == 2 else []


def require_plain_numbers(layout: Layout, rest: list[int]) -> None:
    """Without dates, only an array or a file of one column leaves no doubt."""
    sheet = layout.sheet
    plain = layout.series is None and all(layout.holds(i) in ("numbers", "nothing") for i in rest)
    if plain and (sheet.in_memory or len(rest) == 1):
        return
    advice = f"If one holds dates, name it with {option('date_column')}"
    if 2 * sum(map(is_date, layout.names)) > len(layout.names):
        advice = "The dates run across the top: transpose the table"
    elif any(map(_MONTH.fullmatch, sheet.cells(0))):
        advice = "The rows look monthly, and daily data is needed"
    raise InputError(
        f"{sheet.where} has no column of dates, so it is not a table of daily prices or "
        f"returns. Its columns are {sheet.listed()}. {advice}."
    )


def give_dates(layout: Layout) -> None:
    """Tables pasted side by side have their own dates, under any heading or none."""
    if (date := layout.date) is None:
        return
    values = sorted(block.parts["value"] for block in layout.blocks if block.parts)
    dated = [i for i in layout.having("", "date") if len(values) > 1 and layout.holds(i) == "dates"]
    alike = [i for i in layout.having("date") if layout.key(i) == layout.key(date)]
    # By the number of series to their left. Of several dates with none between them, one counts.
    starts = {bisect_left(values, i): i for i in [*reversed(dated), date, *alike]}
    places, on_the_right = sorted(starts), 0 not in starts and len(values) in starts
    for block in layout.blocks:
        after = bisect_right(places, bisect_left(values, block.parts.get("value", 0)))
        block.date = starts[places[after if on_the_right else max(after - 1, 0)]]
