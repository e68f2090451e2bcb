"""Which column is what: long tables, wide tables, and a group of fields for each ticker."""

import re

from globalvol.data.options import ReadOptions
from globalvol.data.reading.layout import dates, series, values
from globalvol.data.reading.layout.columns import Layout
from globalvol.data.reading.sheet import Sheet
from globalvol.errors import InputError, option

_LOG_PRICE = re.compile(
    r"^(?:[Ll]og|[Ll]n)[\W_]*(?i:price|close)\W*$|(?i:price|close)[\W_]+log\W*$"
)


def find_layout(sheet: Sheet, options: ReadOptions) -> Layout:
    layout = Layout(sheet, options)
    layout.date = dates.date_column(layout)
    layout.series, layout.qualifiers = series.naming_columns(layout)
    rest = [i for i in range(len(layout.names)) if i not in (layout.date, layout.series)]
    if layout.date is None:
        dates.require_plain_numbers(layout, rest)
    layout.blocks = values.blocks(layout, rest)
    dates.give_dates(layout)
    value = layout.blocks[0].parts.get("value")
    if value is not None and not options.kind and _LOG_PRICE.search(layout.written[value]):
        raise InputError(
            f"{sheet.where}: {layout.written[value]!r} seems to hold logarithms. Give the prices "
            f"themselves or their log returns, or, if these are prices, {option('kind', 'prices')}."
        )
    return layout
