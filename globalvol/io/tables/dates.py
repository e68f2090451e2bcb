"""The date parser: a column in any common spelling to day numbers.

A time stamp keeps the date as written. Day or month first is decided from the whole column.
"""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from globalvol.core.clock import DAY
from globalvol.core.dates import NO_DAY, iso, to_day, weekday
from globalvol.core.errors import InputError, option
from globalvol.io.tables.sheet import encoded
from globalvol.io.tables.synonyms import key

_PACKED = re.compile(r"\s*(\d{3,8})(?:\.0)?\s*")
_MONTH = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[012])")
_DMY, _MDY, _YMD = _ORDERS = ("day first", "month first", "year first")
_MONTH_NAMES = """january januar janvier enero gennaio janeiro janner
    february februar fevrier febrero febbraio fevereiro
    march marz mrz mars marzo marco maart mrt
    april avril abril aprile
    may mai mayo maggio maio mei
    june juni juin junio giugno junho
    july juli juillet julio luglio julho
    august aout agosto augustus
    september septembre septiembre settembre setembro
    october oktober octobre octubre ottobre outubro
    november novembre noviembre novembro
    december dezember decembre diciembre dicembre dezembro"""
_MONTHS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES.splitlines(), 1)
    for full in names.split()
    for name in {full, full[:4], full[:3]} - {"jui"}  # June or July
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
_COMPACT = re.compile(r"((?:18|19|20|21)\d\d)(\d\d)(\d\d)(?:\.0+|[T ]?\d{4}(?:\d\d(?:\d{3})?)?Z?)?")
_PARTS = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^\W\d_]+)")
_NUMBER = re.compile(r"\d{4,19}(?:[.,]\d+)?")
_PRICE = re.compile(r"-?\d{1,7}\.\d+")
SERIAL_OF_EPOCH = 25569  # spreadsheets count days from 30 December 1899
# A cell's day with the day, the month or the year first, and how it is spelt.
_Readings = tuple[int, int, int, str]


class DayOrMonthError(InputError):
    """Nothing in a column says which comes first. `formats` has the pattern for each order."""

    formats: dict[str, str]


class Dates(NamedTuple):
    days: NDArray[np.int32]  # NO_DAY where a cell is not a date
    spelling: str


def read_dates(column: pa.ChunkedArray, where: str, date_format: str | None = None) -> Dates:
    """Parse a column of any type. `date_format` is a pattern for `strptime`."""
    if pa.types.is_timestamp(column.type) and column.type.tz:
        column = pc.local_timestamp(column)
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        days = column.cast(pa.date32()).cast(pa.int32())
        return Dates((days.fill_null(NO_DAY) if days.null_count else days).to_numpy(), "")
    if pa.types.is_floating(column.type):  # as text, a large float would get an exponent
        column = pc.if_else(pc.is_finite(column), column, None).cast(pa.int64(), safe=False)
    if not len(column):
        return Dates(np.empty(0, np.int32), "")
    coded = encoded(column)
    cells = [cell or "" for cell in coded.dictionary.cast(pa.string()).to_pylist()]
    days, spelling = _by_format(cells, date_format) if date_format else _detected(cells, where)
    return Dates(days[coded.indices.to_numpy()], spelling)


def _by_format(cells: Sequence[str], date_format: str) -> Dates:
    # Stored as a number, 01022024 has lost its zero, and `strptime` would see the 10th.
    packed = re.fullmatch("(%[dmyY]){3}", date_format)
    width = (8 if "Y" in date_format else 6) if packed else 0

    def day(cell: str) -> int:
        if width and (digits := _PACKED.fullmatch(cell)):
            cell = digits[1].zfill(width)
        for text in (cell.strip(), _TIME.sub("", cell.strip())):
            with suppress(ValueError, re.error):
                return to_day(datetime.datetime.strptime(text, date_format))
        return NO_DAY

    return Dates(np.array([day(cell) for cell in cells], np.int32), date_format)


def _detected(cells: Sequence[str], where: str) -> Dates:
    readings = _packed_readings(cells, where) or [_readings_of(cell) for cell in cells]
    dmy, mdy, ymd, spellings = zip(*readings, strict=True)
    spelling = next(filter(None, spellings), "")
    if spelling == "serial numbers":  # from another origin, a week lands on the wrong days
        week = np.bincount(weekday(np.array([day for day in dmy if day != NO_DAY])), minlength=7)
        if not week[0] and week[2:6].min() > 1:
            raise InputError(
                f"{where}: as a spreadsheet's serials, these dates have Saturdays and no Mondays. "
                "They may count from 1960 (SAS, Stata), 1970 (R) or 1904. Write them as YYYY-MM-DD."
            )
    if dmy == mdy == ymd:
        return Dates(np.array(dmy, np.int32), spelling)
    days = np.array([dmy, mdy, ymd], np.int32)
    unclear = (days != days[0]).any(axis=0)
    order = _choose_order(dict(zip(_ORDERS, days[:, unclear], strict=True)), "." in spelling)
    if order is None:
        raise _question(cells[(days[0] != days[1]).argmax()], where)
    chosen = days[_ORDERS.index(order)]
    # A spreadsheet in another locale swaps the dates that it can, and leaves the rest as text.
    converted = (chosen != NO_DAY) & np.isin(spellings, ["year first", "serial numbers"])
    early = (chosen.astype("M8[D]") - chosen.astype("M8[D]").astype("M8[M]")).astype(int) < 12
    if converted.sum() > 1 and early[converted].all() and not early[unclear].any():
        raise InputError(
            f"{where} mixes dates such as {iso(chosen[converted][0])} with text such as "
            f"{cells[unclear.argmax()].strip()!r}. A spreadsheet has probably swapped the day and "
            "month of the former. Import the original file again, with its dates as text."
        )
    return Dates(chosen, order)


def _question(cell: str, where: str) -> DayOrMonthError:
    sample = cell.strip().removesuffix(".0")
    mark = next((c for c in _WEEKDAY.sub("", sample) if not c.isdigit()), "")
    year = "%Y" if re.search(r"\d{4}" if mark else r"\d{7}", _TIME.sub("", sample)) else "%y"
    day_first, month_first = mark.join(["%d", "%m", year]), mark.join(["%m", "%d", year])
    error = DayOrMonthError(
        f"{where}: {sample!r} could have the day or the month first, and no other date settles "
        f"it. Give {option('date_format', day_first)} or {option('date_format', month_first)}."
    )
    error.formats = {_DMY: day_first, _MDY: month_first}
    return error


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
    padded = {cell: number.zfill(8 if longest > 6 else 6) for cell, number in digits.items()}
    found = {cell: _readings_of(f"{n[:2]}/{n[2:4]}/{n[4:]}") for cell, n in padded.items()}
    by_order = np.array([each[:3] for each in found.values()]).T
    spans = [np.ptp(days) for days in by_order if (days != NO_DAY).all()]
    # As serials, the same numbers would jump by some 70 days at the end of each month.
    if not spans or (longest < 6 and min(spans) >= np.ptp(list(map(int, digits.values())))):
        return None
    return [found.get(cell) or _readings_of(cell) for cell in cells]


def _choose_order(by_order: dict[str, NDArray[np.int32]], dotted: bool) -> str | None:
    valid = {order: int((days != NO_DAY).sum()) for order, days in by_order.items()}
    orders = [order for order in by_order if valid[order] == max(valid.values())]
    if _YMD in orders and len(orders) > 1:
        # With a two-digit year, the wrong end as the year scatters the days over decades.
        span = {o: np.ptp(by_order[o][by_order[o] != NO_DAY]) for o in orders}
        others = min(span[order] for order in orders if order != _YMD)
        orders = [_YMD] if span[_YMD] < others else orders[:-1]
    settled = len(orders) == 1 or dotted or np.array_equal(by_order[_DMY], by_order[_MDY])
    return orders[0] if settled else None


def is_date(cell: str) -> bool:
    """Whether a cell is a date on its own evidence, which a serial number is not."""
    if not 6 <= len(cell) <= 64 or _PRICE.fullmatch(cell):
        return False
    dmy, mdy, ymd, spelling = _readings_of(cell)
    return max(dmy, mdy, ymd) != NO_DAY and not spelling.endswith("numbers")


@lru_cache(maxsize=2**16)
def _readings_of(cell: str) -> _Readings:
    text = unicodedata.normalize("NFKC", cell[:80]).strip().strip("='\"")
    text = _TIME.sub("", _TIME_BEFORE_YEAR.sub("", text))
    text = _TRAILER.sub("", _WEEKDAY.sub("", text))
    if match := _COMPACT.fullmatch(text):
        return _certain(_day(match[1], match[2], match[3]), "year first")
    if match := _NUMERIC.fullmatch(text):
        a, mark, b, c = match.groups()
        if len(a) == 4:
            return _certain(_day(a, b, c), "year first")
        return _day(c, b, a), _day(c, a, b), _day(a, b, c), mark
    if _NUMBER.fullmatch(text):
        count = float(text.replace(",", "."))
        if 3654 <= count < 80_000:  # a spreadsheet's serial, from 1910 on
            return _certain(int(count) - SERIAL_OF_EPOCH, "serial numbers")
        unit = int(unix_unit(count))
        return _certain(int(count * unit // DAY) if unit else NO_DAY, "Unix time numbers")
    parts = [number or word for number, word in _PARTS.findall(text) if word != "de"]
    numbers = [part for part in parts if part.isdecimal()]
    months = [_MONTHS.get(key(part)) for part in parts if not part.isdecimal()]
    if len(numbers) != 2 or len(months) != 1 or not months[0]:
        return _certain(NO_DAY, "")
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return _certain(_day(year, str(months[0]), day), "month names")


def unix_unit(counts: Any) -> Any:
    """The nanoseconds in a step of each Unix time from 1979 to 2128, and 0 for other numbers."""
    unit = 1000 ** (3 - np.searchsorted([5e9, 5e12, 5e15], counts))
    return unit * ((counts * unit >= 3e17) & (counts * unit < 5e18))


def _certain(day: int, spelling: str) -> _Readings:
    return day, day, day, spelling if day != NO_DAY else ""


def _day(year: str, month: str, day: str) -> int:
    number = int(year)
    if len(year) == 2:
        number += 2000 if 2000 + number <= datetime.date.today().year + 1 else 1900
    with suppress(ValueError):
        if len(year) in (2, 4) and len(day) <= 2 and number >= 1600:
            return to_day(datetime.date(number, int(month), int(day)))
    return NO_DAY
