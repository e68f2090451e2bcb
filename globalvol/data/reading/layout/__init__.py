"""Which column is what: long tables, wide tables, and a group of fields for each ticker."""

from globalvol.data.reading.layout import dates, series, values
from globalvol.data.reading.layout.columns import Layout
from globalvol.io.read_options import ReadOptions
from globalvol.io.tables.sheet import Sheet


def find_layout(sheet: Sheet, options: ReadOptions) -> Layout:
    layout = Layout(sheet, options)
    layout.date = dates.date_column(layout)
    layout.series, layout.qualifiers = series.naming_columns(layout)
    rest = [i for i in range(len(layout.names)) if i not in (layout.date, layout.series)]
    if layout.date is None:
        dates.require_plain_numbers(layout, rest)
    layout.blocks = values.blocks(layout, rest)
    dates.give_dates(layout)
    return layout
