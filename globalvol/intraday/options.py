"""Every option of `realize`: each is a `gv.realize` argument and a flag."""

import re
import zoneinfo
from dataclasses import dataclass, field
from typing import Any

from globalvol.core.clock import DAY, MINUTE, SECOND
from globalvol.core.errors import InputError, check_choice, nearest, option
from globalvol.io.read_options import described, given_options

_UNITS = {"": MINUTE, "m": MINUTE, "min": MINUTE, "s": SECOND, "sec": SECOND, "h": 60 * MINUTE}


@dataclass
class RealizeOptions:
    interval: list[str] = field(
        default_factory=list,
        metadata={"help": "minutes between samples, or as 30s (default: 5)", "metavar": "N"},
    )
    hours: str | None = described(
        "the session: 09:30-16:00, 09:30-11:30,13:00-15:00 or all", "SPAN"
    )
    early_close: list[str] = field(
        default_factory=list,
        metadata={"help": "a half day, as 2024-12-24=12:30", "metavar": "DATE=TIME"},
    )
    timezone: str | None = described("the market's zone, such as Asia/Tokyo", "ZONE")
    stamp_timezone: str | None = described("the zone of plain stamps, if not the market's", "ZONE")
    bar_stamp: str | None = described("whether bars are stamped at their start or end", "WHEN")
    exchange: str | None = described("keep one exchange, or all (default: each day's busiest)")
    quotes: str | None = described("quotes, to drop the trades that lie far outside them", "FILE")
    no_clean: bool = field(default=False, metadata={"help": "keep every positive price in hours"})
    series: list[str] = field(default_factory=list, metadata={"help": "read only these series"})
    date_column: str | None = described("the column of time stamps, or of their dates")
    time_column: str | None = described("the column of times of day, if they stand apart")
    series_column: str | None = described("the column of series names")
    value_column: str | None = described("the column of prices")
    date_format: str | None = described(
        "a strptime pattern for the date, such as %d/%m/%Y", "FORMAT"
    )
    decimal: str | None = described("the decimal mark, . or ,", "MARK")
    encoding: str | None = described("the text encoding, such as cp1250")
    sheet: str | None = described("a workbook's sheet, by name or number")


def realize_options(given: dict[str, Any]) -> RealizeOptions:
    options = given_options(RealizeOptions, given, "realize")
    for name in ("interval", "early_close", "series"):
        values = getattr(options, name)
        setattr(options, name, [part.strip() for each in values for part in each.split(",")])
    check_choice(option("bar_stamp"), options.bar_stamp, ("start", "end"))
    check_choice(option("decimal"), options.decimal, (".", ","))
    for name in ("timezone", "stamp_timezone"):
        _check_zone(name, getattr(options, name))
    if options.stamp_timezone and not options.timezone:
        raise InputError(f"{option('stamp_timezone')} needs the market's {option('timezone')} too.")
    if options.no_clean and options.quotes is not None:
        raise InputError(f"{option('quotes')} cleans trades, which {option('no_clean')} forbids.")
    return options


def intervals_of(options: RealizeOptions) -> dict[str, int]:
    """Lengths by the labels that end the columns' names: `5` in rv5, `30s` in rv30s."""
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
