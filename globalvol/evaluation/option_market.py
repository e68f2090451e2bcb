"""The straddle market of Engle, Hong and Kane, as in Liu's section 4.4.4.

Each day, every pair of models trades a one-day straddle on $1 of the asset, at the money, at the
middle of their two Black-Scholes prices. The higher sigma buys, and each side hedges with its own
delta. There is no interest and no trading cost.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from globalvol.core.dates import TRADING_YEAR, DateLike
from globalvol.core.distributions import Floats
from globalvol.core.errors import InputError
from globalvol.core.panel import RETURN
from globalvol.data.market import as_panel
from globalvol.evaluation.scores import UNSCORED
from globalvol.forecasting.forecaster import Forecaster
from globalvol.forecasting.registry import as_forecaster


def daily_profits(sigmas: Floats, returns: Floats) -> Floats:
    """Compute cents a day, averaged over a model's trades (equations 4.20 to 4.23).

    `sigmas` and the result are (model, day). `sigmas` and `returns` are percent log returns.
    """
    calls, moves = 2 * special.ndtr(sigmas / 200) - 1, np.expm1(returns / 100)
    # (model, rival, day). The hedge ratio, 1 - 2 Phi(sigma / 2), is minus the call's price.
    bought = np.abs(moves) - (calls[:, None] + calls) - (moves * calls)[:, None]
    side = np.sign(sigmas[:, None] - sigmas)
    return 100 * (side * bought).sum(axis=1) / (len(sigmas) - 1)


@np.errstate(all="ignore")  # models that always agree never trade
def annualized(profits: Floats) -> tuple[Floats, Floats]:
    """Give the return in cents a year, and the Sharpe ratio. Days are the last axis."""
    mean = profits.mean(axis=-1)
    return TRADING_YEAR * mean, np.sqrt(TRADING_YEAR) * mean / profits.std(axis=-1, ddof=1)


def option_market(
    models: Mapping[str, Forecaster | str] | Sequence[Forecaster | str],
    panel: Any,
    *,
    start: DateLike,
) -> pd.DataFrame:
    """Let models trade one-day straddles with each other, at prices set by their sigmas.

    Args:
        models: A list, or a mapping from names, of forecasters and what `gv.load` takes.
        panel: Anything that `gv.read` takes.
        start: A series is traded on the days from this on for which every model has a sigma.

    Returns:
        A row per `series` and `model`, with `n_days`, `annual_return` in cents, and `sharpe`.

    Raises:
        InputError: With fewer than two models, or no day that they all forecast.

    Example:
        >>> market = gv.option_market(["ewma", "garch"], "spx.csv", start="2023-12-01")
        >>> market[["model", "n_days"]]
           model  n_days
        0   ewma      21
        1  garch      21
    """
    if not isinstance(models, Mapping):
        listed = [models] if isinstance(models, str | Forecaster) else models
        models = {each.name if isinstance(each, Forecaster) else each: each for each in listed}
        if len(models) < len(listed):
            raise InputError("Two models have one name. Give a mapping from names of your own.")
    if len(models) < 2:
        raise InputError("A market needs at least two models.")
    panel = as_panel(panel)
    sigmas = pd.concat([_sigmas(each, panel, start) for each in models.values()], axis=1).dropna()
    tables = []
    for series, days in sigmas.groupby("series", sort=False):
        profits = daily_profits(days.to_numpy().T, days.index.get_level_values(-1).to_numpy())
        result = dict(zip(("annual_return", "sharpe"), annualized(profits), strict=True))
        tables.append(
            pd.DataFrame({"series": series, "model": list(models), "n_days": len(days), **result})
        )
    if not tables:
        raise InputError(f"{panel.source} has no day from {start} on that every model forecasts.")
    return pd.concat(tables, ignore_index=True)


def _sigmas(model: Forecaster | str, panel: Any, start: DateLike) -> pd.Series:
    model = as_forecaster(model).for_target(RETURN)
    forecast = model.forecast(model.usable(panel), start=start)
    rows = forecast.to_frame([])[~np.isin(forecast.status, UNSCORED)]
    return rows.set_index(["series", "date", "realized"])["sigma"]
