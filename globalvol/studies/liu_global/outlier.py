"""Paths of 1% ES, and their recovery from one added shock: figures 2.7 and 2.8 of Liu's thesis.

The shock is added to the data, so a model that is refitted also learns from it.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from globalvol.core.dates import TRADING_YEAR, to_dates
from globalvol.core.errors import InputError, check_range
from globalvol.core.panel import RANGE, RETURN, Panel
from globalvol.evaluation.scores import fissler_ziegel_loss
from globalvol.forecasting.forecaster import Forecaster
from globalvol.report.elements import Plot, Table
from globalvol.report.findings import Claim, Findings, Section
from globalvol.studies.lab import Lab
from globalvol.studies.liu_global.trial import ExampleSettings, Trial, open_trial, scored_forecasts
from globalvol.studies.panel_data import moments
from globalvol.studies.verdicts import MOST_RULE, grade_share

FOLLOWED_DAYS, RECOVERED, CALM_DAYS = 120, 1.1, 21
_FALLS = "daily falls"
_ES, _AFTER, _RATIO = "1% ES, %", "Days after the shock", "ES with the shock over ES without"


@dataclass
class Settings(ExampleSettings):
    shock: float = -10.0


def run(settings: Settings, lab: Lab) -> Findings:
    check_range("The size of shock, in standard deviations,", abs(settings.shock), 0.01, 50)
    trial = open_trial(settings, lab)
    examples = trial.examples(settings.examples)
    compute = partial(_paths, start=trial.data.test_start, shock=settings.shock)
    shown, rows = (
        trial.per_model(panel, ["outlier", settings.shock], compute)
        for panel in (examples, trial.panel)
    )
    scores = rows.groupby(["series", "model"], sort=False).apply(_series_scores).unstack()
    if scores.empty or scores["peak"].isna().all().any():
        raise InputError(f"No series of {trial.panel.source} has forecasts to add a shock to.")
    sections = [_recovery(trial, rows, shown, scores, settings.shock), _es_paths(trial, shown)]
    claims = _claims(scores, trial.name, trial.baseline)
    return Findings("Outliers", trial.data.summary(), trial.panel.simulated, sections, claims)


def _paths(model: Forecaster, panel: Panel, start: str, shock: float) -> pd.DataFrame:
    """Forecast each test day's ES with and without a shock a quarter of the way through."""
    untested = panel.lengths - panel.between(start).lengths
    row = untested + (panel.lengths - untested) // 4
    hit = np.flatnonzero((row >= CALM_DAYS) & (row < panel.lengths))
    spread = moments(panel.spans(hit, 0, row[hit]).tail(TRADING_YEAR))["std"].to_numpy()
    rows = panel.offsets[hit] + row[hit]
    channels = {name: values.copy() for name, values in panel.channels.items()}
    channels[RETURN][rows] += shock * spread
    for name in channels.keys() & RANGE:  # that day's bar would contradict its return
        channels[name][rows] = np.nan

    paths = scored_forecasts(model, panel, start)
    paths["shocked"] = scored_forecasts(model, replace(panel, channels=channels), start)["ES_99"]
    shock_dates = pd.Series(to_dates(panel.days[rows]), np.array(panel.names)[hit])
    later = paths["date"].to_numpy() > shock_dates.reindex(paths["series"]).to_numpy()
    paths["after"] = pd.Series(later, paths.index).groupby(paths["series"]).cumsum()
    with np.errstate(all="ignore"):
        paths["joint"] = fissler_ziegel_loss(
            paths["realized"], paths["VaR_99"], paths["ES_99"], 0.01
        )
    paths["ratio"] = paths["shocked"] / paths["ES_99"]
    return paths[["series", "date", "realized", "ES_99", "shocked", "ratio", "after", "joint"]]


def _series_scores(rows: pd.DataFrame) -> pd.Series:
    ratio = rows["ratio"][rows["after"].between(1, FOLLOWED_DAYS)].dropna().to_numpy()
    largest = rows["realized"].abs().rolling(CALM_DAYS).max().shift()
    # The first return to within 10%, after the peak. A path that makes none counts in full.
    peak = ratio.argmax() if len(ratio) else 0
    days = peak + np.append(ratio[peak:] <= RECOVERED, True).argmax()
    return pd.Series(
        {
            "joint": rows["joint"].mean(),
            "calm": rows["ES_99"][largest < largest.median()].mean(),
            "peak": ratio[peak] if len(ratio) else np.nan,
            "days": days if len(ratio) else np.nan,
        }
    )


def _recovery(
    trial: Trial, rows: pd.DataFrame, shown: pd.DataFrame, scores: pd.DataFrame, shock: float
) -> Section:
    names = list(trial.models)
    table = pd.DataFrame(
        {
            "Model": names,
            "Peak ratio": scores["peak"].median()[names],
            "Days to recover": scores["days"].median()[names],
            "ES on calm days": scores["calm"].mean()[names],
            "FZ 1%": scores["joint"].mean()[names],
        }
    ).reset_index(drop=True)
    caption = (
        f"Medians over {len(scores):,} series of the largest ratio of ES with the shock to ES "
        f"without, and of the days until it is back within 10%, up to {FOLLOWED_DAYS}. The last "
        f"two columns are means without the shock. A calm day follows {CALM_DAYS} whose largest "
        "move is below its median."
    )
    by_day = rows[rows["after"].between(1, FOLLOWED_DAYS)].groupby(["model", "after"], sort=False)
    curve = by_day["ratio"].quantile([0.25, 0.5, 0.75]).unstack().reset_index()
    curve.columns = ["Model", _AFTER, "Lower quartile", _RATIO, "Upper quartile"]
    band = ("Lower quartile", "Upper quartile")
    items: list[str | Table | Plot] = [
        f"{shock:g} standard deviations of the past year's returns are added to one test day.",
        Table("shock", table, caption, {"Peak ratio": ".2f", "Days to recover": ".0f"}),
        Plot("recovery", curve, _AFTER, _RATIO, "Model", "Median and quartiles.", band=band),
    ]
    for series, own in list(shown.groupby("series", sort=False))[:1]:
        shocked = own.assign(model=own["model"] + ", shocked", ES_99=own["shocked"])
        both = _named(pd.concat([own, shocked[shocked["after"].shift(-1) > 0]]))
        items.append(Plot("shocked", both, "Date", _ES, "Model", f"{series}, with and without."))
    return Section("One added shock", items)


def _es_paths(trial: Trial, shown: pd.DataFrame) -> Section:
    plots = []
    for number, (series, own) in enumerate(shown.groupby("series", sort=False), 1):
        joint = own.groupby("model", sort=False)["joint"].mean()
        losses = ", ".join(f"{name} {loss:.3f}" for name, loss in joint.items())
        days = own[own["model"] == trial.name]
        falls = days.assign(model=_FALLS, ES_99=days["realized"].clip(upper=0))
        caption = f"{series}. Fissler-Ziegel loss: {losses}."
        paths = _named(pd.concat([own, falls]))
        plots.append(Plot(f"es-{number}", paths, "Date", _ES, "Model", caption, backdrop=_FALLS))
    return Section("ES without the shock", plots)


def _named(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[["model", "date", "ES_99"]].set_axis(["Model", "Date", _ES], axis=1)


def _claims(scores: pd.DataFrame, model: str, baseline: str) -> list[Claim]:
    claims = {
        "joint": (
            "The model's ES has a lower Fissler-Ziegel loss than GARCH's.",
            "Its loss is lower",
        ),
        "calm": ("Its ES is more conservative in calm periods.", "Its ES is more negative"),
        "peak": ("It responds more moderately to an outlier.", "Its peak ratio is lower"),
        "days": ("It recovers from an outlier faster.", "It is back within 10% sooner"),
    }
    found = []
    for score, (claim, finding) in claims.items():
        pairs = scores[score][[model, baseline]].dropna()
        share = (pairs[model] < pairs[baseline]).mean()
        text = f"{finding} than {baseline} on {share:.0%} of {len(pairs):,} series. {MOST_RULE}"
        found.append(Claim(claim, text, grade_share(share)))
    return found
