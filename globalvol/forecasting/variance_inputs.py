"""The rows that models of realized variance read, with the market's joined on.

A row gets the market's last day before its own date, because a close of the same date may come
hours later, in another time zone. A market that is declared to close with the series is not lagged.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from globalvol.core.dates import DateLike, iso, to_day, weekday
from globalvol.core.errors import InputError, option
from globalvol.core.model import HasInputs, Model
from globalvol.core.panel import RETURN, RV, Panel
from globalvol.data.market import (
    MARKET,
    MARKET_RETURN,
    MARKET_RV,
    POOL,
    closes_with_series,
    is_mean,
)

VIX = "vix"
_PATIENCE = 10  # calendar days after which the market's last row no longer counts
# A median daily move, in percent, is below 1 for a stock index and above 3 for the VIX.
_CALMEST_VIX, _WILDEST_INDEX, _DAYS_TO_TELL = 1.5, 2.5, 20


def input_unit(panel: Panel) -> float:
    """The size, in percent squared, of the unit that the realized variance was given in."""
    return 1e4 if panel.provenance.get("rv_unit") == "fraction" else 1.0


def require_variance(panel: Panel, user: str) -> None:
    if RV not in panel.channels:
        raise InputError(
            f"{user} needs a realized variance, and none was read from {panel.source}. "
            f"Name its column with {option('rv_column')}."
        )


def measured_rows(panel: Panel, user: str) -> Panel:
    """A day whose realized variance is missing, zero or negative is skipped, as a holiday is."""
    require_variance(panel, user)
    return panel.where((panel.channels[RV] > 0) & (panel.channels[RV] < np.inf))


def variance_inputs(model: HasInputs, panel: Panel) -> Panel:
    """The model's channels on the measured rows, with the market's values joined on as channels."""
    panel = measured_rows(panel, model.name)
    channels, context = {**panel.channels, **market_channels(panel)}, panel.context
    market = context.get(MARKET)
    if VIX in model.channels and VIX not in channels and market and not is_mean(market.names[0]):
        level = np.exp(np.cumsum(market.returns, dtype=float) / 100)
        channels[VIX] = _as_of(market, level, panel.days)[0]
    panel = replace(panel, channels=channels, context={}).only(model.channels)
    if POOL not in model.contexts:
        return panel
    pool = context.get(POOL)
    if pool is not None:
        markets = {name: rows for name, rows in context.items() if name != POOL}
        pool = variance_inputs(model, replace(pool, context=markets))
    return replace(panel, context={POOL: panel if pool is None else replace(pool, context={})})


def market_doubts(model: Model, panel: Panel, end: DateLike | None = None) -> list[str]:
    """Warnings of a market that ends early, or is not the kind that the model takes it for."""
    market = panel.context.get(MARKET, panel.context.get(MARKET_RV))
    as_vix = VIX in model.channels and VIX not in panel.channels
    as_index = MARKET_RETURN in model.channels
    if not (as_vix or as_index) or market is None or not market.n_rows:
        return []
    doubts, last = [], market.days[-1]
    latest = int(panel.days.max(initial=last))
    latest = latest if end is None else min(latest, to_day(end))
    if latest - last > _usual_age(market, latest):
        doubts.append(
            f"The market ends on {iso(last)}, before the series do. Its last level is used for "
            f"{_PATIENCE} calendar days, and then none."
        )
    if MARKET in panel.context and market.n_rows >= _DAYS_TO_TELL and not is_mean(market.names[0]):
        move = float(np.median(np.abs(market.returns)))
        typical = f"it moves by {move:.1f}% on a typical day"
        if as_vix and move < _CALMEST_VIX:
            doubts.append(f"{model.name} takes the market for the VIX, but {typical}, not 3 to 5%.")
        if as_index and move > _WILDEST_INDEX:
            doubts.append(
                f"{model.name} takes the market for a stock index, but {typical}, as the VIX does. "
                f"The VIX can be a column instead, with {option('features', VIX)}."
            )
            # A regression is fitted to whatever it is given, but trained weights would be misled.
            # A volatility index falls on most days, where a wild market has no such bias.
            if model.training and np.median(market.returns) < -0.05 * move:
                raise InputError(doubts[-1])
    return doubts


def market_channels(panel: Panel) -> dict[str, NDArray[np.float32]]:
    """The market at each row. On its own holidays it has no return, and its last variance."""
    channels = {}
    if (market := panel.context.get(MARKET)) is not None:
        returns, fresh = _as_of(market, market.returns, panel.days)
        channels[MARKET_RETURN] = returns * fresh
    if (market := panel.context.get(MARKET_RV)) is not None:
        channels[MARKET_RV] = _as_of(market, market.channels[RV], panel.days)[0]
    return channels


def _as_of(
    market: Panel, values: ArrayLike, days: NDArray[np.int32]
) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
    """The last value known on each day, unless it is too old, and whether no holiday follows it."""
    row = np.searchsorted(market.days, days, "right" if closes_with_series(market) else "left")
    age = days - np.append(0, market.days)[row]
    known = np.append(np.nan, values).astype(np.float32)[row * (age <= _PATIENCE)]
    return known, age <= _usual_age(market, days)


def _usual_age(market: Panel, days: ArrayLike) -> NDArray[np.int64]:
    """Calendar days since the market's last usable row, if it has no holiday: 3 on a Monday."""
    monday = weekday(np.asarray(days)) == 0
    return np.where(monday, 3, 1) * (not closes_with_series(market))


def own_columns(model: Model) -> list[str]:
    """The further columns of the user's file that a model of realized variance names."""
    known = (RV, RETURN, MARKET_RETURN, MARKET_RV, VIX)
    return [name for name in model.channels if model.target == RV and name not in known]
