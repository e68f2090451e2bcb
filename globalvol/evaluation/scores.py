"""Losses of forecasts, a row at a time and averaged per series. Lower is better.

A loss asks the distribution for what it needs, and is left out where that is not offered.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from globalvol.models.distributions import Floats
from globalvol.models.forecast import Forecast
from globalvol.models.levels import DEFAULT_LEVELS, level_label, tail_probability
from globalvol.models.status import Status

UNSCORED = (Status.SHORT, Status.FLAT)  # rows with any other flag are scored as issued


def quantile_loss(realized: Floats, var: Floats, p: float) -> Floats:
    """(p - [r < VaR]) (r - VaR): Liu's equation 2.6."""
    return (p - (realized < var)) * (realized - var)


def joint_loss(realized: Floats, var: Floats, es: Floats, p: float) -> Floats:
    """log(ES / (p - 1)) - quantile loss / (p ES): Liu's equation 2.7. NaN unless ES < 0."""
    return np.log(es / (p - 1)) - quantile_loss(realized, var, p) / (p * es)


def tail_probabilities(levels: Iterable[float]) -> list[float]:
    return list(dict.fromkeys(map(tail_probability, levels)))


def score_names(levels: Iterable[float] = DEFAULT_LEVELS) -> list[str]:
    """`nll`; `quantile_99`, `joint_99` and `hits_99` for each level; `mse` and `qlike`."""
    labels = [level_label(p) for p in tail_probabilities(levels)]
    tails = [f"{kind}_{label}" for kind in ("quantile", "joint", "hits") for label in labels]
    return ["nll", *tails, "mse", "qlike"]


@np.errstate(all="ignore")  # flat series have no scale
def score_rows(forecast: Forecast, levels: Iterable[float] = DEFAULT_LEVELS) -> dict[str, Floats]:
    """Those of `score_names` that the distribution allows, for each row.

    MSE is (r^2 - sigma^2)^2 and QLIKE is log sigma^2 + r^2 / sigma^2.
    """
    distribution, realized = forecast.distribution, forecast.realized
    scores = {}
    if distribution.offers("log_density"):
        scores["nll"] = -distribution.log_density(realized)
    for p in tail_probabilities(levels) if distribution.offers("quantile") else ():
        label = level_label(p)
        if distribution.offers("shortfall"):
            var, es = distribution.tail(p)
            scores[f"joint_{label}"] = joint_loss(realized, var, es, p)
        else:
            var = distribution.quantile(p)
        scores[f"quantile_{label}"] = quantile_loss(realized, var, p)
        scores[f"hits_{label}"] = (realized < var).astype(np.float64)
    if distribution.offers("sigma"):
        variance, square = distribution.sigma() ** 2, realized**2
        scores["mse"] = (square - variance) ** 2
        scores["qlike"] = np.log(variance) + square / variance
    return scores


def all_finite(columns: Iterable[Floats], rows: int) -> NDArray[np.bool_]:
    finite = np.ones(rows, bool)
    for values in columns:
        finite &= np.isfinite(values)
    return finite


def score_series(forecast: Forecast, levels: Iterable[float] = DEFAULT_LEVELS) -> pd.DataFrame:
    """`series`, `model`, `n_days` and each of `score_names`, averaged over a series' days.

    Rows that are short or flat, or lack an outcome or a finite score, are left out, and so are
    series with no other rows. A score that the model cannot give is NaN.
    """
    levels = list(levels)
    scores = score_rows(forecast, levels)
    keep = all_finite([forecast.realized, *scores.values()], len(forecast))
    keep &= ~np.isin(forecast.status, UNSCORED)
    series = forecast.series[keep]
    n_days = np.bincount(series)
    scored = np.flatnonzero(n_days)
    means = {
        name: np.bincount(series, values[keep])[scored] / n_days[scored]
        for name, values in scores.items()
    }
    return pd.DataFrame(
        {
            "series": np.array(forecast.names, object)[scored],
            "model": forecast.model,
            "n_days": n_days[scored],
            **{name: means.get(name, np.nan) for name in score_names(levels)},
        }
    )
