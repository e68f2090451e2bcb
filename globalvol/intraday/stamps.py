"""Time stamps in any common spelling, as nanoseconds on the market's wall clock."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from globalvol.data.dates import NO_DAY
from globalvol.data.reading.date_cells import SERIAL_OF_EPOCH
from globalvol.data.reading.date_columns import read_dates
from globalvol.data.reading.sheet import as_text
from globalvol.errors import InputError, option
from globalvol.intraday.clock import DAY, MINUTE, SECOND
from globalvol.intraday.options import RealizeOptions

Times = NDArray[np.int64]
_ZONE = r" ?(?P<zone>[A-Za-z]*(?:[+-]\d\d(?::?\d\d)?)?)$"
_CLOCK = r"(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d)(?:[.,:](?P<f>\d+))?)?"
_CLOCK += r"(?:[ \x{202f}]?(?P<half>[AaPp])\.?[Mm]\.?)?" + _ZONE
_DIGITS = r"(?P<h>\d\d)(?P<m>\d\d)(?P<s>\d\d)?[ .]?(?P<f>\d*)(?P<half>)" + _ZONE
_STAMPS = (r"^(?P<date>.*\d)(?:T|,? +(?:at )?|[-_])" + _CLOCK, r"^(?P<date>\d{8})[T _-]?" + _DIGITS)
_TIMES = (r"^(?:0 days |1899-12-3\d )?" + _CLOCK, "^" + _DIGITS)
_HALF = r"([ \x{202f}]?[AaPp]\.?[Mm])"
_RARER_SPELLINGS = {
    r"(^|[ T])(\d\d?)" + _HALF: r"\1\2:00\3",  # 4 PM
    r"(^|[ T])(\d\d?)\.(\d\d)" + _HALF: r"\1\2:\3\4",  # 4.30 pm
    r"(^|[ T])(\d\d?)h(\d\d)": r"\1\2:\3",  # 16h30
    r"(-\d\dT\d\d)(\d\d)(\d\d)": r"\1:\2:\3",  # 2024-01-02T163000
    r"(\d{4}):(\d\d?:\d\d)": r"\1 \2",  # SAS's 02JAN2024:16:30:00
    r"(\d) - (\d\d?:\d\d)": r"\1 \2",
    r"( \d\d:\d\d:\S+(?: \S+)?)( \d{4})$": r"\2\1",  # C's Tue Jan 2 16:30:00 2024
}
_COUNT = re.compile(r"\d{5}\.\d+|\d{9,}(\.\d+)?|\d\.?\d*e\+\d+")  # a serial, or Unix time
_COMPACT = re.compile(r"(19|20)\d{10}(\d\d(\d{3})?)?")  # 20240102093000
_YEARS = np.array(["1900", "2200"], "datetime64[D]").astype(np.int64)


class Stamps(NamedTuple):
    wall: Times
    offset: Times | None = None  # ahead of UTC, where that is known
    zone: str | None = None


class StampReader:
    """Reads the blocks of one table. `every_block` yields its whole column of stamps."""

    def __init__(
        self, where: str, options: RealizeOptions, every_block: Callable[[], Iterable[pa.Array]]
    ) -> None:
        self.where, self.options, self.every_block = where, options, every_block
        self.all_dates: pa.Array | None = None
        self.place: Callable[[int], str] = str

    def read(self, stamps: pa.Array, times: pa.Array | None, place: Callable[[int], str]) -> Stamps:
        self.place = place
        for column in (stamps, times):
            if column is not None and column.null_count:
                self._refuse(column, column.is_null())
        if times is None:
            return self._in_market_time(self._whole(stamps))
        clock = self._time_of_day(times)
        return self._in_market_time(clock._replace(wall=self._midnights(stamps) + clock.wall))

    def _refuse(self, cells: pa.Array, bad: pa.Array | NDArray[np.bool_]) -> None:
        if (row := pc.index(pa.array(bad), True).as_py()) >= 0:
            cell = as_text(cells[row : row + 1])[0].as_py()
            raise InputError(
                f"{self.where}, {self.place(row)}: {cell[:60]!r} is not a date and a time of day. "
                f"{option('date_column')}, {option('time_column')} and {option('date_format')} "
                "say where they are and how they are written."
            )

    def _whole(self, stamps: pa.Array) -> Stamps:
        if pa.types.is_timestamp(stamps.type):
            seconds = stamps.cast(pa.timestamp("s"), safe=False).cast(pa.int64()).to_numpy()
            self._refuse(stamps, _implausible(seconds // 86_400))
            counts = stamps.cast(pa.timestamp("ns", stamps.type.tz)).cast(pa.int64()).to_numpy()
            return _in_zone(counts, stamps.type.tz) if stamps.type.tz else Stamps(counts)
        cells = as_text(stamps)
        first = cells[0].as_py()
        if _COUNT.fullmatch(first) and not _COMPACT.fullmatch(first):
            return self._counted(cells)
        if re.fullmatch(r"\d{4}-\d\d-\d\d[T ][\d:.]+", first) and not self.options.date_format:
            try:  # ten times faster than the pattern
                return self._whole(cells.cast(pa.timestamp("ns")))
            except pa.ArrowInvalid:
                pass
        parts = _matched(cells, _STAMPS)
        if parts.null_count == len(parts) and (self._days(cells) != NO_DAY).all():
            raise InputError(
                f"{self.where} has dates without times of day, so it is not intraday data. "
                f"If the times stand apart, name their column with {option('time_column')}."
            )
        clock = self._clock(cells, parts)
        return clock._replace(wall=self._midnights(parts.field("date"), cells) + clock.wall)

    def _counted(self, cells: pa.Array) -> Stamps:
        """A spreadsheet's days, or Unix time in seconds to nanoseconds."""
        self._refuse(cells, pc.invert(pc.match_substring_regex(cells, r"^\d[\d.]*(e\+\d+)?$")))
        counts = cells.cast(pa.float64()).to_numpy()
        if counts[0] < 80_000:
            self._refuse(cells, counts >= 80_000)
            return Stamps(np.rint((counts - SERIAL_OF_EPOCH) * 864e5).astype(np.int64) * 10**6)
        # The unit is told row by row, since vendors have changed theirs within a history.
        unit = 1000 ** (3 - np.searchsorted([5e9, 5e12, 5e15], counts))
        self._refuse(cells, (counts * unit < 3e17) | (counts * unit > 5e18))
        try:
            exact = cells.cast(pa.int64()).to_numpy() * unit
        except pa.ArrowInvalid:
            exact = np.rint(counts * unit / 1000).astype(np.int64) * 1000
        return Stamps(exact, np.zeros_like(exact), "UTC")

    def _time_of_day(self, times: pa.Array) -> Stamps:
        if pa.types.is_duration(times.type):
            return Stamps(times.cast(pa.duration("ns")).cast(pa.int64()).to_numpy())
        cells = as_text(times)
        if pc.all(pc.utf8_is_digit(cells)).as_py():
            # As numbers, 0930 and 093000 have lost their leading zeros.
            longest = pc.max(pc.utf8_length(cells)).as_py()
            width = next((w for w in (4, 6, 9, 12) if longest <= w), 15)
            cells = pc.utf8_lpad(cells, width, "0")
        return self._clock(cells, _matched(cells, _TIMES))

    def _clock(self, cells: pa.Array, parts: pa.StructArray) -> Stamps:
        self._refuse(cells, parts.is_null())
        hour, minute, second = (_integers(parts.field(name), 2) for name in "hms")
        half = pc.utf8_lower(parts.field("half"))
        if pc.any(twelve := pc.not_equal(half, "")).as_py():
            afternoon = np.asarray(pc.equal(half, "p"))
            hour = np.where(np.asarray(twelve), hour % 12 + 12 * afternoon, hour)
        self._refuse(cells, (hour > 24) | (minute > 59) | (second > 60))
        wall = (60 * hour + minute) * MINUTE + second * SECOND + _integers(parts.field("f"), 9)
        zones = pc.dictionary_encode(parts.field("zone"))
        offsets = [_offset(zone) for zone in zones.dictionary.to_pylist()]
        if all(offset is None for offset in offsets):
            return Stamps(wall)
        codes = zones.indices.to_numpy()
        if self.options.timezone:  # a stamp without its offset could not be converted
            self._refuse(cells, np.array([offset is None for offset in offsets])[codes])
        elif None in offsets:
            return Stamps(wall)
        return Stamps(wall, np.array(offsets)[codes], None if any(offsets) else "UTC")

    def _midnights(self, dates: pa.Array, cells: pa.Array | None = None) -> Times:
        days = self._days(dates).astype(np.int64)
        self._refuse(dates if cells is None else cells, _implausible(days))
        return days * DAY

    def _days(self, dates: pa.Array) -> NDArray[np.int32]:
        if pa.types.is_temporal(dates.type):
            return read_dates(pa.chunked_array([dates]), self.where).days
        dates, date_format = as_text(dates), self.options.date_format
        doubtful = re.match(r"\d\d?[-/.]\d\d?[-/.]", dates[0].as_py()) and not date_format
        if doubtful and self.all_dates is None:
            # One block may hold a single day, so day or month first is decided from the table.
            found = [_distinct_dates(as_text(block)) for block in self.every_block()]
            self.all_dates = pc.unique(pa.concat_arrays(found))
        column = pa.chunked_array([dates] if self.all_dates is None else [dates, self.all_dates])
        return read_dates(column, self.where, date_format).days[: len(dates)]

    def _in_market_time(self, stamps: Stamps) -> Stamps:
        market, own = self.options.timezone, self.options.stamp_timezone
        if market is None or (stamps.offset is None and own is None):
            return stamps._replace(zone=market or stamps.zone)
        if stamps.offset is not None:
            return _in_zone(stamps.wall - stamps.offset, market)
        plain = pa.array(stamps.wall, pa.timestamp("ns"))
        zoned = pc.assume_timezone(plain, own, ambiguous="earliest", nonexistent="latest")
        return _in_zone(zoned.cast(pa.int64()).to_numpy(), market)


def _implausible(days: Times) -> NDArray[np.bool_]:
    return (days <= _YEARS[0]) | (days > _YEARS[1])


def _in_zone(utc: Times, zone: str) -> Stamps:
    wall = pc.local_timestamp(pa.array(utc, pa.timestamp("ns", zone))).cast(pa.int64()).to_numpy()
    return Stamps(wall, wall - utc, zone)


def _matched(cells: pa.Array, patterns: tuple[str, ...]) -> pa.StructArray:
    parts = _parts(cells, patterns)
    return _parts(_respelled(cells), patterns) if parts.null_count else parts


def _respelled(cells: pa.Array) -> pa.Array:
    for pattern, usual in _RARER_SPELLINGS.items():
        cells = pc.replace_substring_regex(cells, pattern, usual)
    return cells


def _parts(cells: pa.Array, patterns: tuple[str, ...]) -> pa.StructArray:
    """Under the pattern that fits the first cell; null where another cell does not."""
    fitting = [p for p in patterns if pc.match_substring_regex(cells[:1], p)[0].as_py()]
    return pc.extract_regex(cells, (fitting or patterns)[0])


def _distinct_dates(cells: pa.Array) -> pa.Array:
    return pc.unique(pc.replace_substring_regex(cells, r"(?:T|,? +|[-_])\d\d?:.*", ""))


def _integers(digits: pa.Array, width: int) -> Times:
    """Two digits as they stand, or a fraction's digits filled to `width`; nothing is 0."""
    pad = pc.utf8_lpad if width == 2 else pc.utf8_rpad
    return pad(pc.utf8_slice_codeunits(digits, 0, width), width, "0").cast(pa.int64()).to_numpy()


def _offset(zone: str) -> int | None:
    """Nothing for an abbreviation such as CST, which names several zones."""
    if match := re.search(r"([+-])(\d\d):?(\d\d)?$", zone):
        return int(match[1] + "1") * (60 * int(match[2]) + int(match[3] or 0)) * MINUTE
    return 0 if zone.upper() in ("Z", "UTC", "GMT") else None
