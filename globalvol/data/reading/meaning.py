"""Prices or returns, log or simple, percent or fraction: from names first, then from values."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from globalvol.core.errors import InputError, option, warn
from globalvol.core.panel import RETURN, Panel
from globalvol.data.reading.hints import Hint
from globalvol.data.reading.not_prices import CUMULATIVE, YIELDS
from globalvol.data.reading.pieces import DAY, VALUE
from globalvol.data.reading.quotes import Quotes
from globalvol.io.read_options import UNITS, ReadOptions

_MISSING_CODES = (-99.99, -999.0, -999.99, -9999.0)
_CRSP_CODES = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)
ABOVE_CODES = -43
# A median absolute daily return. A volatile coin's is 0.03 as a fraction, a calm currency's is
# 0.15 in percent, and what lies between could be either.
_UNIT_BOUNDS = (0.04, 0.1)
_BEYOND_PERCENT = 20.0  # such as basis points, or changes in a price
_SAMPLED_SERIES = 200


@dataclass(frozen=True)
class Meaning:
    kind: str
    unit: str | None = None
    assumed: bool = False  # nothing said whether the returns are log or simple
    refusals: Mapping[str, str] = field(default_factory=dict)  # of series that differ from the rest


class _Look(NamedTuple):
    name: str
    like: str  # prices, returns, or neither
    size: float  # the median absolute value, zeros aside
    extreme: bool  # a tenth of the values are beyond 1, which fractions never are
    one_signed: bool  # for too many days to be returns


def decide(
    quotes: Quotes, hint: Hint, options: ReadOptions, where: str, alone: Collection[str]
) -> Meaning:
    """`alone` are the series that have a table to themselves, and so may have their own unit."""
    if options.kind == "prices":
        return Meaning("prices")
    kind, unit = options.kind or hint.kind, options.unit or hint.unit
    if hint.certain and kind:
        return Meaning(kind, unit)
    signed = quotes.has_negatives()
    if kind == "prices" and not signed:
        return Meaning("prices")
    # Returns are all looked at, since one series may have another unit.
    sampled = kind == "prices" or not signed
    looks = _looks(quotes, max(1, len(quotes.names) // _SAMPLED_SERIES) if sampled else 1)
    if kind == "prices":
        # `frame["Close"].pct_change()` is still called Close.
        if 2 * len(_like("returns", looks)) <= len(looks):
            return Meaning("prices")
        kind, looks = "returns", _looks(quotes)
    elif kind is None:
        if (kind := _detected_kind(looks, where)) == "prices":
            return Meaning("prices")
    elif looks and not unit:
        _question_returns(looks, options.kind, where)
    sized = _like("returns", looks) or looks
    stated, unit = unit, unit or _detected_unit(sized, where)
    odd = [look for look in sized if _unit_of(look) not in (unit, None) and unit in UNITS]
    # In one table of percent returns, a series that hardly moves is a peg or a bill.
    refused = [] if stated else [look for look in odd if unit == "fraction" or look.name in alone]
    if odd and not refused:
        warn(f"{where}: {_typical_day(odd[0], unit)} ({len(odd):,} series like it).")
    advice = f"Give every series one unit, or, if that is right, {option('unit', unit)}."
    refusals = {look.name: f"{_typical_day(look, unit)}. {advice}" for look in refused}
    return Meaning("log-returns" if kind == "returns" else kind, unit, kind == "returns", refusals)


def _typical_day(look: _Look, unit: str) -> str:
    typical = look.size * (100 if unit == "fraction" else 1)
    return f"{look.name} moves by {typical:.2g}% on a typical day, if its unit is {unit!r}"


def _like(what: str, looks: list[_Look]) -> list[_Look]:
    return [look for look in looks if look.like == what]


def _ask_for_kind() -> str:
    return f"Say what it holds with {option('kind', 'prices')}, log-returns or simple-returns."


def _detected_kind(looks: list[_Look], where: str) -> str:
    """`prices` or `returns`, for values whose name says nothing."""
    odd, returns = _like("neither", looks), _like("returns", looks)
    if odd and 2 * len(odd) >= len(looks):
        raise InputError(
            f"{where}: {odd[0].name} looks like neither prices nor returns. {_ask_for_kind()}"
        )
    if not returns:
        return "prices"
    size = float(np.median([look.size for look in returns]))
    levels = [look for look in _like("prices", looks) if look.size > 5 * size]  # not interest rates
    if levels:
        raise InputError(
            f"{where}: {levels[0].name} looks like prices, but {returns[0].name} like returns. "
            f"Pick columns of one kind with {option('series')}, or give {option('kind')}."
        )
    return "returns"


def _question_returns(looks: list[_Look], asked: str | None, where: str) -> None:
    """The values are said to be returns, by their name or by the kind that was `asked` for."""
    first = looks[0].name
    if all(look.like == "neither" and look.one_signed for look in looks):
        raise InputError(
            f"{where}: the returns of {first} are hardly ever negative. From gross "
            f"returns, such as 1.01, subtract 1. To read them as they are, give {option('unit')}."
        )
    if all(look.like == "prices" for look in looks):
        drifts = f"{where}: {first} drifts like a price"
        if not asked:
            raise InputError(
                f"{drifts}, though it is named a return, so it may hold cumulative returns or "
                f"yields. {CUMULATIVE}, and give {option('kind', 'prices')}. {YIELDS}."
            )
        warn(f"{drifts}, but is read as {asked} as asked.")


def _looks(quotes: Quotes, step: int = 1) -> list[_Look]:
    looks = []
    for i in range(0, len(quotes.names), step):
        values = quotes.gather(VALUE, range(i, i + 1))
        values = values[np.argsort(quotes.gather(DAY, range(i, i + 1)), kind="stable")]
        values = values[np.isfinite(values) & (values != 0)]
        values = values[~is_code(values, crsp=True)][-2000:].astype(np.float64)
        if len(values):
            with np.errstate(all="ignore"):
                looks.append(_look(quotes.names[i], values))
    return looks


def is_code(values: NDArray[Any], crsp: bool) -> NDArray[np.bool_]:
    """Numbers that vendors write for a missing value."""
    codes = _MISSING_CODES + _CRSP_CODES if crsp else _MISSING_CODES
    found = values < ABOVE_CODES
    if found.any():
        found[found] = np.isin(values[found].astype(np.float32), np.array(codes, np.float32))
    return found


def _look(name: str, values: NDArray[np.float64]) -> _Look:
    sizes = np.abs(values)
    size, negative = _middle(sizes), np.count_nonzero(values < 0) / len(values)
    # Independent draws step by 1.4 times their spread, and a random walk by far less.
    steps = np.abs(np.diff(values))
    step = _middle(steps) if len(steps) else 0.0
    jumpy = step > 0.7 * _middle(np.abs(values - _middle(values)))
    gross = jumpy and abs(size - 1) < 0.02 and step > 0.002 and len(steps) > 19
    if negative > 0.15 or (negative and len(values) < 20):
        like = "returns" if step > 0.25 * size and (jumpy or len(values) < 30) else "prices"
    elif step > 0.25 * size or gross:
        like = "neither"  # such as volumes, variances or gross returns
    else:
        like = "prices"
    extreme = int(np.count_nonzero(sizes > 1)) > len(values) / 10
    return _Look(name, like, size, extreme, len(values) >= 20 and bool(negative < 0.02))


def _middle(values: NDArray[np.float64]) -> float:
    """The lower median, at a tenth of the cost of `np.median` on a short array."""
    rank = (len(values) - 1) // 2
    return float(np.partition(values, rank)[rank])


def _unit_of(look: _Look) -> str | None:
    if look.size > _UNIT_BOUNDS[1]:
        return "percent"
    return "fraction" if look.size < _UNIT_BOUNDS[0] and not look.extreme else None


def _detected_unit(looks: list[_Look], where: str) -> str:
    huge = [look for look in looks if look.size > _BEYOND_PERCENT]
    if 2 * len(huge) > len(looks):
        raise InputError(
            f"{where}: a typical return of {huge[0].name} is {huge[0].size:.0f}, too large for a "
            "day's percent. Divide basis points by 100, and give prices in place of their changes. "
            f"If it is right, give {option('unit', 'percent')}."
        )
    units = [_unit_of(look) for look in looks]
    for unit in ("percent", "fraction"):
        if 3 * units.count(unit) >= 2 * len(units):
            return unit
    if None in units:
        look = looks[units.index(None)]
        problem = f"a typical return of {look.name} is {look.size:.2g}, which could be either unit"
    else:
        first, second = (looks[units.index(unit)].name for unit in ("percent", "fraction"))
        problem = f"{first} looks like percent, but {second} like fractions"
    raise InputError(
        f"{where}: {problem}. Give {option('unit', 'percent')} or {option('unit', 'fraction')}."
    )


def reads_as_percent(panel: Panel) -> bool:
    """Whether these percent returns, in a file that does not state their unit, would be known."""
    parts = np.split(panel.channel(RETURN), panel.offsets[1:-1])
    moves = (part[np.abs(part) > 0][-2000:] for part in parts)
    units = [_unit_of(_look("", values.astype(np.float64))) for values in moves if len(values)]
    return 3 * units.count("percent") >= 2 * len(units)
