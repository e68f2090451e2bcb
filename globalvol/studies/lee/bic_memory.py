"""Does an information criterion choose a better memory than 1, 5 and 22 days?

From Lee, "Realised Volatility Forecasting using Neural Networks and Statistically Disciplined
Model Memory". Windows expand, with a fit each year. Losses are of the annualized volatility.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np
import pandas as pd

from globalvol.core.dates import TRADING_YEAR, iso, to_day
from globalvol.core.errors import check_choice, check_range
from globalvol.core.panel import Panel
from globalvol.core.progress import progress
from globalvol.evaluation.comparisons import MIN_DAYS, diebold_mariano
from globalvol.report.elements import P_VALUE, Plot, Table, p_in_words
from globalvol.report.findings import Claim, Findings, Section
from globalvol.studies.lab import Lab
from globalvol.studies.lee.models import PENALTIES, USUAL_ORDER, Chosen, ChosenHar
from globalvol.studies.panel_data import PanelSettings, long_enough
from globalvol.studies.realized.data import SPLIT_KEYS, annual_volatility, load_variances, summary
from globalvol.studies.realized.fits import fitted_once, learners
from globalvol.studies.realized.losses import (
    CORRECTION,
    UNCORRECTED,
    Forecasts,
    by_date,
    by_series,
    compare,
    cumulative,
    long_table,
    qlike,
)
from globalvol.studies.verdicts import MOST_RULE, Comparison, grade_share

_GAIN, _UTILITY = "Cumulative gain", "Utility, %"
_CALM, _TURBULENT = "After calmer months", "After the most volatile fifth of months"
Pairs = dict[str, str]  # each model with a chosen memory, and its twin with the fixed one


@dataclass
class Settings(PanelSettings):
    models: list[str] = field(default_factory=list)
    criteria: list[str] = field(default_factory=list)
    initial: int = 5 * TRADING_YEAR
    refit: int = TRADING_YEAR
    periods: list[str] = field(default_factory=list)


def run(settings: Settings, lab: Lab) -> Findings:
    models = learners(settings.models, Chosen, settings.seed, ["criterion", "order"])
    criteria, cuts = list(dict.fromkeys(settings.criteria)), sorted(map(to_day, settings.periods))
    for criterion in criteria or [""]:
        check_choice("criterion", criterion, list(PENALTIES))
    check_range("initial", settings.initial, max(model.min_obs for model in models))
    check_range("refit", settings.refit, 1)
    panel, least = load_variances(settings.data, 1, unused=SPLIT_KEYS), settings.initial + MIN_DAYS
    panel = long_enough(panel, panel.lengths >= least, f"{least:,} days, initial included")
    table = pd.concat(_fits(panel, models, criteria, settings, lab))
    forecasts = Forecasts.of(table)

    realized, median = annual_volatility(forecasts.realized), annual_volatility(forecasts.median)
    # For the square root of a log-normal, the log of mean over median is a quarter as large.
    mean = median * (forecasts.mean / forecasts.median) ** (1 / 4)
    squares, loss = (realized - mean) ** 2, qlike(realized, mean)
    losses = {"MSE": squares, "QLIKE": loss, UNCORRECTED: qlike(realized, median)}
    scores = {name: by_series(values) for name, values in losses.items()}
    scores[_UTILITY] = by_series(forecasts.utility())
    every = {f"{_family(m)}-{c}": _family(m) for m in models for c in criteria}
    pairs = {name: twin for name, twin in every.items() if name.endswith(criteria[0])}
    periods = _periods(squares, realized.iloc[:, 0], pairs, cuts)

    caption = f"A name without a criterion has the spans 1, 5 and 22. {CORRECTION}"
    formats = dict.fromkeys(["MSE", "QLIKE", UNCORRECTED], ".6f")
    gains = pd.DataFrame({name: squares[twin] - squares[name] for name, twin in pairs.items()})
    about = "Squared error with the fixed memory less that with the chosen one. Up is a gain."
    over_time: list[Table | Plot] = [
        Plot("cumulative", cumulative(gains, _GAIN), "Date", _GAIN, "Model", about, levels={"": 0}),
        Table("periods", periods.reset_index(names="Period"), "The fall in MSE, in percent."),
        _memory_plot(table, _family(models[0]), criteria),
    ]
    sections = [
        Section("Accuracy and utility", [Table("scores", long_table(scores), caption, formats)]),
        Section("Over time", over_time),
        Section("Diebold-Mariano tests", [_tests(loss)]),
    ]
    claims = _claims(losses, scores, periods, pairs, every)
    return Findings("Memory by criterion", summary(panel), panel.simulated, sections, claims)


def _family(model: Chosen) -> str:
    return model.kind.removesuffix("-bic")


def _fits(
    panel: Panel, models: list[Chosen], criteria: list[str], settings: Settings, lab: Lab
) -> Iterator[pd.DataFrame]:
    """Fit each model each year, once for each order, so that criteria that agree share a fit."""
    years = [
        (panel.spans([i], 0, [min(known + settings.refit, length)]), known)
        for i, length in enumerate(panel.lengths.tolist())
        for known in range(settings.initial, length, settings.refit)
    ]
    with progress("Refitting", len(years) * len(models)) as step:
        for model in models:
            for rows, known in years:
                orders = {"": USUAL_ORDER}
                for criterion in criteria:
                    chooser = ChosenHar(lags=model.lags, valid=model.valid, criterion=criterion)
                    chosen = fitted_once(lab, chooser, rows, known)["chosen"][0]
                    orders[f"-{criterion}"] = json.loads(chosen)["order"]
                for suffix, order in orders.items():
                    own = fitted_once(lab, replace(model, order=order), rows, known)
                    yield own.assign(model=_family(model) + suffix)
                step(note=_family(model))


def _memory_plot(table: pd.DataFrame, family: str, criteria: list[str]) -> Plot:
    rows = table[table["model"].isin([f"{family}-{criterion}" for criterion in criteria])]
    days = {text: json.loads(text)["memory"] for text in rows["chosen"].unique()}
    rows = rows.assign(Days=rows["chosen"].map(days), Criterion=rows["model"].str[-3:].str.upper())
    means = rows.rename(columns={"date": "Date"}).groupby(["Criterion", "Date"])["Days"].mean()
    caption = "The longest span that each criterion chose, averaged over series."
    return Plot(
        "memory", means.reset_index(), "Date", "Days", "Criterion", caption, levels={"": 22}
    )


def _periods(
    squares: pd.DataFrame, volatility: pd.Series, pairs: Pairs, cuts: list[int]
) -> pd.DataFrame:
    dates = squares.index.get_level_values("date")
    part = pd.DatetimeIndex([iso(day) for day in cuts]).searchsorted(dates, "right")
    groups = {
        f"{dates[part == k].min():%Y-%m-%d} to {dates[part == k].max():%Y-%m-%d}": part == k
        for k in np.unique(part)
    }
    month = volatility.groupby("series").transform(lambda own: own.shift().rolling(22, 1).mean())
    turbulent = (month.groupby("series").rank(pct=True) > 0.8).to_numpy()
    groups |= {_CALM: ~turbulent, _TURBULENT: turbulent}
    means = pd.DataFrame({name: squares[rows].mean() for name, rows in groups.items()}).T
    return pd.DataFrame(
        {name: 100 * (1 - means[name] / means[twin]) for name, twin in pairs.items()}
    )


def _tests(loss: pd.DataFrame) -> Table:
    groups = list(loss.groupby("series"))
    rows = []
    for name, own in [("Pooled", by_date(loss))] * (len(groups) > 1) + groups:
        for rival, model in combinations(own, 2):
            rows.append(row := [name, model, rival])
            for lags in (0, None):
                statistic, p = diebold_mariano((own[rival] - own[model]).to_numpy(), lags=lags)
                row += [float(statistic), float(p / 2 if statistic > 0 else 1 - p / 2)]
    tests = ["Statistic, lag 0", "p, lag 0", "Statistic, automatic lag", "p, automatic lag"]
    caption = (
        "On QLIKE. A positive statistic favours the model, and p is one-sided. The pooled test is "
        "on each day's mean across series."
    )
    table = pd.DataFrame(rows, columns=["Series", "Model", "Rival", *tests])
    formats = dict(zip(tests, [".2f", P_VALUE] * 2, strict=True))
    return Table("diebold-mariano", table, caption, formats)


def _one_sided(losses: pd.DataFrame, model: str, rival: str) -> Comparison:
    found = compare(losses, model, rival)
    half = found.p_value / 2
    return replace(found, p_value=half if found.loss < found.rival_loss else 1 - half)


def _change(found: Comparison) -> str:
    return f"{found.loss / found.rival_loss - 1:+.2%} ({p_in_words(found.p_value)})"


def _claims(
    losses: dict[str, pd.DataFrame],
    scores: dict[str, pd.DataFrame],
    periods: pd.DataFrame,
    pairs: Pairs,
    every: Pairs,
) -> list[Claim]:
    rivals = {f"{name} beats the fixed memory.": (name, twin) for name, twin in pairs.items()}
    rivals |= {
        f"{n} beats har.": (n, "har")
        for n in pairs.values()
        if n != "har" and "har" in pairs.values()
    }
    claims = []
    for claim, pair in rivals.items():
        found, raw = (_one_sided(losses[name], *pair) for name in ("QLIKE", UNCORRECTED))
        text = (
            f"QLIKE changes by {_change(found)}, and uncorrected by {_change(raw)}. It holds if "
            "the first falls at 5% significance, one-sided, and is weaker if it falls without."
        )
        claims.append(Claim(claim, text, found.verdict))

    def wins(values: pd.DataFrame, among: Pairs) -> np.ndarray:
        return (values[list(among)].to_numpy() > values[list(among.values())].to_numpy()).ravel()

    gain = periods.loc[_TURBULENT]
    shares = {
        "The gain is largest in volatile times.": (gain > periods.loc[_CALM].clip(0)).to_numpy(),
        "The chosen memory raises realized utility.": wins(scores[_UTILITY], pairs),
    }
    if others := {name: twin for name, twin in every.items() if name not in pairs}:
        shares["The other criteria lower QLIKE too."] = wins(-scores["QLIKE"], others)
    for claim, cases in shares.items():
        text = f"That is so in {cases.sum()} of {len(cases)} cases. {MOST_RULE}"
        claims.append(Claim(claim, text, grade_share(cases.mean())))
    return claims
