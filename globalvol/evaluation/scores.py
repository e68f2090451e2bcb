"""Compute the losses of forecasts, a row at a time and averaged per series. Lower is better.

A loss asks the distribution for what it needs, and is left out where that is not offered.
"""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from globalvol.core.distributions import Floats
from globalvol.core.levels import DEFAULT_LEVELS, level_label, tail_probabilities
from globalvol.core.status import Status
from globalvol.evaluation.tables.columns import tail_of_label
from globalvol.forecasting.forecast import Forecast
from globalvol.forecasting.targets import TARGETS

# Short, or without numbers. Rows with any other flag are scored as they are.
UNSCORED = [status for status in Status if status >= Status.SHORT]
_KINDS = {"quantile": "Quantile", "joint": "FZ", "hits": "Hits"}


def quantile_loss(realized: Floats, var: Floats, p: float) -> Floats:
    """Compute the quantile loss, (p - [r < VaR]) (r - VaR), which is Liu's equation 2.6."""
    return (p - (realized < var)) * (realized - var)


def fissler_ziegel_loss(realized: Floats, var: Floats, es: Floats, p: float) -> Floats:
    """Compute the Fissler-Ziegel loss of VaR and ES, which is Liu's equation 2.7.

    It is log(ES / (p - 1)) - quantile loss / (p ES), and NaN unless ES < 0.
    """
    return np.log(es / (p - 1)) - quantile_loss(realized, var, p) / (p * es)


def score_names(levels: Iterable[float] = DEFAULT_LEVELS) -> list[str]:
    """List `nll`; `quantile_99`, `joint_99` and `hits_99` for each level; `mse` and `qlike`."""
    labels = [level_label(p) for p in tail_probabilities(levels)]
    tails = [f"{kind}_{label}" for kind in ("quantile", "joint", "hits") for label in labels]
    return ["nll", *tails, "mse", "qlike"]


def score_title(score: str) -> str:
    """Title a score for a report, such as 'FZ 2.5%' for `joint_975`."""
    kind, _, level = score.partition("_")
    return f"{_KINDS[kind]} {100 * tail_of_label(score):g}%" if level else score.upper()


def is_loss(score: str) -> bool:
    """Tell whether lower is better. It is not for a hit rate, which has a rate to meet."""
    return not score.startswith("hits_")


@np.errstate(all="ignore")  # flat series have no scale
def tabulate(forecast: Forecast, levels: Iterable[float]) -> dict[str, Floats]:
    """Tabulate what the distribution offers of `nll`, `sigma`, and each level's VaR and ES.

    A realized variance has `rv` and `log_rv` instead: its mean, and the mean of its log.
    Losses are computed from such columns, so a table of forecasts is scored as a model is.
    """
    distribution, columns = forecast.distribution, {}
    if distribution.offers("log_density"):
        columns["nll"] = -distribution.log_density(forecast.realized)
    return columns | TARGETS[forecast.target].scored_figures(
        distribution, tail_probabilities(levels)
    )


@np.errstate(all="ignore")
def score_rows(
    columns: Mapping[str, Floats], realized: Floats, levels: Iterable[float]
) -> dict[str, Floats]:
    """Compute for each row those of `score_names` that the columns allow."""
    scores = {"nll": columns["nll"]} if "nll" in columns else {}
    for p in tail_probabilities(levels):
        label = level_label(p)
        if (var := columns.get(f"VaR_{label}")) is None:
            continue
        scores[f"quantile_{label}"] = quantile_loss(realized, var, p)
        scores[f"hits_{label}"] = (realized < var).astype(np.float64)
        if (es := columns.get(f"ES_{label}")) is not None:
            scores[f"joint_{label}"] = fissler_ziegel_loss(realized, var, es, p)
    for target in TARGETS.values():  # each knows its own columns
        scores |= target.point_losses(columns, realized)
    return scores


def all_finite(columns: Iterable[Floats], rows: int) -> NDArray[np.bool_]:
    finite = np.ones(rows, bool)
    for values in columns:
        finite &= np.isfinite(values)
    return finite


def score_series(forecast: Forecast, levels: Iterable[float] = DEFAULT_LEVELS) -> pd.DataFrame:
    """Average each of `score_names` over each series' days, beside `model` and `n_days`.

    Rows that are short or flat, or lack an outcome or a finite score, are left out, and so are
    series with no other rows. A score that the model cannot give is NaN.
    """
    levels = tail_probabilities(levels)
    scores = score_rows(tabulate(forecast, levels), forecast.realized, levels)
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
