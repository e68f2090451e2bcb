"""Columns for a regression of realized variance. Row t holds what is known at t's close.

Columns are computed on the flat rows, so a series' first rows mix in its neighbour's. The caller
leaves those out.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from globalvol.core.dates import weekday
from globalvol.core.distributions import Floats
from globalvol.core.errors import InputError, option
from globalvol.core.panel import RETURN, Panel
from globalvol.data.market import MARKET, MARKET_RETURN, MARKET_RV
from globalvol.forecasting.variance_inputs import VIX

SPANS = (1, 5, 22)  # a day, a week and a month
WEEKDAY = "weekday"
_CHANNELS = {MARKET: (MARKET_RETURN, MARKET_RV), WEEKDAY: ()}


def trailing_mean(values: ArrayLike, days: int) -> Floats:
    values = np.asarray(values, np.float64)
    if days == 1 or not len(values):
        return values
    return np.convolve(values, np.full(days, 1 / days))[: len(values)]


def channels_of(regressors: Sequence[str]) -> tuple[str, ...]:
    return tuple(channel for name in regressors for channel in _CHANNELS.get(name, (name,)))


def reach_of(regressors: Sequence[str]) -> int:
    """The rows that they look back on, the origin's included."""
    return max(SPANS) if {RETURN, MARKET} & set(regressors) else 1


def require(regressors: Sequence[str], panel: Panel, user: str) -> None:
    for name in regressors:
        if name == WEEKDAY or set(channels_of([name])) & set(panel.channels):
            continue
        needs = {
            RETURN: "prices or returns beside the realized variance",
            MARKET: f"a market: a file or mean, with {option('market')}",
            VIX: f"the VIX: a file with {option('market')}, or a column with "
            f"{option('features', VIX)}",
        }.get(name, f"the column {name!r}: name it with {option('features', name)}")
        raise InputError(f"{user} needs {needs}. None was read with {panel.source}.")


def regressor_columns(regressors: Sequence[str], panel: Panel, logs: bool) -> dict[str, Floats]:
    """Build the columns that the names stand for.

    `return`, `market` and `weekday` are groups of columns. Any other is taken as it stands.
    """
    columns: dict[str, Floats] = {}
    for name in regressors:
        if name == RETURN:
            columns |= _falls("", panel.returns) | {"move": np.abs(panel.returns, dtype=float)}
        elif name == MARKET:
            columns |= _market(panel, logs)
        elif name == WEEKDAY:
            day_of_week = weekday(panel.days)
            columns |= {f"weekday_{day}": 1.0 * (day_of_week == day) for day in range(1, 5)}
        else:
            columns[name] = panel.channel(name).astype(np.float64)
    return columns


def _falls(prefix: str, returns: ArrayLike) -> dict[str, Floats]:
    """The negative part of the mean return over each span, as in Corsi and Renò's leverage HAR."""
    return {f"{prefix}fall_{days}": np.minimum(trailing_mean(returns, days), 0) for days in SPANS}


def _market(panel: Panel, logs: bool) -> dict[str, Floats]:
    columns = (
        _falls("market_", panel.channel(MARKET_RETURN)) if MARKET_RETURN in panel.channels else {}
    )
    if MARKET_RV in panel.channels:
        values = panel.channels[MARKET_RV].astype(np.float64)
        values = np.log(values) if logs else values
        columns |= {f"market_rv_{days}": trailing_mean(values, days) for days in SPANS}
    return columns
