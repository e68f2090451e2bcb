"""Forecasts of realized variance on a paper's own schedule of fits.

Each is a table with a row for each series and day forecast: `realized`, `rv` and `log_rv` (the
forecast's mean, and the mean of its log), its `status`, and the CPU `seconds` for each series.
"""

import copy
import json
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from globalvol.core.dates import to_dates
from globalvol.core.errors import InputError
from globalvol.core.panel import RV, Panel, Rows
from globalvol.core.status import Status
from globalvol.forecasting.kinds import find_class
from globalvol.forecasting.model_options import split_options
from globalvol.forecasting.refit import Refit
from globalvol.forecasting.registry import LEARNERS, load
from globalvol.models.har.lags import Regression
from globalvol.studies.lab import Lab


def learners(names: Sequence[str], kind: type, seed: int, own: Sequence[str] = ()) -> list[Any]:
    """Load the models of that class behind names such as `fnn:trials=5`, without their refits.

    `own` names the options that the study sets itself.
    """
    suited = [name for name in LEARNERS if issubclass(find_class(name), kind)]
    models = {}
    for text in names:
        name, options = split_options(text)
        if name not in suited:
            raise InputError(f"This study has no model {name!r}. It takes {', '.join(suited)}.")
        if name in models:
            raise InputError(f"{name} is named twice. Name each model once.")
        if taken := [key for key in ("window", "refit", *own) if key in options]:
            raise InputError(f"{text}: leave out {taken[0]}, which this study sets itself.")
        loaded = load(name, **{"seed": seed} | options)
        assert isinstance(loaded, Refit)
        models[name] = loaded.model
    if not models:
        raise InputError(f"Name at least one model: {', '.join(suited)}.")
    return list(models.values())


def first_fitted_at(model: Regression, rows: int, window: int | None, every: int) -> Refit:
    """Schedule refits that begin after exactly `rows` rows of each series."""
    model = copy.copy(model)
    model.min_obs = rows
    return Refit(model, window, every)


def forecast_table(model: Refit, rows: Panel, origins: Rows) -> pd.DataFrame:
    """Forecast the day after each of `origins`, which are rows of a `usable` panel."""
    started = time.process_time()
    forecast = model.advance(model.start(len(rows)), rows, origins)[1]
    seconds = time.process_time() - started
    return pd.DataFrame(
        {
            "series": np.array(rows.names, object)[rows.series_at(origins)],
            "date": to_dates(rows.days[origins + 1]),
            "realized": rows.channels[RV][origins + 1].astype(float),
            RV: forecast.mean(),
            "log_rv": forecast.mean_log(),
            "status": Status.OK if forecast.status is None else forecast.status,
            "seconds": seconds / len(rows),
        }
    )


def fitted_once(lab: Lab, model: Regression, series: Panel, known: int) -> pd.DataFrame:
    """Fit once to the first `known` rows of a single series, and forecast all the rest.

    The column `chosen` holds, as JSON, what the fit selected.
    """
    once = first_fitted_at(model, known, None, series.n_rows)
    rows = once.usable(series)

    def compute() -> pd.DataFrame:
        table = forecast_table(once, rows, np.arange(known - 1, rows.n_rows - 1))
        return table.assign(chosen=json.dumps(getattr(once.model, "chosen", {})))

    return lab.once([type(model), model.settings(), known, rows], compute)


def choices(table: pd.DataFrame) -> pd.DataFrame:
    """Put into words what `fitted_once` selected for each series and `model`."""

    def words(text: str) -> str:
        chosen = json.loads(text).items()
        return ", ".join(f"{k} {v:.3g}" if isinstance(v, float) else f"{k} {v}" for k, v in chosen)

    fits = table[["series", "model", "chosen"]].dropna().drop_duplicates()
    fits = fits.assign(chosen=fits["chosen"].map(words)).query("chosen != ''")
    return fits.rename(columns=str.capitalize)
