"""Dates in any common spelling, to day numbers. A time stamp keeps the date as written."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from globalvol.data.dates import NO_DAY, iso, to_day
from globalvol.data.reading.sheet import encoded, is_text
from globalvol.data.reading.synonyms import key
from globalvol.errors import InputError, option

_MONTHS = {
    name: number
    for number, names in enumerate(
        [
            "january januar janvier enero gennaio janeiro janner",
            "february februar fevrier febrero febbraio fevereiro",
            "march marz mrz mars marzo marco maart mrt",
            "april avril abril aprile",
            "may mai mayo maggio maio mei",
            "june juni juin junio giugno junho",
            "july juli juillet julio luglio julho",
            "august aout agosto augustus",
            "september septembre septiembre settembre setembro",
            "october oktober octobre octubre ottobre outubro",
            "november novembre noviembre novembro",
            "december dezember decembre diciembre dicembre dezembro",
        ],
        1,
    )
    for full in names.split()
    for name in (full, full[:4], full[:3])
    if name != "jui"  # June or July
}
_TIME = re.compile(
    r"(?:T|,? +(?:at |- )?)\d{1,2}"
    r"(?:[:h]\d\d|(?:\.\d\d)? ?(?i:[ap]\.?m)\b|\d{3,5}(?!\d)(?=Z|[+-]\d\d:?\d\d$)).*$"
)
_TIME_BEFORE_YEAR = re.compile(r" \d\d:\d\d:\d\d(?: [A-Z]{2,5}| [+-]\d{4})?(?= \d{4}$)")  # ctime
# SAS's time, a zone without a time, or a weekday.
_TRAILER = re.compile(
    r"(?<=\d)(?::\d\d:\d\d:\d\d(?:\.\d+)?|Z|[+-]\d\d:\d\d"
    r"|,? ?\(?(?i:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*)\)?)$| ?\([^\W\d]\)$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.IGNORECASE)
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/._年년]) ?(\d{1,2}) ?(?:\2|[月월]) ?(\d{1,4})[.日일]?")
_COMPACT = re.compile(r"((?:18|19|20|21)\d\d)(\d\d)(\d\d)(?:\.0+|[T ]?\d{6}Z?)?")
_PACKED = re.compile(r"\s*(\d{3,8})(?:\.0)?\s*")
_MONTH = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[012])")
_PARTS = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^\W\d_]+)")
_NUMBER = re.compile(r"\d{4,19}(?:[.,]\d+)?")
_PRICE = re.compile(r"-?\d{1,7}\.\d+")
_SERIAL_OF_EPOCH = 25569  # spreadsheets count days from 30 December 1899
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class DayOrMonthError(InputError):
    """Nothing in a column says which comes first. `formats` has the pattern for each order."""

    formats: dict[str, str]


class Dates(NamedTuple):
    days: NDArray[np.int32]  # NO_DAY where a cell is not a date
    spelling: str


class _Readings(NamedTuple):
    """A cell's day under each order. They are equal where the cell leaves no doubt."""

    dmy: int
    mdy: int
    ymd: int
    spelling: str


_NO_DATE = _Readings(NO_DAY, NO_DAY, NO_DAY, "")


def is_date(cell: str) -> bool:
    """Whether a cell is a date on its own evidence, which a serial number is not."""
    if not 6 <= len(cell) <= 64 or _PRICE.fullmatch(cell):
        return False
    readings = _read(cell)
    return max(readings[:3]) != NO_DAY and not readings.spelling.endswith("numbers")


def read_dates(column: pa.ChunkedArray, where: str, date_format: str | None = None) -> Dates:
    """Day or month first is decided from the whole column."""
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
        for text in (cell.strip(), _TIME.sub("", cell.strip())):
            try:
                return to_day(datetime.datetime.strptime(text, date_format))
            except (ValueError, re.error):
                continue
        return NO_DAY

    return Dates(np.array([day(cell) for cell in cells], np.int32), date_format)


def _detected(cells: Sequence[str], where: str) -> Dates:
    readings = _packed_readings(cells, where) or [_read(cell) for cell in cells]
    dmy, mdy, ymd, spellings = zip(*readings, strict=True)
    spelling = next(filter(None, spellings), "")
    if spelling == "serial numbers":
        _refuse_other_origin(np.array(dmy), where)
    if dmy == mdy == ymd:
        return Dates(np.array(dmy, np.int32), spelling)
    by_order = dict(zip(_ORDERS, np.array([dmy, mdy, ymd], np.int32), strict=True))
    open_ = (by_order["dmy"] != by_order["mdy"]) | (by_order["dmy"] != by_order["ymd"])

    def example(rows: NDArray[np.bool_]) -> str:
        return cells[int(np.argmax(rows))].strip()

    order = _choose_order({o: days[open_] for o, days in by_order.items()}, dotted="." in spelling)
    if order is None:
        sample = example(open_ & (by_order["dmy"] != by_order["mdy"]))
        sample = sample.removesuffix(".0")
        mark = next((c for c in _WEEKDAY.sub("", sample) if not c.isdigit()), "")
        long_year = re.search(r"\d{4}" if mark else r"\d{7}", _TIME.sub("", sample))
        year = "%Y" if long_year else "%y"
        first, second = (mark.join([a, b, year]) for a, b in (("%d", "%m"), ("%m", "%d")))
        error = DayOrMonthError(
            f"{where}: {sample!r} could have the day or the month first, and no other date "
            f"settles it. Give {option('date_format', first)} or {option('date_format', second)}."
        )
        error.formats = {_ORDERS["dmy"]: first, _ORDERS["mdy"]: second}
        raise error
    _refuse_half_converted(by_order[order], np.array(spellings), open_, example, where)
    return Dates(by_order[order], _ORDERS[order])


def _packed_readings(cells: Sequence[str], where: str) -> list[_Readings] | None:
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
        found[cell] = _read(f"{number[:2]}/{number[2:4]}/{number[4:]}")
        if max(found[cell][:3]) == NO_DAY:
            return None
    by_order = np.array([each[:3] for each in found.values()]).T
    spans = [np.ptp(days) for days in by_order if (days != NO_DAY).all()]
    # As serials, the same numbers would jump by some 70 days at the end of each month.
    if not spans or (longest < 6 and min(spans) >= np.ptp(list(map(int, digits.values())))):
        return None
    return [found.get(cell) or _read(cell) for cell in cells]


def _refuse_other_origin(days: NDArray[np.int64], where: str) -> None:
    """Counted from another day than Excel's first, a working week lands on the wrong days."""
    weekdays = np.bincount((days[days != NO_DAY] + 3) % 7, minlength=7)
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
    spellings: NDArray[np.str_],
    open_: NDArray[np.bool_],
    example: Callable[[NDArray[np.bool_]], str],
    where: str,
) -> None:
    """A spreadsheet in another locale swaps the dates it can, and leaves the rest as text."""
    converted = (days != NO_DAY) & np.isin(spellings, ["year first", "serial numbers"])
    dates = days.astype("datetime64[D]")
    early = (dates - dates.astype("datetime64[M]")).astype(int) < 12
    if converted.sum() > 1 and early[converted].all() and not early[open_].any():
        raise InputError(
            f"{where} mixes dates such as {iso(days[converted][0])} with text such as "
            f"{example(open_)!r}. A spreadsheet has probably swapped the day and month of the "
            "former. Import the original file again, with its dates as text."
        )


@lru_cache(maxsize=2**16)
def _read(cell: str) -> _Readings:
    text = unicodedata.normalize("NFKC", cell[:80]).strip().strip("='\"")
    text = _TIME.sub("", _TIME_BEFORE_YEAR.sub("", text))
    text = _TRAILER.sub("", _WEEKDAY.sub("", text))
    if match := _COMPACT.fullmatch(text):
        return _certain(_day(match[1], match[2], match[3]), "year first")
    if match := _NUMERIC.fullmatch(text):
        a, mark, b, c = match.groups()
        if len(a) == 4:
            return _certain(_day(a, b, c), "year first")
        return _Readings(_day(c, b, a), _day(c, a, b), _day(a, b, c), mark)
    if _NUMBER.fullmatch(text):
        return _counted(float(text.replace(",", ".")))
    parts = [number or word for number, word in _PARTS.findall(text) if word != "de"]
    numbers = [part for part in parts if part.isdecimal()]
    months = [_MONTHS.get(key(part)) for part in parts if not part.isdecimal()]
    if len(numbers) != 2 or len(months) != 1 or not months[0]:
        return _NO_DATE
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return _certain(_day(year, str(months[0]), day), "month names")


def _counted(number: float) -> _Readings:
    """A spreadsheet's serial from 1910 on, or seconds to nanoseconds since 1970 from 1979 on."""
    if 3654 <= number < 80_000:
        return _certain(int(number) - _SERIAL_OF_EPOCH, "serial numbers")
    for per_second in (1, 10**3, 10**6, 10**9):
        if 3e8 <= number / per_second < 5e9:
            return _certain(int(number / per_second // 86_400), "Unix time numbers")
    return _NO_DATE


def _certain(day: int, spelling: str) -> _Readings:
    return _Readings(day, day, day, spelling) if day != NO_DAY else _NO_DATE


def _day(year: str, month: str, day: str) -> int:
    if len(year) not in (2, 4) or len(day) > 2:
        return NO_DAY
    number = int(year)
    if len(year) == 2:
        number += 2000 if 2000 + number <= datetime.date.today().year + 1 else 1900
    try:
        return to_day(datetime.date(number, int(month), int(day))) if number >= 1600 else NO_DAY
    except ValueError:
        return NO_DAY
