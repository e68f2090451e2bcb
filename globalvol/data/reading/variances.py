"""A realized measure to a daily variance in percent squared, or a refusal if it is in doubt."""

import re

import numpy as np
from numpy.typing import NDArray

from globalvol.core.dates import TRADING_YEAR
from globalvol.core.errors import InputError, option, warn
from globalvol.core.panel import RETURN, RV, Panel
from globalvol.data.checks.findings import Finding
from globalvol.io.read_options import RV_KINDS, ReadOptions

_UNIT_BOUNDS = (0.004, 0.04)  # a median daily variance between these could have either unit
_VOLATILITY = re.compile(r"vol(?!ume)|sigma|std|sqrt", re.IGNORECASE)
_MONTH, _LEAST_MONTHS, _SURE_MONTHS = 22, 9, 24
_HIGHEST_POWER = 1.65  # by chance, two years of a true variance pass 1.5 one time in 25


def scale_variance(
    panel: Panel, findings: list[Finding], options: ReadOptions, where: str
) -> str | None:
    """To percent squared, in place. Returns the unit that it had."""
    if RV not in panel.channels:
        return None
    rv = panel.channels[RV]
    kind, column = options.rv_kind or "", f"{where}: {options.rv_column}"
    negative = sum(len(each.days) for each in findings if each.check == "negative-rv")
    if not kind and negative > max(0.1 * panel.n_rows, 3):
        raise InputError(
            f"{column} is negative on {negative:,} days. If it is a log, give its exponential. "
            f"If it is a daily variance, {option('rv_kind', 'variance')} skips those days."
        )
    rv **= 2 if kind.endswith("volatility") else 1
    rv /= TRADING_YEAR if kind.startswith("annual") else 1
    unit = options.rv_unit or _detected_unit(rv, where)
    rv *= 1e4 if unit == "fraction" else 1
    both = (rv > 0) & (np.abs(panel.channel(RETURN)) > 0)
    variances, squares = rv[both], np.square(panel.channel(RETURN)[both], dtype=float)
    power = _power(variances, squares)
    if not kind and power is not None and power > _HIGHEST_POWER:
        raise InputError(
            f"{column} looks like a volatility, not a variance: squared returns grow with its "
            f"power {power:.1f}. {_ask_kind()}"
        )
    # The median of a squared normal is 0.455.
    ratio = 0.455 * np.median(variances) / np.median(squares) if len(squares) >= _MONTH else 1
    if not 0.2 < ratio < 5:
        sign = f"{column} is about {ratio:.2g} times the returns' variance."
        if not (kind or options.rv_unit):
            raise InputError(f"{sign} {_ask_kind()} {option('rv_unit')} sets its unit.")
        warn(f"{sign} Check {option('rv_kind')} and {option('rv_unit')}.")
    if not kind and power is None and _VOLATILITY.search(options.rv_column or ""):
        raise InputError(f"{column} is named like a volatility, not a variance. {_ask_kind()}")
    return unit


def _ask_kind() -> str:
    return f"Say what it is with {option('rv_kind')}: {', '.join(RV_KINDS)}."


def _detected_unit(variances: NDArray[np.float32], where: str) -> str:
    given = variances[variances > 0]
    size = float(np.median(given[:: max(1, len(given) // 100_000)])) if len(given) else 1.0
    if _UNIT_BOUNDS[0] <= size <= _UNIT_BOUNDS[1]:
        raise InputError(
            f"{where}: a typical realized variance is {size:.2g}, which could be either unit, or "
            f"annualized, or a volatility. {_ask_kind()} If it is a daily variance, give "
            f"{option('rv_unit', 'percent')} or {option('rv_unit', 'fraction')}."
        )
    return "percent" if size > _UNIT_BOUNDS[1] else "fraction"


def _power(variances: NDArray[np.float32], squares: NDArray[np.float64]) -> float | None:
    """The slope of monthly log squared returns on the log column: 1 for a variance, else 2."""
    if (count := len(squares) // _MONTH) < _LEAST_MONTHS:
        return None
    months = (each[: count * _MONTH].reshape(count, _MONTH) for each in (variances, squares))
    x, y = (np.log(each.mean(axis=1, dtype=float)) for each in months)
    if x.std() < 0.1 or np.corrcoef(x, y)[0, 1] < 0.5:
        return None
    (slope, _), spread = np.polyfit(x, y, 1, cov=True)
    sure = count >= _SURE_MONTHS or slope - 1 > 3 * np.sqrt(spread[0, 0])
    return float(slope) if sure else None
