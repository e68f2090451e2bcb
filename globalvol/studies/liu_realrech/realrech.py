"""Liu's chapter 4: does an LSTM inside Realized GARCH forecast better than its ancestors?

Each series is fitted on its training days by likelihood annealing, and its test days are then
forecast one at a time by data annealing.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from globalvol.core.errors import InputError, check_range
from globalvol.core.panel import RETURN
from globalvol.core.progress import progress
from globalvol.forecasting.forecaster import Forecaster
from globalvol.forecasting.registry import load
from globalvol.models.bayesian.forecaster import Bayesian
from globalvol.report.elements import Plot, Table
from globalvol.report.findings import Findings, Section
from globalvol.studies.lab import Lab
from globalvol.studies.liu_realrech import contests, fits, tables
from globalvol.studies.liu_realrech.claims import RULES, claims
from globalvol.studies.liu_realrech.contests import FOUR, SCENARIOS, Contest
from globalvol.studies.liu_realrech.indices import load_indices, summary
from globalvol.studies.panel_data import PanelSettings

_SIMULATED_PARTICLES = 256


@dataclass
class Settings(PanelSettings):
    models: list[str] = field(default_factory=list)
    rivals: list[str] = field(default_factory=list)
    particles: int | None = None
    runs: int = 3


def run(settings: Settings, lab: Lab) -> Findings:
    check_range("runs", settings.runs, 2, 1000, whole=True)
    models, rivals = _models(settings), _rivals(settings)
    indices, everyone = load_indices(settings.data), {**models, **rivals}
    tasks = len(indices) * (settings.runs * len(models) + len(everyone))
    tested = []
    with progress("Sampling", tasks) as step:
        fitted = fits.fit_all(indices, models, settings.runs, lab, step)
        for index in indices:
            forecasts = {}
            for name, model in everyone.items():
                step(note=f"{index.name}, {name}, test days")
                forecasts[name] = fits.forecasts(index, model, lab)
            tested.append(Contest(index, forecasts))

    four = contests.standings(tested, FOUR, settings.seed)
    sections = [
        Section("Who wins", [*_standing_tables(four, ""), RULES]),
        _posteriors(fitted, models),
        _forecasts(tested),
        _market(tested, list(everyone)),
        _sampler(fitted),
    ]
    if rivals:
        among = contests.standings(tested, list(everyone), settings.seed)
        items = [*_standing_tables(among, "-all"), *_seen(rivals, tested)]
        sections.insert(1, Section("With the rivals", items))
    simulated = indices[0].panel.simulated
    title = "RealRECH and its ancestors"
    return Findings(title, summary(indices), simulated, sections, claims(fitted, tested, four))


def _models(settings: Settings) -> dict[str, Bayesian]:
    loaded = [load(name) for name in settings.models]
    found = {model.hybrid.process: model for model in loaded if isinstance(model, Bayesian)}
    if not len(found) == len(loaded) == len(FOUR):
        raise InputError(
            "models holds one each of bayes-garch, rech, realgarch and realrech, with or "
            "without -t. Any other goes in rivals."
        )
    changes, particles = {"seed": settings.seed}, settings.particles
    if particles is not None or settings.data.path is None:
        changes["particles"] = _SIMULATED_PARTICLES if particles is None else particles
    return {name: found[name].with_settings(**changes) for name in FOUR}


def _rivals(settings: Settings) -> dict[str, Forecaster]:
    """Load the rivals, and mark one that shares a name with one of the four, as `garch` does."""
    return {
        (f"{name} (rival)" if name in FOUR else name): load(name).for_target(RETURN)
        for name in settings.rivals
    }


def _seen(rivals: Mapping[str, Forecaster], tested: list[Contest]) -> list[str | Table]:
    """Show what the pretrained rivals were trained on, and the losses apart from those dates."""
    items: list[str | Table] = []
    spans = []
    for name, model in rivals.items():
        first, last = (model.training.get(key) for key in ("first_date", "last_date"))
        if model.training.get("simulated"):
            items.append(f"{name} is used as it was trained, on simulated series.")
        elif first and last:
            items.append(f"{name} is used as it was trained, on the days {first} to {last}.")
            spans.append((first, last))
    if spans and not tested[0].index.panel.simulated:
        table = tables.overlap_table(tested, spans)
        caption = (
            "Mean daily losses, averaged over the series. A rival that was trained on other "
            "series has still seen how markets moved on those dates, so judge it on the rest."
        )
        formats = dict.fromkeys(table.columns[3:], ".4f") | {"Days": ",.0f"}
        items.append(Table("training-overlap", table, caption, formats))
    return items


def _standing_tables(standings: pd.DataFrame, suffix: str) -> list[Table]:
    wins, sets = contests.by_score(standings, "wins", "sum"), tables.set_table(standings)
    counts = dict.fromkeys(wins, ".0f")
    caption = (
        "Series on which each model has the lowest loss. MSE and MAD are against the measure that "
        "the models are given, and in the option market everyone in the table trades."
    )
    return [
        Table(f"wins{suffix}", wins.reset_index(), caption, counts),
        Table(
            f"confidence-sets{suffix}",
            sets,
            "Table 4.6. Series on which each model is in the 75% confidence set, and its mean "
            "p-value (p).",
            dict.fromkeys(sets.columns[1:], ".2f") | counts,
        ),
    ]


def _posteriors(fitted: fits.Fits, models: dict[str, Bayesian]) -> Section:
    first = fitted.draws["Series"].iloc[0]
    draws, names = fitted.draws[fitted.draws["Series"] == first], [m.name for m in models.values()]
    parameters, evidence = tables.parameter_table(fitted), tables.evidence_table(fitted)
    items: list[str | Table | Plot] = [
        f"The models are {', '.join(names)}, on the training days.",
        Table(
            "parameters",
            parameters,
            "Table 4.1. Posterior means, and deviations (sd) over all the runs' particles.",
            dict.fromkeys(parameters.columns[2:], ".3f"),
        ),
        Table(
            "evidence",
            evidence,
            "Table 4.1. Log marginal likelihoods, with standard errors (se) over the runs. "
            "'Returns' is of a fit to the returns alone, given earlier realized variances, and "
            "compares all four. 'Returns and rv' is equation 4.8's, of the fit that makes the "
            "forecasts. The two must not be compared.",
            dict.fromkeys(evidence.columns[2:], ",.1f"),
        ),
    ]
    by_run = draws[draws["Model"] == "realrech"]
    by_run = by_run.assign(Model="realrech, run " + (by_run["run"] + 1).astype(str))
    for name, rows in {"alpha": draws, "beta": draws, "gamma": draws, "beta1": by_run}.items():
        caption = f"The posterior of {name} for {first}."
        outlines = tables.densities(rows, name)
        items.append(
            Plot(f"posterior-{name}", outlines, name, "Density", "Model", caption, half=True)
        )
    return Section("Posteriors", items)


def _forecasts(tested: list[Contest]) -> Section:
    items: list[Table | Plot] = []
    for number, score in enumerate(contests.POWERS, 2):
        table = tables.error_table(tested, score)
        caption = (
            f"Table 4.{number}. {score} of sigma against the root of each measure, rescaled for "
            "the overnight move. Count is the measures on which a model is the best of the four. "
            "A mean is over the series that have the measure."
        )
        formats = dict.fromkeys(table.columns[2:], ".3f") | {"Count": ".2g"}
        items.append(Table(score.lower(), table, caption, formats))
    caption = (
        "Table 4.4. Quantile loss is summed over the test days. FZ, the Fissler-Ziegel loss, and "
        "the predictive score (PPS, minus the log density), are means. Lower is better."
    )
    formats = dict.fromkeys(contests.RISK_SCORES, ".3f")
    items.append(Table("risk", tables.risk_table(tested), caption, formats))
    return Section("Forecasts", items)


def _market(tested: list[Contest], everyone: list[str]) -> Section:
    def table(name: str, scenarios: Mapping[str, Sequence[str]], caption: str) -> Table:
        frame = tables.market_table(tested, scenarios)
        return Table(name, frame, caption, dict.fromkeys(frame.columns[2:], ".1f"))

    traders = "; ".join(f"{name}: {', '.join(models)}" for name, models in SCENARIOS.items())
    caption = f"Table 4.5. Cents a year on $1, and Sharpe ratios. The scenarios are {traders}."
    earned = tested[0].profits(FOUR).cumsum().reset_index(names="Date")
    earned = earned.melt("Date", var_name="Model", value_name="Cents")
    items: list[Table | Plot] = [
        table("option-market", SCENARIOS, caption),
        Plot("profits", earned, "Date", "Cents", "Model", f"Scenario 1 on {tested[0].index.name}."),
    ]
    if len(everyone) > len(FOUR):
        items.append(table("option-market-all", {"all": everyone}, "With the rivals trading too."))
    return Section("The option market", items)


def _sampler(fitted: fits.Fits) -> Section:
    stages, table = fitted.stages, tables.sampler_table(fitted)
    first = stages["Series"].iloc[0]
    stages = stages[(stages["Series"] == first) & (stages["run"] == 0)]
    stages = stages.rename(columns=str.capitalize)
    stages = stages.assign(Stage=stages.groupby("Model").cumcount() + 1)
    formats = dict.fromkeys(table.columns[2:], ".0%") | {"Temperatures": ".0f"}
    items: list[Table | Plot] = [
        Table("sampler", table, "Likelihood annealing, over all series and runs.", formats)
    ]
    for y in ("Temperature", "Acceptance"):
        caption, log_y = f"{y} in the first fit to {first}.", y == "Temperature"
        items.append(Plot(y.lower(), stages, "Stage", y, "Model", caption, log_y=log_y, half=True))
    return Section("The sampler", items)
