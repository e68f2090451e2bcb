"""A column of dates to day numbers. Day or month first is decided from all its cells."""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from globalvol.core.dates import NO_DAY, iso, to_day, weekday
from globalvol.core.errors import InputError, option
from globalvol.io.tables.date_cells import TIME, WEEKDAY, Readings, is_date, readings_of
from globalvol.io.tables.sheet import encoded, is_text

_PACKED = re.compile(r"\s*(\d{3,8})(?:\.0)?\s*")
_MONTH = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[012])")
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class DayOrMonthError(InputError):
    """Nothing in a column says which comes first. `formats` has the pattern for each order."""

    formats: dict[str, str]


class Dates(NamedTuple):
    days: NDArray[np.int32]  # NO_DAY where a cell is not a date
    spelling: str


def read_dates(column: pa.ChunkedArray, where: str, date_format: str | None = None) -> Dates:
    if pa.types.is_timestamp(column.type) and column.type.tz:
        column = pc.local_timestamp(column)
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        return Dates(_day_numbers(column), "")
    if pa.types.is_floating(column.type):  # as text, a large float would get an exponent
        column = pc.if_else(pc.is_finite(column), column, None).cast(pa.int64(), safe=False)
    elif not (is_text(column.type) or pa.types.is_integer(column.type)):
        column = column.cast(pa.string())
    if not len(column):
        return Dates(np.empty(0, np.int32), "")
    coded = encoded(column)
    cells = [cell or "" for cell in coded.dictionary.cast(pa.string()).to_pylist()]
    days, spelling = _by_format(cells, date_format) if date_format else _detected(cells, where)
    return Dates(days[coded.indices.to_numpy()], spelling)


def _day_numbers(column: pa.ChunkedArray) -> NDArray[np.int32]:
    days = column.cast(pa.date32()).cast(pa.int32())
    return (days.fill_null(NO_DAY) if days.null_count else days).to_numpy()


def _by_format(cells: Sequence[str], date_format: str) -> Dates:
    # Stored as a number, 01022024 has lost its zero, and `strptime` would see the 10th.
    packed = re.fullmatch("(%[dmyY]){3}", date_format)
    width = (8 if "Y" in date_format else 6) if packed else 0

    def day(cell: str) -> int:
        if width and (digits := _PACKED.fullmatch(cell)):
            cell = digits[1].zfill(width)
        for text in (cell.strip(), TIME.sub("", cell.strip())):
            try:
                return to_day(datetime.datetime.strptime(text, date_format))
            except (ValueError, re.error):
                continue
        return NO_DAY

    return Dates(np.array([day(cell) for cell in cells], np.int32), date_format)


def _detected(cells: Sequence[str], where: str) -> Dates:
    readings = _packed_readings(cells, where) or [readings_of(cell) for cell in cells]
    dmy, mdy, ymd, spellings = zip(*readings, strict=True)
    spelling = next(filter(None, spellings), "")
    if spelling == "serial numbers":
        _refuse_other_origin(np.array(dmy), where)
    if dmy == mdy == ymd:
        return Dates(np.array(dmy, np.int32), spelling)
    by_order = dict(zip(_ORDERS, np.array([dmy, mdy, ymd], np.int32), strict=True))
    doubtful = (by_order["dmy"] != by_order["mdy"]) | (by_order["dmy"] != by_order["ymd"])
    order = _choose_order({o: d[doubtful] for o, d in by_order.items()}, dotted="." in spelling)
    if order is None:
        raise _question(cells[(by_order["dmy"] != by_order["mdy"]).argmax()], where)
    _refuse_half_converted(by_order[order], spellings, doubtful, cells[doubtful.argmax()], where)
    return Dates(by_order[order], _ORDERS[order])


def _question(cell: str, where: str) -> DayOrMonthError:
    sample = cell.strip().removesuffix(".0")
    mark = next((c for c in WEEKDAY.sub("", sample) if not c.isdigit()), "")
    year = "%Y" if re.search(r"\d{4}" if mark else r"\d{7}", TIME.sub("", sample)) else "%y"
    day_first, month_first = mark.join(["%d", "%m", year]), mark.join(["%m", "%d", year])
    error = DayOrMonthError(
        f"{where}: {sample!r} could have the day or the month first, and no other date settles "
        f"it. Give {option('date_format', day_first)} or {option('date_format', month_first)}."
    )
    error.formats = {_ORDERS["dmy"]: day_first, _ORDERS["mdy"]: month_first}
    return error


def _packed_readings(cells: Sequence[str], where: str) -> list[Readings] | None:
    """01312024 and 240131, perhaps without leading zeros: dates only if the whole column is."""
    first = next((cell for cell in cells if _PACKED.fullmatch(cell) or is_date(cell)), "")
    if not first or is_date(first):
        return None
    digits = {cell: match[1] for cell in cells if (match := _PACKED.fullmatch(cell))}
    if sum(bool(_MONTH.fullmatch(number)) for number in digits.values()) > 0.9 * len(digits):
        raise InputError(
            f"{where}: {first.strip()!r} and the rest look monthly, and daily data is needed. If "
            f"they are days, give {option('date_format', '%y%m%d')}."
        )
    longest = max(map(len, digits.values()))
    if len(digits) < (1 if longest > 6 else 5):  # too few to show which end is the year
        return None
    found = {}
    for cell, number in digits.items():
        number = number.zfill(8 if longest > 6 else 6)
        found[cell] = readings_of(f"{number[:2]}/{number[2:4]}/{number[4:]}")
        if max(found[cell][:3]) == NO_DAY:
            return None
    by_order = np.array([each[:3] for each in found.values()]).T
    spans = [np.ptp(days) for days in by_order if (days != NO_DAY).all()]
    # As serials, the same numbers would jump by some 70 days at the end of each month.
    if not spans or (longest < 6 and min(spans) >= np.ptp(list(map(int, digits.values())))):
        return None
    return [found.get(cell) or readings_of(cell) for cell in cells]


def _refuse_other_origin(days: NDArray[np.int64], where: str) -> None:
    """Counted from another day than Excel's first, a working week lands on the wrong days."""
    weekdays = np.bincount(weekday(days[days != NO_DAY]), minlength=7)
    if not weekdays[0] and weekdays[2:6].min() > 1:
        raise InputError(
            f"{where}: as a spreadsheet's serials, these dates have Saturdays and no Mondays. They "
            "may count from 1960 (SAS, Stata), 1970 (R) or 1904. Write them as YYYY-MM-DD."
        )


def _choose_order(by_order: dict[str, NDArray[np.int32]], dotted: bool) -> str | None:
    valid = {order: int((days != NO_DAY).sum()) for order, days in by_order.items()}
    orders = [order for order in by_order if valid[order] == max(valid.values())]
    if "ymd" in orders and len(orders) > 1:
        # With a two-digit year, the wrong end as the year scatters the days over decades.
        span = {o: np.ptp(by_order[o][by_order[o] != NO_DAY]) for o in orders}
        others = min(span[order] for order in orders if order != "ymd")
        orders = ["ymd"] if span["ymd"] < others else orders[:-1]
    if len(orders) == 1 or dotted or np.array_equal(by_order["dmy"], by_order["mdy"]):
        return orders[0]
    return None


def _refuse_half_converted(
    days: NDArray[np.int32],
    spellings: Sequence[str],
    doubtful: NDArray[np.bool_],
    example: str,
    where: str,
) -> None:
    """A spreadsheet in another locale swaps the dates it can, and leaves the rest as text."""
    converted = (days != NO_DAY) & np.isin(spellings, ["year first", "serial numbers"])
    dates = days.astype("datetime64[D]")
    early = (dates - dates.astype("datetime64[M]")).astype(int) < 12
    if converted.sum() > 1 and early[converted].all() and not early[doubtful].any():
        raise InputError(
            f"{where} mixes dates such as {iso(days[converted][0])} with text such as "
            f"{example.strip()!r}. A spreadsheet has probably swapped the day and month of the "
            "former. Import the original file again, with its dates as text."
        )
