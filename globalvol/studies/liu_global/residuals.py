"""Are standardized residuals uncorrelated, and are they Normal? Appendix A.3 of Liu's thesis."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from globalvol.core.distributions import Floats
from globalvol.core.errors import InputError, check_range
from globalvol.core.panel import Panel
from globalvol.evaluation.comparisons import SIGNIFICANCE
from globalvol.forecasting.forecaster import Forecaster
from globalvol.report.elements import P_VALUE, Plot, Table, p_in_words
from globalvol.report.findings import Claim, Findings, Section
from globalvol.studies.lab import Lab
from globalvol.studies.liu_global.trial import ExampleSettings, Trial, open_trial, scored_forecasts
from globalvol.studies.verdicts import MOST_RULE, grade, grade_share

RAW = "unscaled returns"
_TESTS = {"squares": "Ljung-Box, squares", "levels": "Ljung-Box, levels", "normal": "Jarque-Bera"}
_SHAPE = {"std": "Std", "skewness": "Skewness", "kurtosis": "Kurtosis"}
_RESIDUAL = "Standardized residual"


@dataclass
class Settings(ExampleSettings):
    lags: int = 10


def run(settings: Settings, lab: Lab) -> Findings:
    check_range("lags", settings.lags, 1, 250)
    trial = open_trial(settings, lab)
    examples, start = trial.examples(settings.examples), trial.data.test_start
    tests = partial(_tests, start=start, lags=settings.lags)
    rows = trial.per_model(trial.panel, ["residual tests", settings.lags], tests)
    if trial.name not in set(rows["model"]):
        raise InputError(
            f"A test at {settings.lags} lags needs over {2 * settings.lags} residuals, and "
            f"{trial.name} has that many for no series of {trial.panel.source}."
        )
    raw = rows[(rows["model"] == trial.name) & rows["raw"]].assign(model=RAW)
    rows = pd.concat([rows[~rows["raw"]], raw]).drop(columns="raw")

    rejected = (rows[list(_TESTS)] < SIGNIFICANCE).groupby(rows["model"], sort=False).mean()
    models = rows.groupby("model", sort=False)
    table = rejected.join(models[list(_SHAPE)].median()).rename(columns=_TESTS | _SHAPE)
    table = models.size().rename("Series").to_frame().join(table).rename_axis("Model").reset_index()
    caption = (
        f"The share of series that each test rejects at 5%, with {settings.lags} lags, and medians "
        "over series. A Normal has a kurtosis of 3."
    )
    lags = models[[f"lag {lag}" for lag in range(1, settings.lags + 1)]].mean()
    lags = lags.set_axis(range(1, settings.lags + 1), axis=1).stack().reset_index()
    lags.columns = ["Model", "Lag, days", y := "Mean autocorrelation of squares"]
    items: list[Table | Plot] = [
        Table("tests", table, caption, dict.fromkeys(_TESTS.values(), ".1%")),
        Plot("autocorrelation", lags, "Lag, days", y, "Model", kind="marked lines"),
    ]
    sections = [Section("All series", items), _examples(trial, examples, settings.lags)]
    squares, shape = rejected["squares"], table.set_index("Model").loc[trial.name]
    claims = [
        Claim(
            "Squared standardized residuals are uncorrelated.",
            f"Ljung-Box rejects {squares[trial.name]:.0%} of series for {trial.name}, and "
            f"{squares[RAW]:.0%} for {RAW}. It holds up to 10%, and is weaker below half of that.",
            grade(-squares[trial.name], -0.1, -squares[RAW] / 2),
        ),
        Claim(
            "They are not Normal.",
            f"The median kurtosis is {shape['Kurtosis']:.1f}, and Jarque-Bera rejects "
            f"{rejected['normal'][trial.name]:.0%} of series. {MOST_RULE}",
            grade_share(rejected["normal"][trial.name]),
        ),
    ]
    return Findings("Residuals", trial.data.summary(), trial.panel.simulated, sections, claims)


def ljung_box(x: Floats, lags: int) -> tuple[float, Floats]:
    """Test for autocorrelation. Returns the p-value, and each lag's autocorrelation rho(k).

    The statistic is n (n + 2) sum(rho(k)^2 / (n - k)), over k from 1 to `lags`.
    """
    n, centred, k = len(x), x - x.mean(), np.arange(1, lags + 1)
    rho = np.array([centred[lag:] @ centred[:-lag] for lag in k]) / (centred @ centred)
    return float(special.chdtrc(lags, n * (n + 2) * np.sum(rho**2 / (n - k)))), rho


@np.errstate(all="ignore")  # residuals may all be equal
def describe(z: Floats, lags: int) -> dict[str, float]:
    """Compute the p-values of `_TESTS`, the moments, and the autocorrelations of squares."""
    p_value, rho = ljung_box(z * z, lags)
    unit = (z - z.mean()) / z.std()
    skewness, kurtosis = np.mean(unit * unit * unit), np.mean(np.square(unit * unit))
    return {
        "squares": p_value,
        "levels": ljung_box(z, lags)[0],
        "normal": special.chdtrc(2, len(z) / 6 * (skewness**2 + (kurtosis - 3) ** 2 / 4)),
        "std": z.std(),
        "skewness": skewness,
        "kurtosis": kurtosis,
        **{f"lag {lag}": value for lag, value in enumerate(rho, 1)},
    }


def _residuals(model: Forecaster, panel: Panel, start: str) -> pd.DataFrame:
    rows = scored_forecasts(model, panel, start)
    rows["z"] = (rows["realized"] - rows["mean"]) / rows["sigma"]
    return rows.loc[np.isfinite(rows["z"]), ["series", "date", "realized", "z"]]


def _tests(model: Forecaster, panel: Panel, start: str, lags: int) -> pd.DataFrame:
    """Describe each series twice: its residuals, and its `raw` returns on the same days."""
    return pd.DataFrame(
        {"series": series, "raw": column != "z", **describe(own[column].to_numpy(), lags)}
        for series, own in _residuals(model, panel, start).groupby("series", sort=False)
        for column in ("z", "realized")
        if len(own) > 2 * lags
    )


def _examples(trial: Trial, examples: Panel, lags: int) -> Section:
    rows = trial.per_model(examples, "residuals", partial(_residuals, start=trial.data.test_start))
    table = []
    plots: list[Plot] = []
    for (series, model), own in rows.groupby(["series", "model"]):
        if len(own) <= 2 * lags:
            continue
        found = describe(own["z"].to_numpy(), lags)
        named = {title: found[key] for key, title in (_TESTS | _SHAPE).items()}
        table.append({"Series": series, "Model": model, **named})
        if model == trial.name:
            plots += _example_plots(len(plots) // 2 + 1, series, own, found)
    caption, formats = "The tests' p-values.", dict.fromkeys(_TESTS.values(), P_VALUE)
    return Section("Examples", [Table("examples", pd.DataFrame(table), caption, formats), *plots])


def _example_plots(
    number: int, series: str, rows: pd.DataFrame, found: dict[str, float]
) -> list[Plot]:
    path = rows[["date", "z"]].set_axis(["Date", _RESIDUAL], axis=1)
    heights, edges = np.histogram(rows["z"], 40, density=True)
    x = (edges[1:] + edges[:-1]) / 2
    curves = {"residuals": heights, "Normal": np.exp(-x * x / 2) / np.sqrt(2 * np.pi)}
    density = pd.concat(
        pd.DataFrame({"Of": name, _RESIDUAL: x, "Density": y}) for name, y in curves.items()
    )
    tested = f"{series}. Ljung-Box on squares: {p_in_words(found['squares'])}."
    shape = f"Skewness {found['skewness']:.2f}, kurtosis {found['kurtosis']:.2f}."
    return [
        Plot(f"residuals-{number}", path, "Date", _RESIDUAL, caption=tested, half=True),
        Plot(f"density-{number}", density, _RESIDUAL, "Density", "Of", shape, half=True),
    ]
