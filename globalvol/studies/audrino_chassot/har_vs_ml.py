"""HAR refitted daily against tuned machine learning: Audrino and Chassot, "HARd to Beat".

The learners are fitted once, to the training dates, and tuned on the validation dates.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from globalvol.core.dates import iso
from globalvol.core.errors import check_range
from globalvol.core.panel import Panel
from globalvol.core.progress import progress
from globalvol.data.splits import split_dates
from globalvol.evaluation.comparisons import MIN_DAYS, SIGNIFICANCE, confidence_set
from globalvol.forecasting.forecaster import find_origins
from globalvol.forecasting.refit import Refit
from globalvol.forecasting.variance_inputs import VIX
from globalvol.models.har.har import WINDOW, Har
from globalvol.report.elements import Plot, Table
from globalvol.report.findings import Claim, Findings, Section
from globalvol.studies.audrino_chassot.models import Tuned
from globalvol.studies.lab import Lab
from globalvol.studies.panel_data import PanelSettings, long_enough
from globalvol.studies.realized.data import load_variances, summary
from globalvol.studies.realized.fits import choices, fitted_once, forecast_table, learners
from globalvol.studies.realized.losses import (
    CORRECTION,
    PERFECT_UTILITY,
    UNCORRECTED,
    Forecasts,
    by_series,
    compare,
    cumulative,
    qlike,
)
from globalvol.studies.verdicts import MOST_RULE, grade, grade_share

_HARS = {  # weighted, and pooled
    "har-ols": (False, False),
    "har-wls": (True, False),
    "har-ols, pooled": (False, True),
    "har-wls, pooled": (True, True),
}
_WITH_VIX, _NET = " + VIX", "Utility after costs, %"
_SHORTFALL = "After costs, the shortfall from perfect utility"
_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_LEAST_WINDOW = 100
_BASIS_POINTS = 10_000
Inputs = dict[str, tuple[str, ...]]  # the regressors, by the ending that they give a model's name


@dataclass
class Settings(PanelSettings):
    models: list[str] = field(default_factory=list)
    vix: bool = True
    window: int = WINDOW
    cost: float = 1.0


def run(settings: Settings, lab: Lab) -> Findings:
    tuned = learners(settings.models, Tuned, settings.seed, ["valid"])
    check_range("window", settings.window, _LEAST_WINDOW)
    check_range("cost", settings.cost, 0, _BASIS_POINTS)
    panel = load_variances(settings.data, 4, [VIX] * settings.vix)
    _, train_end, valid_end, _ = split_dates(panel, settings.data)
    train, known = panel.count_through(train_end), panel.count_through(valid_end)
    least = max(model.min_obs for model in tuned)
    panel = long_enough(
        panel,
        (train >= least) & (np.minimum(known - train, panel.lengths - known) >= MIN_DAYS),
        f"{least} training days to {iso(train_end)}, {MIN_DAYS} validation days to "
        f"{iso(valid_end)}, and {MIN_DAYS} test days",
    )
    inputs: Inputs = {"": (), _WITH_VIX: (VIX,)} if settings.vix else {"": ()}
    hars = list(_hars(panel, inputs, settings.window, valid_end))
    table = pd.concat([*hars, *_learned(panel, tuned, inputs, (train_end, valid_end), lab)])
    forecasts = Forecasts.of(table)

    losses = {
        "MSE": forecasts.log_errors**2,
        "QLIKE": qlike(forecasts.realized, forecasts.mean),
        UNCORRECTED: qlike(forecasts.realized, forecasts.median),
    }
    cost = settings.cost / _BASIS_POINTS
    utility = {"Utility, %": forecasts.utility(), _NET: forecasts.utility(cost)}
    scores = {name: by_series(values) for name, values in (losses | utility).items()}
    means = pd.DataFrame({name: values.mean() for name, values in scores.items()})
    seconds = table.groupby(["model", "series"])["seconds"].first().groupby("model").median()
    caption = (
        f"Means over {len(panel):,} series, after {iso(valid_end)}. MSE is of the log variance. "
        f"{CORRECTION} The trading cost is assumed to be {settings.cost:g} bp of each change in "
        "position. CPU seconds are the median for one series, with all refits or all tuning."
    )
    shown = means.assign(**{"CPU seconds": seconds}).reset_index(names="Model")
    sections = [
        Section("Accuracy and utility", [Table("scores", shown, caption, lowest=list(losses))]),
        Section("Confidence sets", [_confidence_sets(losses, settings.seed)]),
        Section("Over time", _paths(losses["MSE"], "har-ols" + list(inputs)[-1])),
        Section("Across series", _spread(scores)),
        Section("Tuning", [Table("tuning", choices(table), "The best on the validation days.")]),
    ]
    claims = _claims(losses | {_SHORTFALL: PERFECT_UTILITY - utility[_NET]}, means, seconds)
    return Findings(
        "HAR against machine learning", summary(panel), panel.simulated, sections, claims
    )


def _hars(panel: Panel, inputs: Inputs, window: int, valid_end: int) -> Iterator[pd.DataFrame]:
    for suffix, regressors in inputs.items():
        for name, (wls, pooled) in _HARS.items():
            model = Refit(Har(wls=wls, pooled=pooled, regressors=regressors), window)
            model.model.name = "This study, unless vix=false,"  # for the message if it is missing
            rows = model.usable(panel)
            origins = find_origins(rows, iso(valid_end + 1))
            forecast_table(model, rows, origins[:1])  # loads the kernel before it is timed
            yield forecast_table(model, rows, origins).assign(model=name + suffix)


def _learned(
    panel: Panel,
    models: list[Tuned],
    inputs: Inputs,
    ends: tuple[int, int],
    lab: Lab,
) -> Iterator[pd.DataFrame]:
    with progress("Tuning", len(panel) * len(models) * len(inputs)) as step:
        for suffix, regressors in inputs.items():
            for model in models:
                for series in (panel.take([i]) for i in range(len(panel))):
                    train, known = (int(series.count_through(day)[0]) for day in ends)
                    own = replace(
                        model, valid=known - train, regressors=model.regressors + regressors
                    )
                    yield fitted_once(lab, own, series, known).assign(model=model.kind + suffix)
                    step(note=model.kind)


def _confidence_sets(losses: dict[str, pd.DataFrame], seed: int) -> Table:
    shares = {}
    for name, values in losses.items():
        own = [rows.to_numpy().T for _, rows in values.groupby("series")]
        inside = [confidence_set(each, seed=seed) > SIGNIFICANCE for each in own]
        shares[name] = pd.Series(np.mean(inside, axis=0), values.columns)
    caption = "The share of series whose 95% model confidence set, among all these, has the model."
    table = pd.DataFrame(shares).reset_index(names="Model")
    return Table("confidence-sets", table, caption, dict.fromkeys(losses, ".0%"))


def _paths(squares: pd.DataFrame, base: str) -> list[Plot]:
    gaps, title = squares.sub(squares[base], axis=0).drop(columns=base), "Cumulative difference"
    caption = f"Squared error less that of {base}, averaged over series. Above 0 is worse."
    linear = gaps.columns.str.startswith("har-")
    groups = {"cumulative-hars": gaps.loc[:, linear], "cumulative-learners": gaps.loc[:, ~linear]}
    return [
        Plot(name, cumulative(own, title), "Date", title, "Model", caption, levels={"": 0})
        for name, own in groups.items()
    ]


def _spread(scores: dict[str, pd.DataFrame]) -> list[Table]:
    files, tables = ["mse", "qlike", "qlike-uncorrected", "utility", "utility-after-costs"], []
    for file, (name, values) in zip(files, scores.items(), strict=True):
        table = values.quantile(list(_QUANTILES)).T.rename(columns="{:.0%}".format)
        lowest = [] if "utility" in file else list(table.columns)
        caption = f"{name}: quantiles across series."
        tables.append(Table(file, table.reset_index(names="Model"), caption, lowest=lowest))
    return tables


def _claims(
    losses: dict[str, pd.DataFrame], means: pd.DataFrame, seconds: pd.Series
) -> list[Claim]:
    linear = means.index.str.startswith("har-")
    suffix = _WITH_VIX if f"har-ols{_WITH_VIX}" in means.index else ""
    claims = []

    def add(claim: str, loss: str, model: str, rival: str) -> None:
        found = compare(losses[loss], model, rival)
        claims.append(Claim(claim, f"{loss} of {model} against {rival}: {found}", found.verdict))

    for loss in ("MSE", "QLIKE"):
        best = means[loss][~linear].idxmin()
        har = "har-ols" + _WITH_VIX * best.endswith(_WITH_VIX)
        add(f"HAR beats the best learner on {loss}.", loss, har, best)
    wls, ols = "har-wls" + suffix, "har-ols" + suffix
    add("WLS beats OLS on QLIKE, as the paper scores it.", UNCORRECTED, wls, ols)
    add("WLS beats OLS on QLIKE, once both are corrected for the log.", "QLIKE", wls, ols)
    add("HAR by WLS has the highest utility.", _SHORTFALL, wls, means[_NET].drop(wls).idxmax())
    if suffix:
        plain = [name for name in means.index if not name.endswith(suffix)]
        helped = [means["MSE"][name + suffix] < means["MSE"][name] for name in plain]
        text = f"It lowers the MSE of {sum(helped)} of {len(helped)} models. {MOST_RULE}"
        claims.append(Claim("The VIX helps.", text, grade_share(float(np.mean(helped)))))
    fastest = seconds[means.index[~linear]].idxmin()
    ratio = seconds[fastest] / max(seconds["har-ols"], 1e-6)
    text = (
        f"The fastest, {fastest}, takes {ratio:,.0f} times the CPU time of all refits of har-ols. "
        "It holds from 2, and is weaker above 1."
    )
    return [*claims, Claim("Daily HAR costs less than tuning a learner.", text, grade(ratio, 2, 1))]
