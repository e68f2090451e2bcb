"""The time parser: a column of stamps to their dates and times of day.

A daily stamp may be a local midnight written in UTC, and so belong to the next date. Monday in
Paris starts at 22:00 or 23:00 on Sunday, while New York's close at 21:00 keeps its date. The
weekdays of a series tell the two apart, and so does its summer time.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from globalvol.core.clock import DAY, MINUTE, SECOND, hours_and_minutes
from globalvol.core.dates import iso, weekday
from globalvol.io.tables.dates import SERIAL_OF_EPOCH, unix_unit
from globalvol.io.tables.sheet import as_text, distinct, encoded

Times = NDArray[np.int64]
NO_TIME = -1
_UNITS = {"s": SECOND, "ms": 10**6, "us": 1000, "ns": 1}
_OFFSET = r"(Z|[+-]\d\d:?\d\d)"
_STAMP = (
    r"^(?P<date>\d{6,8}|\D*\d+(?:[-/._年년月월] ?\d+){2}[.日일]?"
    r"|(?:[A-Za-z]\D*\d+\D+|\d+[-/. ]*[A-Za-z]\D*)\d+)"
    r"[T,:_ -]+(?:at )?"
    r"(?P<h>\d\d?)(?:[:h.]?(?P<m>\d\d)(?::?(?P<s>\d\d)(?:[.,: ]?(?P<f>\d+))?)?)?"
    r"[ \x{202f}]?(?:(?P<half>[AaPp])\.?[Mm]\.?)? ?(?P<zone>[A-Za-z]*(?:[+-]\d\d(?::?\d\d)?)?)$"
)
_RESPELT = {
    r"^(\d{8})(\d{4})": r"\1 \2",  # 202401021630
    r"( \d\d:\d\d:\S+(?: \S+)?)( \d{4})$": r"\2\1",  # C's Tue Jan 2 16:30:00 2024
}
_COUNT = r"^(\d{5}\.\d+|\d{9,19}(\.\d+)?|\d\.?\d*e\+\d+)$"  # a serial, or Unix time
_COMPACT = re.compile(r"(19|20)\d{10}(\d\d(\d{3})?)?")  # 20240102093000
Ints = NDArray[np.integer]
_AFTERNOON = r"[ T:](1[1-9]|2\d)[:h]?00|(1[89]|2\d):[134]|\d{9}|^\d{5}\.\d|e\+|[Pp]\.?[Mm]"
_MIDNIGHTS = """Pacific/Auckland Australia/Sydney Asia/Tokyo Asia/Singapore Asia/Bangkok
    Asia/Kolkata Asia/Karachi Asia/Dubai Asia/Tehran Europe/Moscow Europe/Athens Asia/Jerusalem
    Africa/Johannesburg Europe/Paris Europe/London"""
_FIXINGS = (("America/New_York", 16), ("America/New_York", 17), ("Europe/London", 16))


class Stamps(NamedTuple):
    dates: pa.Array  # for `read_dates`
    time: Times  # nanoseconds since midnight, or NO_TIME
    offset: NDArray[np.float64]  # minutes ahead of UTC, or NaN where that is not stated
    zone: str | None = None


def read_times(cells: pa.Array, *, dated: bool = True) -> Stamps:
    """Split stamps in any common spelling. Unless `dated`, the cells hold only times of day."""
    if pa.types.is_duration(cells.type):
        cells = cells.cast(pa.duration("ns")).cast(pa.int64()).cast(pa.timestamp("ns"))
    if pa.types.is_timestamp(cells.type):
        wall = pc.local_timestamp(cells) if cells.type.tz else cells
        return _typed(wall, cells if cells.type.tz else None, cells.type.tz)
    text = as_text(cells) if dated else _with_a_date(as_text(cells))
    first = next((cell for cell in text[:20].to_pylist() if re.search(r"\d", cell)), "")
    if re.match(_COUNT, first) and not _COMPACT.fullmatch(first):
        return _counted(text, serials=float(first) < 80_000)
    if iso := re.fullmatch(rf"\d{{4}}-\d\d-\d\d[T ][\d:.]+{_OFFSET}?", first):
        with suppress(pa.ArrowInvalid):  # Arrow's parser is ten times faster than the pattern
            stamps = text.cast(pa.timestamp("ns", "UTC" if iso[1] else None))
            utc = iso[1] in ("Z", "+00:00") and pc.all(pc.ends_with(text, iso[1])).as_py()
            if utc or not iso[1]:
                return _typed(stamps, stamps if utc else None)
            wall = pc.replace_substring_regex(text, _OFFSET + "$", "")
            return _typed(wall.cast(pa.timestamp("ns")), stamps)
    return _matched(text)


def _with_a_date(times: pa.Array) -> pa.Array:
    if pc.all(pc.utf8_is_digit(times)).as_py():  # as numbers, 0930 and 093000 lose their zeros
        longest = pc.max(pc.utf8_length(times)).as_py()
        times = pc.utf8_lpad(times, next((w for w in (4, 6, 9, 12) if longest <= w), 15), "0")
    elif re.match(r"0 days |1899-12-3\d ", times[0].as_py()):
        times = pc.replace_substring_regex(times, r"^(0 days |1899-12-3\d )", "")
    dates = pc.if_else(pc.equal(pc.find_substring(times, ":"), 1), "1970-01-01 0", "1970-01-01 ")
    return pc.binary_join_element_wise(dates, times, "")


def _typed(wall: pa.Array, utc: pa.Array | None, zone: str | None = None) -> Stamps:
    unit, counts = _UNITS[wall.type.unit], wall.cast(pa.int64()).fill_null(0).to_numpy()
    days, absent = counts // (DAY // unit), np.asarray(wall.is_null())
    time = (counts - days * (DAY // unit)) * unit
    time[absent] = NO_TIME
    offset = np.broadcast_to(np.nan, len(wall))
    if utc is not None:
        offset = (counts - utc.cast(pa.int64()).fill_null(0).to_numpy()) * unit / MINUTE
    dates = pa.array(days.astype(np.int32), pa.date32(), mask=absent if wall.null_count else None)
    return Stamps(dates, time, offset, zone)


def _counted(text: pa.Array, serials: bool) -> Stamps:
    """A spreadsheet's days, or Unix time in seconds to nanoseconds."""
    text = pc.if_else(pc.match_substring_regex(text, r"^\d+(\.\d*)?(e\+\d+)?$"), text, "0")
    counts = text.cast(pa.float64()).to_numpy()
    # The unit is told row by row, since vendors have changed theirs within a history.
    unit = np.where((counts > 0) & (counts < 80_000), DAY, 0) if serials else unix_unit(counts)
    step = 10**6 if serials else 1000  # what a float can hold
    counts = np.where(unit, counts - serials * SERIAL_OF_EPOCH, 0)
    exact = np.rint(counts * unit / step).astype(np.int64) * step
    with suppress(pa.ArrowInvalid):
        exact = exact if serials else text.cast(pa.int64()).to_numpy() * unit
    wall = pa.array(exact, pa.timestamp("ns"), mask=unit == 0)
    return _typed(wall, None if serials else wall)


def _matched(text: pa.Array) -> Stamps:
    if (parts := pc.extract_regex(text, _STAMP)).null_count:
        for pattern, usual in _RESPELT.items():
            text = pc.replace_substring_regex(text, pattern, usual)
        parts = pc.extract_regex(text, _STAMP)
    digits = [pc.utf8_lpad(parts.field(name), 2, "0") for name in "hms"]
    digits.append(pc.utf8_rpad(pc.utf8_slice_codeunits(parts.field("f"), 0, 9), 9, "0"))
    hour, minute, second, fraction = (each.cast(pa.int64()).to_numpy() for each in digits)
    half = pc.utf8_lower(parts.field("half"))
    hour = np.where(pc.equal(half, ""), hour, hour % 12 + 12 * np.asarray(pc.equal(half, "p")))
    time = (60 * hour + minute) * MINUTE + second * SECOND + fraction
    time[np.asarray(parts.is_null()) | (hour > 24) | (minute > 59) | (second > 60)] = NO_TIME
    zones = pc.dictionary_encode(parts.field("zone"))
    offsets = np.array([_offset(zone) for zone in zones.dictionary.to_pylist()], float)
    dates = pc.if_else(parts.is_null(), text, parts.field("date"))
    return Stamps(dates, time, offsets[zones.indices.to_numpy()])


def _offset(zone: str) -> int | None:
    """Nothing for an abbreviation such as CST, which names several zones."""
    if match := re.search(r"([+-])(\d\d):?(\d\d)?$", zone):
        return int(match[1] + "1") * (60 * int(match[2]) + int(match[3] or 0))
    return 0 if zone.upper() in ("Z", "UTC", "GMT") else None


def late_minutes(column: pa.ChunkedArray) -> NDArray[np.int16] | None:
    """The minute of the day of each stamp that may be a midnight further east, and 0 for others.

    It is negative for a stamp that is not known to be in UTC. Nothing, if no stamp may be.
    """
    if pa.types.is_timestamp(column.type):
        day, counts = DAY // _UNITS[column.type.unit], column.cast(pa.int64()).chunks
        if not column.type.tz and all((c // day * day == c).all() for c in map(np.asarray, counts)):
            return None  # plain dates, as pandas stores them
        late = [_late(chunk) for chunk in column.chunks]
        return np.concatenate(late) if any(each.any() for each in late) else None
    if pa.types.is_date(column.type):
        return None
    if not pc.any(pc.match_substring_regex(distinct(column), _AFTERNOON)).as_py():
        return None
    coded = encoded(column)
    minutes = _late(coded.dictionary)
    return minutes[coded.indices.to_numpy()] if minutes.any() else None


def _late(cells: pa.Array) -> NDArray[np.int16]:
    _, time, offset, _ = read_times(cells)
    late = np.zeros(len(time), np.int16)
    rows = np.flatnonzero(time >= 11 * 60 * MINUTE)
    minutes, offset = time[rows] / MINUTE, offset[rows]
    evening = (minutes >= 18 * 60) & (minutes % 15 == 0)
    on_the_hour = (minutes % 60 == 0) & ~(np.abs(offset) > 0)
    late[rows] = (evening | on_the_hour) * np.where(offset == 0, minutes, -minutes)
    return late


def unclear_stamp(day: int, late: int) -> str:
    stamp = f"{iso(day)} {hours_and_minutes(abs(int(late)) * MINUTE)}"
    readings = "that day's close, or the next day's local midnight written in UTC"
    return f"{stamp} may be {readings}, and the weekdays do not settle it."


def day_early(series: Ints, days: Ints, late: Ints) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The rows that belong to the next date, and those of which that cannot be told."""
    early, unsure = np.zeros((2, len(days)), bool)
    order = np.flatnonzero(late)
    order = order[np.argsort(series[order], kind="stable")]
    groups = np.split(order, np.flatnonzero(np.diff(series[order])) + 1) if len(order) else []
    settled: dict[int, bool | None] = {}  # by the time of day, for series too short to tell
    for rows in sorted(groups, key=len, reverse=True):
        usual = np.sort(late[rows])[len(rows) // 2]
        rows = rows[np.abs(late[rows] - usual) <= 60]  # summer time, but not a live last row
        found = _is_midnight(days[rows], late[rows])
        if len(rows) < 5:
            plain = usual >= 22 * 60 or (weekday(days[rows]) == 6).any()
            found = settled.get(usual, bool(found and plain))
        settled |= dict.fromkeys(set(np.unique(late[rows])) - set(settled), found)
        early[rows], unsure[rows] = found is True, found is None
    return early, unsure


def _is_midnight(days: Ints, late: Ints) -> bool | None:
    instants = np.unique(days.astype(np.int64) * 1440 + np.abs(late))
    week, times = np.bincount(weekday(instants // 1440), minlength=7), np.unique(np.abs(late))
    friday, sunday = week[[4, 6]] > week.max() / 4
    if (friday and not sunday) or len(np.unique(days)) < 0.8 * len(instants):  # or it is intraday
        return False
    utc, five_days = late[0] > 0, sunday and not friday
    # Markets that trade from Sunday to Thursday have closed by 18:00, and by 13:00 in UTC.
    if five_days and times[-1] >= 60 * (13 if utc else 18):
        return True
    if not _fits(instants, ((zone, 0) for zone in _MIDNIGHTS.split())):
        return False
    if five_days or not utc:  # a local close would not move with summer time
        return True if len(times) > 1 else None if five_days else False
    return None if _fits(instants, _FIXINGS) else True


def _fits(instants: Ints, clocks: Iterable[tuple[str, int]]) -> bool:
    """Whether these minutes since 1970 in UTC are all at one of these local hours."""
    local = ((pa.array(60 * instants, pa.timestamp("s", zone)), hour) for zone, hour in clocks)
    return any((read_times(stamps).time == 60 * hour * MINUTE).all() for stamps, hour in local)
