"""Read a table's time stamps as nanoseconds on the market's wall clock."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from globalvol.core.clock import DAY, MINUTE
from globalvol.core.dates import NO_DAY
from globalvol.core.errors import InputError, option
from globalvol.intraday.options import RealizeOptions
from globalvol.io.tables.dates import read_dates
from globalvol.io.tables.sheet import as_text
from globalvol.io.tables.times import NO_TIME, Times, read_times

_YEARS = np.array(["1900", "2200"], "datetime64[D]").astype(np.int64)


class MarketTimes(NamedTuple):
    """Stamps on the market's wall clock, with what is known of their zone."""

    wall: Times
    offset: Times | None = None  # ahead of UTC, where that is known
    zone: str | None = None


@dataclass
class StampReader:
    """Reads the blocks of one table. `every_block` yields its whole column of stamps."""

    where: str
    options: RealizeOptions
    every_block: Callable[[], Iterable[pa.Array]]
    all_dates: pa.Array | None = None

    def read(
        self, stamps: pa.Array, times: pa.Array | None, place: Callable[[int], str]
    ) -> MarketTimes:
        clocks, market = stamps if times is None else times, self.options.timezone
        dates, time, offset, zone = read_times(clocks, dated=times is None)
        days = self._days(dates if times is None else stamps).astype(np.int64)
        if times is None and (time == NO_TIME).all() and (days != NO_DAY).all():
            raise InputError(
                f"{self.where} has dates without times of day, so it is not intraday data. "
                f"If the times stand apart, name their column with {option('time_column')}."
            )
        stated = ~np.isnan(offset)
        unconverted = ~stated & bool(market and stated.any())
        undated = (days <= _YEARS[0]) | (days > _YEARS[1])
        for cells, bad in ((clocks, (time == NO_TIME) | unconverted), (stamps, undated)):
            if bad[row := int(bad.argmax())]:
                raise InputError(
                    f"{self.where}, {place(row)}: {as_text(cells)[row].as_py()[:60]!r} is not a "
                    f"date and a time of day. {option('date_column')}, {option('time_column')} and "
                    f"{option('date_format')} say where they are and how they are written."
                )
        wall = days * DAY + time
        if stated.all():
            ahead = (offset * MINUTE).astype(np.int64)
            if market:
                return _in_zone(wall - ahead, market)
            return MarketTimes(wall, ahead, zone or (None if ahead.any() else "UTC"))
        if market and (own := self.options.stamp_timezone):
            plain = pa.array(wall, pa.timestamp("ns"))
            zoned = pc.assume_timezone(plain, own, ambiguous="earliest", nonexistent="latest")
            return _in_zone(zoned.cast(pa.int64()).to_numpy(), market)
        return MarketTimes(wall, None, market)

    def _days(self, dates: pa.Array) -> NDArray[np.int32]:
        date_format = self.options.date_format
        doubtful = re.match(r"\d\d?[-/.]\d\d?[-/.]", str(dates[0])) and not date_format
        if doubtful and self.all_dates is None:
            # One block may hold a single day, so day or month first is decided from the table.
            clock = r"(?:T|,? +|[-_])\d\d?:.*"
            found = (pc.replace_substring_regex(as_text(b), clock, "") for b in self.every_block())
            self.all_dates = pc.unique(pa.concat_arrays(list(map(pc.unique, found))))
        column = [dates] if self.all_dates is None else [as_text(dates), self.all_dates]
        return read_dates(pa.chunked_array(column), self.where, date_format).days[: len(dates)]


def _in_zone(utc: Times, zone: str) -> MarketTimes:
    wall = pc.local_timestamp(pa.array(utc, pa.timestamp("ns", zone))).cast(pa.int64()).to_numpy()
    return MarketTimes(wall, wall - utc, zone)
