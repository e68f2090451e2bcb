"""Declare the options of `realize`. Each is a `gv.realize` argument and a flag."""

import re
import zoneinfo
from dataclasses import dataclass
from typing import Any

from globalvol.core.clock import DAY, MINUTE, SECOND
from globalvol.core.errors import InputError, nearest, option
from globalvol.core.options import checked_options, described, repeatable, switch
from globalvol.io.read_options import DECIMAL_MARKS

_UNITS = {"": MINUTE, "m": MINUTE, "min": MINUTE, "s": SECOND, "sec": SECOND, "h": 60 * MINUTE}


@dataclass
class RealizeOptions:
    """How to read, clean and sample trades, quotes or bars."""

    interval: list[str] = repeatable(
        "minutes between samples, or as 30s (default: 5)",
        "N",
        commas=True,
        section="reading and measuring",
    )
    hours: str | None = described(
        "the session: 09:30-16:00, 09:30-11:30,13:00-15:00 or all", "SPAN"
    )
    early_close: list[str] = repeatable("a half day, as 2024-12-24=12:30", "DATE=TIME", commas=True)
    timezone: str | None = described("the market's zone, such as Asia/Tokyo", "ZONE")
    stamp_timezone: str | None = described("the zone of plain stamps, if not the market's", "ZONE")
    bar_stamp: str | None = described(
        "whether bars are stamped at their {choices}", "WHEN", choices=("start", "end")
    )
    exchange: str | None = described("keep one exchange, or all (default: each day's busiest)")
    quotes: str | None = described("quotes, to drop the trades that lie far outside them", "FILE")
    no_clean: bool = switch("keep every positive price in hours")
    series: list[str] = repeatable("read only these series", commas=True)
    date_column: str | None = described("the column of time stamps, or of their dates")
    time_column: str | None = described("the column of times of day, if they stand apart")
    series_column: str | None = described("the column of series names")
    value_column: str | None = described("the column of prices")
    date_format: str | None = described(
        "a strptime pattern for the date, such as %d/%m/%Y", "FORMAT"
    )
    decimal: str | None = described("the decimal mark, {choices}", "MARK", choices=DECIMAL_MARKS)
    encoding: str | None = described("the text encoding, such as cp1250")
    sheet: str | None = described("a workbook's sheet, by name or number")


def realize_options(given: dict[str, Any]) -> RealizeOptions:
    """Check the options, alone and together."""
    options = checked_options(RealizeOptions, given, "realize")
    for name in ("timezone", "stamp_timezone"):
        _check_zone(name, getattr(options, name))
    if options.stamp_timezone and not options.timezone:
        raise InputError(f"{option('stamp_timezone')} needs the market's {option('timezone')} too.")
    if options.no_clean and options.quotes is not None:
        raise InputError(f"{option('quotes')} cleans trades, which {option('no_clean')} forbids.")
    return options


def intervals_of(options: RealizeOptions) -> dict[str, int]:
    """Give each interval in nanoseconds, by its label in a column: `5` in rv5, `30s` in rv30s."""
    intervals = {}
    for text in options.interval or ["5"]:
        match = re.fullmatch(r"(\d{1,6}(?:\.\d+)?) ?([a-z]*)", text.lower())
        length = round(float(match[1]) * _UNITS.get(match[2], 0)) if match else 0
        if not 0 < length <= DAY // 2 or length % SECOND:
            raise InputError(
                f"{option('interval', text)}: give minutes, or whole seconds as in 30s, "
                "up to 12 hours."
            )
        intervals[f"{length // SECOND}s" if length % MINUTE else str(length // MINUTE)] = length
    return intervals


def _check_zone(name: str, zone: str | None) -> None:
    if zone is not None and zone not in (zones := zoneinfo.available_timezones()):
        city = [each for each in sorted(zones) if zone.lower().replace(" ", "_") in each.lower()]
        advice = f" Did you mean {city[0]!r}?" if city else nearest(zone, zones)
        raise InputError(f"{option(name, zone)} is not a zone such as America/New_York.{advice}")
