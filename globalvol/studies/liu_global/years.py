"""A model's gain in each year against that year's volatility: table 2.7 of Liu's thesis.

As there, the validation years count too. Four years are few, so quarters are shown as well.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from globalvol.core.dates import iso
from globalvol.core.errors import InputError
from globalvol.core.panel import RETURN, Panel
from globalvol.evaluation.evaluate import compare_models
from globalvol.evaluation.scores import score_title
from globalvol.report.elements import Plot, Table
from globalvol.report.findings import Claim, Findings, Section
from globalvol.studies.lab import Lab
from globalvol.studies.liu_global.trial import Trial, TrialSettings, open_trial
from globalvol.studies.panel_data import moments
from globalvol.studies.verdicts import grade, require_loss

_GAIN, _STD = "Gain, %", "Mean std of returns, %"
_LEAST_DAYS = 20  # of a series in a period, for its standard deviation to count
_LEAST_PERIODS = 3  # for a rank correlation


@dataclass
class Settings(TrialSettings):
    loss: str = "nll"


def run(settings: Settings, lab: Lab) -> Findings:
    trial = open_trial(settings, lab)
    start, loss = iso(trial.data.split.train.last + 1), settings.loss
    result = compare_models(
        trial.models, trial.panel, start=start, levels=0.01, seed=settings.seed, cache=lab.cache
    )
    require_loss(result, loss)
    by_year = result.by("year").pivot(index="year", columns="model", values=loss)
    daily = result.wide(result.daily, loss)
    scored = trial.panel.only([RETURN]).between(daily.index.min())  # a model may begin late
    years = _table(
        by_year.set_axis(pd.PeriodIndex(by_year.index.map(str), freq="Y")), scored, trial
    )
    if years.empty:
        raise InputError(f"No series of {trial.panel.source} has {_LEAST_DAYS} days to score.")
    quarters = _table(daily.groupby(daily.index.to_period("Q")).mean(), scored, trial)

    caption = (
        f"Mean {score_title(loss)} on {len(trial.panel):,} series, and the gain of {trial.name} as "
        f"a share of that of {trial.baseline}."
    )
    formats = {_GAIN: ".3f", _STD: ".3f"}
    items: list[Table | Plot] = [
        Table("years", years, caption, formats),
        Plot("by-year", years, _STD, _GAIN, "Period", "Years.", "points", half=True),
        Plot("by-quarter", quarters, _STD, _GAIN, "Dates", "Quarters.", "points", half=True),
        Table(
            "quarters", quarters, "The same by quarter, from daily means across series.", formats
        ),
    ]
    gained = int((years[_GAIN] > 0).sum())
    by_years, by_quarters = _rank_correlation(years), _rank_correlation(quarters)
    claims = [
        Claim(
            "The model beats GARCH in every year.",
            f"{trial.name} beats {trial.baseline} in {gained} of {len(years)} years. It is weaker "
            "if that is most of them.",
            grade(gained / len(years), 1, 0.5),
        ),
        Claim(
            "It gains more in more volatile years.",
            f"The rank correlation is {by_years:.2f} over {len(years)} years, and "
            f"{by_quarters:.2f} over {len(quarters)} quarters. It holds from 0.8 over years, and "
            "is weaker above 0."
            if np.isfinite(by_years)
            else f"This needs {_LEAST_PERIODS} years whose gains differ.",
            grade(round(by_years, 2), 0.8, 0),
        ),
    ]
    sections = [Section("Gain and volatility", items)]
    return Findings("Gain by year", trial.data.summary(), trial.panel.simulated, sections, claims)


def _table(losses: pd.DataFrame, scored: Panel, trial: Trial) -> pd.DataFrame:
    """Tabulate gain and volatility, from `losses` with a row per period and a column per model."""
    rows, first_test = [], trial.data.split.supervised.first
    for period, loss in losses.iterrows():
        inside = scored.between(period.start_time, period.end_time)
        own, rival = moments(inside), loss[trial.baseline]
        tested = (inside.days >= first_test).mean()
        rows.append(
            {
                "Period": str(period),
                "Dates": {0: "validation", 1: "test"}.get(tested, "both"),
                **{f"{name} ": loss[name] for name in trial.models},  # a name may be a title too
                _GAIN: 100 * (rival - loss[trial.name]) / abs(rival),
                _STD: own["std"][own["days"] >= _LEAST_DAYS].mean(),
            }
        )
    return pd.DataFrame(rows).dropna(subset=_STD)  # a few days at either end are no period


def _rank_correlation(table: pd.DataFrame) -> float:
    ranks = table[[_GAIN, _STD]].rank()
    return float(ranks.corr().iloc[0, 1]) if len(ranks) >= _LEAST_PERIODS else np.nan
