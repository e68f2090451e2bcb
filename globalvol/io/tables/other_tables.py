"""Tables that are not prices, such as forecasts, positions and labels, in any dialect."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from globalvol.core.dates import NO_DAY
from globalvol.core.errors import InputError, option, warn
from globalvol.io.read_options import ReadOptions
from globalvol.io.tables.dates import is_date, read_dates
from globalvol.io.tables.numbers import OTHER_MARK, is_number, mark_of_column, read_numbers
from globalvol.io.tables.paths import paths_of
from globalvol.io.tables.sheet import Sheet, as_text, coded_names, is_text
from globalvol.io.tables.sources import TableReader, blamed_on
from globalvol.io.tables.synonyms import is_missing
from globalvol.io.tables.times import day_early, late_minutes, unclear_stamp

_THREE_DIGITS = re.compile(r"\D*[1-9]\d{0,2}[.,]\d{3}\D*")
_TOTALS = ("total", "totals", "grand total", "sum")


def read_table(
    source: Any, *, sheet: str | None = None, encoding: str | None = None, keep_total: bool = False
) -> pa.Table:
    """The table in a file or frame, with its `title` as metadata. Several files are stacked."""
    reader = TableReader(ReadOptions(sheet=sheet, encoding=encoding))
    files, tables = paths_of(source), []
    for each in files or [source]:
        with blamed_on(each if files else "the table"):
            tables += [
                _table(s, keep_total) for found in reader.tables(each) for s in found.sheets()
            ]
    with blamed_on(f"{source} as one table" if files else "the table"):
        return pa.concat_tables(tables, promote_options="permissive")


def _table(sheet: Sheet, keep_total: bool) -> pa.Table:
    names = sheet.header.headings
    body = sheet.load(dict.fromkeys(range(len(names)), "text"))
    columns = {}
    for i, name in enumerate(names):
        column = as_text(body.columns[i]) if is_text(body.columns[i].type) else body.columns[i]
        if column.type == pa.string():
            column = _by_table_mark(column, body.decimal, sheet, name)
        if name in columns:
            raise InputError(f"{sheet.where} has two columns named {name!r}.")
        if name and not name.startswith("__index_level_"):
            columns[name] = column
        elif "date" not in map(str.lower, [*names, *columns]) and any(
            map(is_date, sheet.cells(i, 1))
        ):
            columns["date"] = column  # a frame's index
        elif not name and not sheet.in_memory and pc.any(pc.not_equal(as_text(column), "")).as_py():
            columns[f"column {i + 1}"] = column
    table = pa.table(columns, metadata={"title": sheet.header.title})
    label = str(table[0][-1]) if len(table) > 1 and not (keep_total or sheet.in_memory) else ""
    if label.lower().rstrip(":") in _TOTALS:
        warn(f"{sheet.where}: skipped {body.place(len(table) - 1)}, which is a total.")
        return table[:-1]
    return table


def _by_table_mark(
    cells: pa.ChunkedArray, mark: str | None, sheet: Sheet, name: str
) -> pa.ChunkedArray:
    """A column of numbers like 1,200 or 1.200, rewritten so that its table's mark is clear."""
    marked = [cell for cell in cells[:1000].to_pylist() if "," in cell or "." in cell]
    if not marked or not all(is_number(cell) and _THREE_DIGITS.fullmatch(cell) for cell in marked):
        return cells
    points = "." in marked[0] and sheet.separator != ";"  # semicolons go with decimal commas
    if mark := mark or ("." if sheet.separator == "," or points else None):
        grouped = pc.replace_substring_regex(cells, rf"(\d)[{OTHER_MARK[mark]}](\d{{3}})", r"\1\2")
        return pc.replace_substring_regex(grouped, rf"[{mark}]\d{{3}}\b", r"\00")
    if "." in marked[0] and mark_of_column(cells, None)[1]:
        raise _unclear(f"{sheet.where}, column {name!r}", marked[0])
    return cells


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
        if (late := late_minutes(column)) is None:
            return days
    early, unsure = day_early(late, days, late)  # each time of day stands for a market
    if unsure[row := unsure.argmax()]:
        cause = unclear_stamp(days[row], late[row])
        raise InputError(f"{where}, row {row + 1}: {cause} Write the trading dates without times.")
    return days + early


def parse_numbers(
    column: Any, *, where: str = "numbers", decimal: str | None = None
) -> NDArray[np.float64]:
    """NaN for an empty cell. Currency and percent signs are dropped: `1.5%` is 1.5."""
    column = pa.chunked_array([column]) if isinstance(column, pa.Array) else column
    with blamed_on(where):
        numbers = read_numbers(column, lambda row: f"{where}, row {row + 1}", decimal=decimal)
    if "," in numbers.guessed:
        raise _unclear(where, numbers.guessed)
    return np.array(numbers.values.to_numpy(), np.float64)


def _unclear(where: str, cell: str) -> InputError:
    return InputError(
        f"{where}: the mark in {cell!r} may stand for thousands or for decimals, and no other "
        "number settles it. Write a number of the column with one or two decimals, or with four."
    )


def parse_names(column: Any) -> NDArray[np.object_]:
    """Each cell as text, as it was typed."""
    names, codes = coded_names(column) if len(column) else ([], np.empty(0, np.int32))
    return np.array(names, object)[codes]
