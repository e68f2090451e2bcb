"""Bagged linear and nonlinear HARs against the plain one: McAleer and Medeiros's tables 1 and 2.

Each model is fitted once, and errors are those of the log volatility: half the log variance.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from globalvol.core.errors import check_range
from globalvol.core.panel import Panel
from globalvol.core.progress import progress
from globalvol.evaluation.comparisons import MIN_DAYS, diebold_mariano
from globalvol.models.har.har import Har
from globalvol.report.elements import P_VALUE, Plot, Table
from globalvol.report.findings import Claim, Findings, Section
from globalvol.studies.lab import Lab
from globalvol.studies.panel_data import PanelSettings, long_enough
from globalvol.studies.realized.data import SPLIT_KEYS, load_variances, summary
from globalvol.studies.realized.fits import choices, fitted_once, learners
from globalvol.studies.realized.learner import WithReturns
from globalvol.studies.realized.losses import (
    Forecasts,
    by_series,
    compare,
    cumulative,
    long_table,
)
from globalvol.studies.verdicts import MOST_RULE, grade_share

_HAR, _GAIN = "har-ols", "Cumulative gain"
_CLAIMS = {
    "The bagged flexible HAR beats plain HAR.": ("har-flexible", _HAR),
    "NN-HAR with Bayesian regularization beats plain HAR.": ("nn-har-br", _HAR),
    "Bayesian regularization beats least squares.": ("nn-har-br", "nn-har-ls"),
}


@dataclass
class Settings(PanelSettings):
    models: list[str] = field(default_factory=list)
    test_days: int = 1000


def run(settings: Settings, lab: Lab) -> Findings:
    models, days = learners(settings.models, WithReturns, settings.seed), settings.test_days
    check_range("test_days", days, MIN_DAYS)
    panel = load_variances(settings.data, 1, unused=SPLIT_KEYS)
    least = max(model.min_obs for model in models) + days
    panel = long_enough(panel, panel.lengths >= least, f"{least:,} days, test_days included")
    table = pd.concat(_fits(panel, models, days, lab))
    errors = Forecasts.of(table).log_errors / 2

    squares, own = errors**2, errors.groupby("series")
    rmse = np.sqrt(by_series(squares))
    scores = {"RMSE": rmse, "MAE": by_series(errors.abs()), "Mean": own.mean(), "Std": own.std()}
    scores |= {"Max": own.max(), "Min": own.min()}
    tests = {"p, squared": _p_values(squares), "p, absolute": _p_values(errors.abs())}
    caption = (
        f"Errors of the log volatility on the last {days:,} days. The p-values are those of the "
        f"modified Diebold-Mariano test against {_HAR}: two-sided, with no autocovariances."
    )
    gains = cumulative(squares.rsub(squares[_HAR], axis=0).drop(columns=_HAR), _GAIN)
    about = f"The squared error of {_HAR} less the model's, averaged over series."
    items: list[Table | Plot] = [
        Table("errors", long_table(scores | tests), caption, dict.fromkeys(tests, P_VALUE)),
        Plot("cumulative", gains, "Date", _GAIN, "Model", about, levels={"": 0}),
        Table("chosen", choices(table), "Block length, mean inputs kept, and HARST's transitions."),
    ]
    claims = []
    for claim, pair in _CLAIMS.items():
        if set(pair) <= set(squares):
            found = compare(squares, *pair)
            claims.append(Claim(claim, f"The MSE is {found}", found.verdict))
    if "nn-har-ls" in rmse:
        worst = rmse.drop(columns="harst", errors="ignore").idxmax(axis=1) == "nn-har-ls"
        text = f"It has the highest RMSE on {worst.sum()} of {len(worst)} series. {MOST_RULE}"
        claims.append(
            Claim("NN-HAR by least squares is the worst.", text, grade_share(worst.mean()))
        )
    sections = [Section("Against plain HAR", items)]
    return Findings("Bagged HAR and NN-HAR", summary(panel), panel.simulated, sections, claims)


def _fits(panel: Panel, models: list[WithReturns], days: int, lab: Lab) -> Iterator[pd.DataFrame]:
    named = {_HAR: Har()} | {model.kind: model for model in models}
    with progress("Bagging", len(panel) * len(named)) as step:
        for series in (panel.take([i]) for i in range(len(panel))):
            for name, model in named.items():
                yield fitted_once(lab, model, series, series.n_rows - days).assign(model=name)
                step(note=name)


def _p_values(losses: pd.DataFrame) -> pd.DataFrame:
    gaps = losses.sub(losses[_HAR], axis=0).drop(columns=_HAR)
    return gaps.groupby("series").agg(lambda own: diebold_mariano(own.to_numpy(), lags=0)[1])
