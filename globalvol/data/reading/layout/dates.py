"""The column of dates, of which a sheet may have one for each security."""

import re
from bisect import bisect_left

from globalvol.data.reading.date_cells import is_date
from globalvol.data.reading.layout.columns import Block, Columns
from globalvol.errors import InputError, option

_DATE_ATTEMPT = re.compile(r"^\d{5,8}(\.0)?$|^\d{10,}$|\d[-/.]\w+[-/.]\d")
_MONTH = re.compile(r"(19|20)\d\d[-/]?(0\d|1[012])")


def date_column(columns: Columns) -> int | None:
    sheet, options = columns.sheet, columns.options
    if options.date_column:
        return sheet.column(options.date_column, "date_column")
    named = columns.ranked("date", columns.date_columns)
    if named and columns.key(named[0]) == "date":
        return named[0]
    others = [i for i, role in enumerate(columns.roles) if role in ("", "counter")]
    for i in [*named, 0, *others[:8], *others[-2:]]:
        if columns.holds(i) == "dates":
            return i
    # Serial numbers, or a spelling that is not known, need a heading or the first place.
    if options.date_format:
        named += others[:1]
    elif not columns.names[0]:
        named += [i for i in others[:1] if any(map(_DATE_ATTEMPT.search, sheet.cells(i)))]
    return next((i for i in named if columns.holds(i) != "times"), None)


def year_month(columns: Columns, date: int | None) -> tuple[int, ...]:
    """The columns of years and months, if `date` has only days of the month."""
    if date is None or columns.key(date) != "day" or columns.holds(date) != "numbers":
        return ()
    counters = {columns.key(i): i for i, role in enumerate(columns.roles) if role == "counter"}
    return (counters["year"], counters["month"]) if {"year", "month"} <= set(counters) else ()


def require_plain_numbers(columns: Columns, rest: list[int], series: int | None) -> None:
    """Without dates, only an array or a file of one column leaves no doubt."""
    sheet = columns.sheet
    plain = series is None and all(columns.holds(i) in ("numbers", "nothing") for i in rest)
    if plain and (sheet.in_memory or len(rest) == 1):
        return
    advice = f"If one holds dates, name it with {option('date_column')}"
    if 2 * sum(map(is_date, columns.names)) > len(columns.names):
        advice = "The dates run across the top: transpose the table"
    elif any(map(_MONTH.fullmatch, sheet.cells(0))):
        advice = "The rows look monthly, and daily data is needed"
    raise InputError(
        f"{sheet.where} has no column of dates, so it is not a table of daily prices or "
        f"returns. Its columns are {sheet.listed()}. {advice}."
    )


def date_for(columns: Columns, value: int, date: int | None) -> int | None:
    """A terminal's sheet repeats the dates to the left of each security."""
    if date is None:
        return None
    heading = columns.names[date].casefold()
    alike = (i for i in columns.date_columns if columns.names[i].casefold() == heading)
    return max((i for i in alike if i < value), default=date)


def give_own_dates(columns: Columns, blocks: list[Block], date: int | None) -> None:
    """Tables pasted side by side have their own dates, under any heading or none."""
    unnamed = [i for i, role in enumerate(columns.roles) if role in ("", "date") and i != date]
    dated = [i for i in unnamed if columns.holds(i) == "dates"]
    if date is None or not dated:
        return
    blocks = [block for block in blocks if block.parts]
    values = sorted(block.parts["value"] for block in blocks)
    # By the number of series to their left. Of several dates with none between them, one counts.
    starts = {bisect_left(values, i): i for i in [*reversed(dated), date]}
    on_the_right = 0 not in starts and len(values) in starts
    for block in blocks:
        place = bisect_left(values, block.parts["value"])
        if on_the_right:
            block.date = starts[min(k for k in starts if k > place)]
        elif block.date == date:
            block.date = starts[max((k for k in starts if k <= place), default=min(starts))]
