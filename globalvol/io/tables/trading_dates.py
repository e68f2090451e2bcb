"""Daily stamps that are a local midnight written in UTC, and so belong to the next date.

Midnight on Monday in Paris is 22:00 or 23:00 on Sunday in UTC, while New York's close at 21:00
keeps its date. The weekdays of a series tell the two apart, and so does its summer time.
"""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from globalvol.core.clock import MINUTE, hours_and_minutes
from globalvol.core.dates import iso, weekday
from globalvol.io.tables.sheet import encoded
from globalvol.io.tables.time_cells import read_times

Ints = NDArray[np.integer]
_AFTERNOON = r"[ T:](1[1-9]|2\d)[:h]?00|(1[89]|2\d):[134]|\d{9}|^\d{5}\.\d|e\+|[Pp]\.?[Mm]"
_MIDNIGHTS = """Pacific/Auckland Australia/Sydney Asia/Tokyo Asia/Singapore Asia/Bangkok
    Asia/Kolkata Asia/Karachi Asia/Dubai Asia/Tehran Europe/Moscow Europe/Athens Asia/Jerusalem
    Africa/Johannesburg Europe/Paris Europe/London"""
_FIXINGS = (("America/New_York", 16), ("America/New_York", 17), ("Europe/London", 16))


def late_minutes(column: pa.ChunkedArray) -> NDArray[np.int16] | None:
    """The minute of the day of each stamp that may be a midnight further east, and 0 for others.

    It is negative for a stamp that is not known to be in UTC. Nothing, if no stamp may be.
    """
    if pa.types.is_timestamp(column.type):
        late = [_late(chunk) for chunk in column.chunks]
        return np.concatenate(late) if any(each.any() for each in late) else None
    if pa.types.is_date(column.type):
        return None
    cells = (c.dictionary if hasattr(c, "dictionary") else pc.unique(c) for c in column.chunks)
    if not any(
        pc.any(pc.match_substring_regex(c.cast(pa.string()), _AFTERNOON)).as_py() for c in cells
    ):
        return None
    coded = encoded(column)
    distinct = _late(coded.dictionary)
    return distinct[coded.indices.to_numpy()] if distinct.any() else None


def _late(cells: pa.Array) -> NDArray[np.int16]:
    _, time, offset, _ = read_times(cells)
    late = np.zeros(len(time), np.int16)
    rows = np.flatnonzero(time >= 11 * 60 * MINUTE)
    minutes, offset = time[rows] / MINUTE, offset[rows]
    evening = (minutes >= 18 * 60) & (minutes % 15 == 0)
    on_the_hour = (minutes % 60 == 0) & ~(np.abs(offset) > 0)
    late[rows] = (evening | on_the_hour) * np.where(offset == 0, minutes, -minutes)
    return late


def doubt_of(day: int, late: int) -> str:
    return (
        f"{iso(day)} {hours_and_minutes(abs(int(late)) * MINUTE)} may be that day's close, or the "
        "next day's local midnight written in UTC, and the weekdays do not settle it."
    )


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
    for zone, hour in clocks:
        wall = pc.local_timestamp(pa.array(60 * instants, pa.timestamp("s", zone)))
        if (wall.cast(pa.int64()).to_numpy() % 86_400 == 3600 * hour).all():
            return True
    return False
