"""One cell's date, in any common spelling. A time stamp keeps the date as written."""

import datetime
import re
import unicodedata
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from globalvol.core.clock import DAY
from globalvol.core.dates import NO_DAY, to_day
from globalvol.io.tables.synonyms import key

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
TIME = re.compile(
    r"(?:T|,? +(?:at |- )?)\d{1,2}"
    r"(?:[:h]\d\d|(?:\.\d\d)? ?(?i:[ap]\.?m)\b|\d{3,5}(?!\d)(?=Z|[+-]\d\d:?\d\d$)).*$"
)
_TIME_BEFORE_YEAR = re.compile(r" \d\d:\d\d:\d\d(?: [A-Z]{2,5}| [+-]\d{4})?(?= \d{4}$)")  # ctime
# SAS's time, a zone without a time, or a weekday.
_TRAILER = re.compile(
    r"(?<=\d)(?::\d\d:\d\d:\d\d(?:\.\d+)?|Z|[+-]\d\d:\d\d"
    r"|,? ?\(?(?i:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*)\)?)$| ?\([^\W\d]\)$"
)
WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.IGNORECASE)
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/._年년]) ?(\d{1,2}) ?(?:\2|[月월]) ?(\d{1,4})[.日일]?")
_COMPACT = re.compile(r"((?:18|19|20|21)\d\d)(\d\d)(\d\d)(?:\.0+|[T ]?\d{4}(?:\d\d(?:\d{3})?)?Z?)?")
_PARTS = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^\W\d_]+)")
_NUMBER = re.compile(r"\d{4,19}(?:[.,]\d+)?")
_PRICE = re.compile(r"-?\d{1,7}\.\d+")
SERIAL_OF_EPOCH = 25569  # spreadsheets count days from 30 December 1899


class Readings(NamedTuple):
    """A cell's day under each order. They are equal where the cell leaves no doubt."""

    dmy: int
    mdy: int
    ymd: int
    spelling: str


_NO_DATE = Readings(NO_DAY, NO_DAY, NO_DAY, "")


def is_date(cell: str) -> bool:
    """Whether a cell is a date on its own evidence, which a serial number is not."""
    if not 6 <= len(cell) <= 64 or _PRICE.fullmatch(cell):
        return False
    readings = readings_of(cell)
    return max(readings[:3]) != NO_DAY and not readings.spelling.endswith("numbers")


@lru_cache(maxsize=2**16)
def readings_of(cell: str) -> Readings:
    text = unicodedata.normalize("NFKC", cell[:80]).strip().strip("='\"")
    text = TIME.sub("", _TIME_BEFORE_YEAR.sub("", text))
    text = _TRAILER.sub("", WEEKDAY.sub("", text))
    if match := _COMPACT.fullmatch(text):
        return _certain(_day(match[1], match[2], match[3]), "year first")
    if match := _NUMERIC.fullmatch(text):
        a, mark, b, c = match.groups()
        if len(a) == 4:
            return _certain(_day(a, b, c), "year first")
        return Readings(_day(c, b, a), _day(c, a, b), _day(a, b, c), mark)
    if _NUMBER.fullmatch(text):
        return _counted(float(text.replace(",", ".")))
    parts = [number or word for number, word in _PARTS.findall(text) if word != "de"]
    numbers = [part for part in parts if part.isdecimal()]
    months = [_MONTHS.get(key(part)) for part in parts if not part.isdecimal()]
    if len(numbers) != 2 or len(months) != 1 or not months[0]:
        return _NO_DATE
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return _certain(_day(year, str(months[0]), day), "month names")


def _counted(number: float) -> Readings:
    """A spreadsheet's serial from 1910 on, or a Unix time."""
    if 3654 <= number < 80_000:
        return _certain(int(number) - SERIAL_OF_EPOCH, "serial numbers")
    unit = int(unix_unit(number))
    return _certain(int(number * unit // DAY), "Unix time numbers") if unit else _NO_DATE


def unix_unit(counts: Any) -> Any:
    """The nanoseconds in a step of each Unix time from 1979 to 2128, and 0 for other numbers."""
    unit = 1000 ** (3 - np.searchsorted([5e9, 5e12, 5e15], counts))
    return unit * ((counts * unit >= 3e17) & (counts * unit < 5e18))


def _certain(day: int, spelling: str) -> Readings:
    return Readings(day, day, day, spelling) if day != NO_DAY else _NO_DATE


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
