"""The thesis's tables 4.1 to 4.6, and what else is shown of the fits."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from globalvol.evaluation.option_market import annualized
from globalvol.report.elements import side_by_side
from globalvol.studies.liu_realrech.contests import FOUR, OPTIONS, Contest, by_score
from globalvol.studies.liu_realrech.fits import EVIDENCE, JOINT_EVIDENCE, Fits

_SHOWN = ("alpha", "beta", "beta0", "beta1", "gamma", "nu")


def parameter_table(fits: Fits) -> pd.DataFrame:
    """Tabulate means and deviations. The runs are pooled, so their disagreement shows."""
    draws = fits.draws.groupby(["Series", "Model"], sort=False)[list(fits.draws.filter(_SHOWN))]
    return _and_mean(side_by_side(draws.mean(), draws.std(), "sd")).reset_index()


def evidence_table(fits: Fits) -> pd.DataFrame:
    """Tabulate the evidence: means over the runs, standard errors, and log Bayes factors."""
    runs = fits.evidence.groupby(["Series", "Model"], sort=False)[[EVIDENCE, JOINT_EVIDENCE]]
    table = _and_mean(side_by_side(runs.mean(), runs.sem(), "se"))
    for place, column, base in ((2, EVIDENCE, "garch"), (5, JOINT_EVIDENCE, "realgarch")):
        factors = table[column].sub(table[column].xs(base, level="Model"), level="Series")
        table.insert(place, f"Log factor over {base}", factors)
    return table.reset_index()


def sampler_table(fits: Fits) -> pd.DataFrame:
    stages = fits.stages.groupby("Model", sort=False)
    n_fits = len(fits.evidence) / stages.ngroups
    columns = {
        "Temperatures": stages.size() / n_fits + 1,
        "Lowest effective share": stages["effective"].min(),
        "Mean acceptance": stages["acceptance"].mean(),
        "Lowest acceptance": stages["acceptance"].min(),
        "Lowest distinct share": stages["distinct"].min(),
    }
    return pd.DataFrame(columns).reset_index()


def densities(draws: pd.DataFrame, parameter: str) -> pd.DataFrame:
    """Smooth a histogram for each model that has the parameter."""
    tables = []
    for model, values in draws.dropna(subset=parameter).groupby("Model", sort=False)[parameter]:
        heights, edges = np.histogram(values, 100, density=True)
        middles = (edges[1:] + edges[:-1]) / 2
        outline = {parameter: middles, "Density": gaussian_filter1d(heights, 3), "Model": model}
        tables.append(pd.DataFrame(outline))
    return pd.concat(tables, ignore_index=True)


def error_table(contests: list[Contest], score: str) -> pd.DataFrame:
    """Make table 4.2 or 4.3. `Count` is the measures on which a model is the best of the four."""
    tables = {}
    for contest in contests:
        measures = contest.index.measures
        table = pd.DataFrame({k: contest.errors(v, score).mean() for k, v in measures.items()})
        table = table.reindex(contest.sigmas.columns)
        four = table.loc[list(FOUR)]
        tables[contest.index.name] = table.assign(Count=(four == four.min()).sum(axis=1))
    table = _stacked(tables)
    return table[[*table.columns.drop("Count"), "Count"]]


def risk_table(contests: list[Contest]) -> pd.DataFrame:
    """Make table 4.4. As there, quantile loss is a sum over the days, and the others are means."""

    def total(label: str, days: pd.DataFrame) -> pd.Series:
        return days.sum() if label.startswith("Quantile") else days.mean()

    return _stacked(
        {
            each.index.name: pd.DataFrame(
                {label: total(label, days) for label, days in each.risk.items()},
                each.sigmas.columns,
            )
            for each in contests
        }
    )


def overlap_table(contests: list[Contest], spans: Sequence[tuple[str, str]]) -> pd.DataFrame:
    """Average daily losses on the test days inside any of these spans, and on the rest."""
    tables = {}
    for contest in contests:
        dates, models = contest.sigmas.index, list(contest.sigmas)
        seen = np.any([(dates >= first) & (dates <= last) for first, last in spans], axis=0)
        losses = contest.losses(models)
        del losses[OPTIONS]
        for part, days in {"Seen": dates[seen], "Not seen": dates[~seen]}.items():
            if len(days):
                means = {score: each.reindex(days).mean() for score, each in losses.items()}
                tables[part, contest.index.name] = pd.DataFrame(
                    {"Days": len(days), **means}, models
                )
    table = pd.concat(tables, names=["Dates", "Series", "Model"])
    return table.groupby(["Dates", "Model"], sort=False).mean().reset_index()


def market_table(contests: list[Contest], scenarios: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """Make table 4.5, of the option market."""
    tables, traders = {}, dict.fromkeys(name for each in scenarios.values() for name in each)
    for contest in contests:
        columns = {}
        for name, models in scenarios.items():
            results = annualized(contest.profits(models).to_numpy().T)
            for label, values in zip(("Return", "Sharpe"), results, strict=True):
                columns[f"{label} {name}"] = pd.Series(values, list(models))
        tables[contest.index.name] = pd.DataFrame(columns, list(traders))
    return _stacked(tables)


def set_table(table: pd.DataFrame) -> pd.DataFrame:
    """Make table 4.6, of the model confidence sets."""
    counts, p_values = by_score(table, "in_set", "sum"), by_score(table, "p_value", "mean")
    return side_by_side(counts, p_values, "p").reset_index()


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return _and_mean(pd.concat(tables, names=["Series", "Model"])).reset_index()


def _and_mean(table: pd.DataFrame) -> pd.DataFrame:
    """Add the mean of several series. It comes first, since a page cuts a long table short."""
    if len(table.index.unique("Series")) == 1:
        return table
    mean = table.groupby("Model", sort=False).mean()
    return pd.concat([pd.concat({"Mean": mean}, names=["Series"]), table])
