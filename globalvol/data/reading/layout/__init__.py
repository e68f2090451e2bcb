"""Which column is what: long tables, wide tables, and a group of fields for each ticker."""

import re
from dataclasses import dataclass

from globalvol.data.options import ReadOptions
from globalvol.data.reading.hints import Hint, hint_of
from globalvol.data.reading.layout import dates, securities, wide
from globalvol.data.reading.layout.columns import Block, Columns
from globalvol.data.reading.layout.series import name_candidates, series_column
from globalvol.data.reading.sheet import Sheet
from globalvol.errors import InputError, option

_LOG_PRICE = re.compile(
    r"^(?:[Ll]og|[Ll]n)[\W_]*(?i:price|close)\W*$|(?i:price|close)[\W_]+log\W*$"
)


@dataclass
class Layout:
    blocks: list[Block]
    hint: Hint
    series: int | None
    texts: list[int]  # one may name series, if dates repeat
    wide: bool  # each column is a series
    year_month: tuple[int, ...]  # the columns, if the dates are only days of the month
    doubts: list[str]  # what was assumed, to warn of


def find_layout(sheet: Sheet, options: ReadOptions) -> Layout:
    columns = Columns(sheet, options)
    date = dates.date_column(columns)
    series = series_column(columns, date)
    rest = [i for i in range(len(columns.names)) if i not in (date, series)]
    if date is None:
        dates.require_plain_numbers(columns, rest, series)

    tickers = series is None and wide.are_tickers(columns, rest)
    grouped = [] if tickers else securities.blocks(columns, rest, date, series)
    blocks = grouped or wide.blocks(columns, rest, date, series)
    is_wide, several = series is None and not grouped, len(blocks) > 1
    if several:
        dates.give_own_dates(columns, blocks, date)

    value = blocks[0].parts.get("value")
    if value is not None and not options.kind and _LOG_PRICE.search(columns.written[value]):
        raise InputError(
            f"{sheet.where}: {columns.written[value]!r} seems to hold logarithms. Give the prices "
            f"themselves or their log returns, or, if these are prices, {option('kind', 'prices')}."
        )
    heading = "" if value is None or (is_wide and several) else columns.names[value]
    return Layout(
        blocks,
        hint_of(heading, sheet),
        series,
        texts=name_candidates(columns, rest) if series is None and not several else [],
        wide=is_wide,
        year_month=dates.year_month(columns, date),
        doubts=columns.doubts,
    )
