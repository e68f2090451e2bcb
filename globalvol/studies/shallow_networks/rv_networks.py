"""HAR against four shallow networks, in logs and in levels.

From the chapter "Empirical Illustration: Neural Networks for Realized Volatility". Each model is
fitted once. The Diebold-Mariano tests, which the chapter leaves out, are added.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from globalvol.core.errors import InputError
from globalvol.core.panel import Panel
from globalvol.evaluation.comparisons import MIN_DAYS, SIGNIFICANCE
from globalvol.models.har.har import Har
from globalvol.report.elements import P_VALUE, Plot, Table, p_in_words
from globalvol.report.findings import Claim, Findings, Section
from globalvol.studies.lab import Lab
from globalvol.studies.panel_data import PanelSettings, long_enough
from globalvol.studies.realized.data import SPLIT_KEYS, load_variances, summary
from globalvol.studies.realized.fits import choices, fitted_once, learners
from globalvol.studies.realized.losses import (
    CORRECTION,
    UNCORRECTED,
    Forecasts,
    by_series,
    compare,
    qlike,
)
from globalvol.studies.shallow_networks.models import HAR_SPANS, Shallow
from globalvol.studies.verdicts import MOST_RULE, grade, grade_share

_HAR, _RMSE, _BAD = "har-ols, logs", "RMSE of the log", "Not positive"
_TRANSFORMS = {"logs": "log-of-means", "levels": "levels"}  # a network's, and HAR's
_TIE = 0.01  # the chapter reads smaller differences in RMSE as ties


@dataclass
class Settings(PanelSettings):
    models: list[str] = field(default_factory=list)
    train: float = 0.64
    valid: float = 0.16


def run(settings: Settings, lab: Lab) -> Findings:
    networks = learners(settings.models, Shallow, settings.seed, ["transform", "valid"])
    test = 1 - settings.train - settings.valid
    if not (0 < settings.valid <= settings.train and test > 0):
        raise InputError("train and valid are shares with a sum below 1, and train is the larger.")
    panel = load_variances(settings.data, 1, unused=SPLIT_KEYS)
    least = max(max(each.min_obs for each in networks) / (1 - test), 2 * MIN_DAYS / test)
    panel = long_enough(panel, panel.lengths >= round(least), f"{least:,.0f} days")
    fits = (_fits(panel.take([i]), networks, settings, lab) for i in range(len(panel)))
    table = pd.concat(each for own in fits for each in own)
    forecasts = Forecasts.of(table)

    scores = _scores(forecasts)
    shown = scores.reset_index(names="Model")
    caption = (
        f"On the last {test:.0%} of days. The p-value is Diebold and Mariano's, for squared errors "
        f"of the log against {_HAR}. A forecast that is not positive is counted, and replaced by "
        f"the last month's mean. {CORRECTION}"
    )
    bars = shown["Model"].str.split(", ", expand=True).set_axis(["Model", "Fitted in"], axis=1)
    items: list[Table | Plot] = [
        Table("scores", shown, caption, {"p-value": P_VALUE}, list(scores.columns[:-2])),
        Plot("transforms", bars.join(shown[_RMSE]), "Model", _RMSE, "Fitted in", kind="bars"),
        _paths(forecasts, panel.names[0]),
        Table("tuning", choices(table), "Optuna's choice, and its standardized validation error."),
    ]
    sections, claims = [Section("Logs against levels", items)], _claims(forecasts, scores)
    return Findings(
        "Shallow networks against HAR", summary(panel), panel.simulated, sections, claims
    )


def _fits(
    series: Panel, networks: list[Shallow], settings: Settings, lab: Lab
) -> Iterator[pd.DataFrame]:
    lags = max(network.lags for network in networks)
    shares = np.array([settings.train, settings.train + settings.valid])
    train, known = (lags + shares * (series.n_rows - lags)).astype(int).tolist()
    for transform, of_har in _TRANSFORMS.items():
        har = fitted_once(lab, Har(of_har, HAR_SPANS), series, known)
        yield har.assign(model=f"har-ols, {transform}")
        for network in networks:
            model = replace(network, transform=transform, valid=max(known - train, 1))
            yield fitted_once(lab, model, series, known).assign(model=f"{model.kind}, {transform}")


def _scores(forecasts: Forecasts) -> pd.DataFrame:
    logs, levels = forecasts.log_errors, forecasts.realized - forecasts.mean
    losses = {
        _RMSE: np.sqrt(by_series(logs**2)),
        "MAE of the log": by_series(logs.abs()),
        "RMSE of the level": np.sqrt(by_series(levels**2)),
        "QLIKE": by_series(qlike(forecasts.realized, forecasts.mean)),
        UNCORRECTED: by_series(qlike(forecasts.realized, forecasts.median)),
    }
    table = pd.DataFrame({name: values.mean() for name, values in losses.items()})
    tests = {model: compare(logs**2, model, _HAR).p_value for model in logs if model != _HAR}
    return table.assign(**{"p-value": pd.Series(tests), _BAD: forecasts.replaced.sum()})


def _paths(forecasts: Forecasts, series: str) -> Plot:
    in_logs = forecasts.median.filter(like=", logs").rename(columns=lambda n: n.split(",")[0])
    paths = pd.concat([forecasts.realized[_HAR].rename("Realized"), in_logs], axis=1).loc[series]
    paths = np.log(paths).reset_index(names="Date")
    paths = paths.melt("Date", var_name="Model", value_name="Log variance")
    return Plot("forecasts", paths, "Date", "Log variance", "Model", series, backdrop="Realized")


def _claims(forecasts: Forecasts, scores: pd.DataFrame) -> list[Claim]:
    rmse = scores[_RMSE]
    logs, levels = (rmse.filter(like=f", {transform}") for transform in _TRANSFORMS)
    best = logs.drop(_HAR).idxmin()
    gain, p_value = rmse[_HAR] - rmse[best], scores["p-value"][best]
    better = logs.to_numpy() < levels.to_numpy()
    median_loss = scores[UNCORRECTED].idxmin()
    claims = [
        Claim(
            "The networks at best match HAR-OLS.",
            f"The best, {best}, has an RMSE of {rmse[best]:.4f} to {rmse[_HAR]:.4f} "
            f"({p_in_words(p_value)}). It fails if a network gains over {_TIE} at 5% significance, "
            "and is weaker with only one of the two.",
            grade(-int(gain > _TIE) - int(gain > 0 and p_value < SIGNIFICANCE), 0, -2),
        ),
        Claim(
            "Fitting in logs gives the better RMSE of the log.",
            f"It does for {better.sum()} of {len(better)} models. {MOST_RULE}",
            grade_share(better.mean()),
        ),
        Claim(
            "A fit in levels can still have the lowest QLIKE.",
            f"The lowest is that of {median_loss} uncorrected, and of {scores['QLIKE'].idxmin()} "
            "corrected. It holds if a fit in levels leads both ways, and is weaker if one way.",
            grade(sum("levels" in scores[name].idxmin() for name in ("QLIKE", UNCORRECTED)), 2, 0),
        ),
        Claim(
            "No forecast in levels is zero or negative.",
            f"That fails for {scores[_BAD].sum():,} of {len(levels) * len(forecasts.mean):,}.",
            grade(-scores[_BAD].sum(), 0, 0),
        ),
    ]
    if "har-fnn, logs" in rmse:
        found = compare(forecasts.log_errors**2, _HAR, "har-fnn, logs")
        text = f"In logs, HAR-OLS has an MSE of {found}"
        claims.insert(1, Claim("HAR-FNN loses to the linear HAR.", text, found.verdict))
    return claims
