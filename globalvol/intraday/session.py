"""Work out which trading day a stamp belongs to, and how long the market has then been open."""

import datetime
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from globalvol.core.clock import DAY, MINUTE, hours_and_minutes
from globalvol.core.dates import to_day
from globalvol.core.errors import InputError, option
from globalvol.intraday.options import RealizeOptions

Spans = tuple[tuple[int, int], ...]
_WHOLE_DAY: Spans = ((0, DAY),)
_US_REGULAR: Spans = ((570 * MINUTE, 960 * MINUTE),)
_US_EARLY_CLOSE = 780 * MINUTE
_NEW_YORK = ("America/New_York", "US/Eastern", "EST5EDT")


@dataclass(frozen=True)
class Session:
    """A market's hours, from the midnight before the close, so an evening's open is negative."""

    spans: Spans
    early_closes: tuple[tuple[int, int], ...] = ()  # day and time
    us_calendar: bool = False

    @property
    def whole_day(self) -> bool:
        return self.spans == _WHOLE_DAY

    def days_of(self, wall: NDArray[np.int64], late: bool = False) -> NDArray[np.int64]:
        """Find the day of each stamp. With `late`, one on the border belongs to the earlier day."""
        return (wall - min(self.spans[0][0], 0) - late) // DAY

    def spans_on(self, day: int) -> Spans:
        usual = _US_EARLY_CLOSE if self.us_calendar and _is_us_half_day(day) else DAY
        close = dict(self.early_closes).get(day, usual)
        return tuple((start, min(end, close)) for start, end in self.spans if start < close)

    def __str__(self) -> str:
        spans = ",".join(
            f"{hours_and_minutes(start)}-{hours_and_minutes(end)}" for start, end in self.spans
        )
        return "whole days" if self.whole_day else spans


def session_of(options: RealizeOptions, zone: str | None = None, taq: bool = False) -> Session:
    """Choose the hours: the user's, else New York's for its zone or TAQ's layout, else all day."""
    in_new_york = zone in _NEW_YORK or (taq and zone is None)
    spans = _US_REGULAR if in_new_york else _WHOLE_DAY
    if options.hours is not None:
        spans = _spans(options.hours)
    closes = tuple(map(_early_close, options.early_close))
    return Session(spans, closes, in_new_york and spans == _US_REGULAR)


def within(times: NDArray[np.int64], spans: Spans, before: int = 0) -> NDArray[np.bool_]:
    """Whether the market was open from `before` each time until that time."""
    inside = np.zeros(len(times), bool)
    for start, end in spans:
        inside |= (times - before >= start) & (times <= end)
    return inside


def time_open(times: NDArray[np.int64], spans: Spans) -> NDArray[np.int64]:
    """Convert times to the trading clock, which stops during a break."""
    return sum((np.clip(times - a, 0, b - a) for a, b in spans), np.zeros_like(times))


def _time(text: str) -> int | None:
    match = re.fullmatch(r"(\d\d?):([0-5]\d)(?::00)?", text.strip())
    time = (60 * int(match[1]) + int(match[2])) * MINUTE if match else None
    return time if time is not None and time <= DAY else None


def _spans(hours: str) -> Spans:
    if hours == "all":
        return _WHOLE_DAY
    pairs = [[_time(text) for text in span.split("-")] for span in hours.split(",")]
    edges = [time for pair in pairs for time in pair if time is not None and len(pair) == 2]
    for i in range(1, len(edges)):  # past midnight; 17:00-17:00 is a full day
        while edges[i] < edges[i - 1] + i % 2:
            edges[i] += DAY
    if len(edges) != 2 * len(pairs) or edges[-1] - edges[0] > DAY:
        raise InputError(
            f"{option('hours', hours)}: write 09:30-16:00, or with a break "
            "09:30-11:30,13:00-15:00, in order and within 24 hours; or all."
        )
    edges = [edge - DAY * (edges[-1] > DAY) for edge in edges]
    return tuple(zip(edges[::2], edges[1::2], strict=True))


def _early_close(text: str) -> tuple[int, int]:
    date, _, time = text.partition("=")
    if (close := _time(time)) is None:
        raise InputError(f"{option('early_close', text)}: write it as 2024-12-24=12:30.")
    return to_day(date), close


def _is_us_half_day(day: int) -> bool:
    """Whether it is 3 July or 24 December, Monday to Thursday, or the day after Thanksgiving."""
    date = datetime.date(1970, 1, 1) + datetime.timedelta(day)
    eve = (date.month, date.day) in ((7, 3), (12, 24)) and date.weekday() < 4
    black_friday = date.month == 11 and 23 <= date.day <= 29 and date.weekday() == 4
    return date.year >= 2003 and (eve or black_friday)  # the rule had exceptions before
