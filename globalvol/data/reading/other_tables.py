"""Tables that are not prices, such as forecasts, positions and labels, in any dialect."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from globalvol.data.dates import NO_DAY
from globalvol.data.options import ReadOptions
from globalvol.data.reading.date_cells import is_date
from globalvol.data.reading.date_columns import read_dates
from globalvol.data.reading.number_cells import read_numbers
from globalvol.data.reading.paths import paths_of
from globalvol.data.reading.sheet import Sheet, as_text, coded_names, is_text
from globalvol.data.reading.sources import TableReader, blamed_on
from globalvol.data.reading.synonyms import is_missing
from globalvol.errors import InputError, option, warn

_TOTALS = ("total", "totals", "grand total", "sum")


def read_table(
    source: Any, *, sheet: str | None = None, encoding: str | None = None, keep_total: bool = False
) -> pa.Table:
    """The table in a file or frame, with its `title` as metadata. Several files are stacked."""
    reader = TableReader(ReadOptions(sheet=sheet, encoding=encoding))
    files = paths_of(source)
    tables = []
    for each in files or [source]:
        with blamed_on(each if files else "the table"):
            for stored in reader.tables(each):
                tables += [_table(part, keep_total) for part in stored.sheets()]
    with blamed_on(f"{source} as one table" if files else "the table"):
        return pa.concat_tables(tables, promote_options="permissive")


def _table(sheet: Sheet, keep_total: bool) -> pa.Table:
    names = sheet.header.headings
    body = sheet.load(dict.fromkeys(range(len(names)), "text"))
    columns = {}
    for i, name in enumerate(names):
        column = as_text(body.columns[i]) if is_text(body.columns[i].type) else body.columns[i]
        if name in columns:
            raise InputError(f"{sheet.where} has two columns named {name!r}.")
        if name and not name.startswith("__index_level_"):
            columns[name] = column
        elif "date" not in map(str.lower, [*names, *columns]) and _holds_dates(column):
            columns["date"] = column  # a frame's index
        elif not name and not sheet.in_memory and pc.any(pc.not_equal(as_text(column), "")).as_py():
            columns[f"column {i + 1}"] = column
    table = pa.table(columns, metadata={"title": sheet.header.title})
    last = (
        [str(column[-1]) for column in table.columns] if len(table) > 1 and not keep_total else []
    )
    if not sheet.in_memory and any(cell.lower().rstrip(":") in _TOTALS for cell in last[:1]):
        warn(f"{sheet.where}: skipped {body.place(len(table) - 1)}, which is a total.")
        return table[:-1]
    return table


def _holds_dates(column: pa.ChunkedArray) -> bool:
    return len(column) > 0 and is_date(as_text(column[:1])[0].as_py())


def parse_dates(
    column: Any, *, where: str = "dates", date_format: str | None = None
) -> NDArray[np.int32]:
    """Day numbers, with NO_DAY for an empty cell."""
    column = pa.chunked_array([column]) if isinstance(column, pa.Array) else column
    with blamed_on(where):
        days = read_dates(column, where, date_format).days
        undated = np.flatnonzero(days == NO_DAY)
        for row, cell in zip(undated, as_text(column.take(undated)).to_pylist(), strict=True):
            if not is_missing(cell):
                raise InputError(
                    f"{where}, row {row + 1}: {cell[:40]!r} is not a date like the others. "
                    f"Correct it, or give {option('date_format')}."
                )
    return days


def parse_numbers(
    column: Any, *, where: str = "numbers", decimal: str | None = None
) -> NDArray[np.float64]:
    """NaN for an empty cell. Currency and percent signs are dropped: `1.5%` is 1.5."""
    column = pa.chunked_array([column]) if isinstance(column, pa.Array) else column
    with blamed_on(where):
        numbers = read_numbers(column, lambda row: f"{where}, row {row + 1}", decimal=decimal)
    if numbers.guessed:
        warn(f"{where}: the comma in {numbers.guessed!r} was taken to mark thousands.")
    return np.array(numbers.values.to_numpy(), np.float64)


def parse_names(column: Any) -> NDArray[np.object_]:
    """Each cell as text, as it was typed."""
    if not len(column):
        return np.empty(0, object)
    names, codes = coded_names(column)
    return np.array(names, object)[codes]
