"""The study's long computations, each kept when it is finished, and table 4.1."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from globalvol.data.dates import iso
from globalvol.errors import held_warnings, warn
from globalvol.evaluation.cache import model_digest
from globalvol.evaluation.scores import tabulate
from globalvol.models.bayesian.forecaster import NEVER, Bayesian
from globalvol.models.bayesian.tracker import warn_of_disagreement
from globalvol.models.forecaster import Forecaster
from globalvol.studies.hybrids.indices import Index
from globalvol.studies.lab import Lab

TAILS = (0.01, 0.05)
EVIDENCE, JOINT_EVIDENCE = "Returns", "Returns and rv"
_SHOWN = ("alpha", "beta", "beta0", "beta1", "gamma", "nu")


@dataclass(frozen=True)
class Fits:
    """Long tables, with the columns `Series`, `Model` and `run`."""

    draws: pd.DataFrame  # of the parameters, networks aside
    stages: pd.DataFrame
    evidence: pd.DataFrame  # log marginal likelihoods: EVIDENCE, and JOINT_EVIDENCE if there is rv


def fit_all(
    indices: list[Index],
    models: Mapping[str, Bayesian],
    runs: int,
    lab: Lab,
    step: Callable[..., None],
) -> Fits:
    draws: list[pd.DataFrame] = []
    stages: list[pd.DataFrame] = []
    evidence = []
    for index in indices:
        for label, model in models.items():
            for run in range(runs):
                step(note=f"{index.name}, {label}")
                seeded = model.with_settings(seed=model.seed + run)
                names = {"Series": index.name, "Model": label, "run": run}
                fit = _fit(index, seeded, True, lab)
                found = {EVIDENCE: fit["evidence"].iloc[0]}
                if model.hybrid.realized:
                    alone = _fit(index, seeded, False, lab)
                    found = {EVIDENCE: alone["evidence"].iloc[0], JOINT_EVIDENCE: found[EVIDENCE]}
                evidence.append(names | found)
                for tables, part in ((draws, "draw"), (stages, "stage")):
                    rows = fit[fit["part"] == part].drop(columns=["part", "evidence"])
                    tables.append(rows.dropna(axis=1, how="all").assign(**names))
    fits = Fits(pd.concat(draws), pd.concat(stages), pd.DataFrame(evidence))
    errors = fits.evidence.groupby(["Model", "Series"])[[EVIDENCE, JOINT_EVIDENCE]].sem()
    for label, model in models.items():
        warn_of_disagreement(model.name, errors.loc[label].max(axis=1).to_dict())
    return fits


def _fit(index: Index, model: Bayesian, joint: bool, lab: Lab) -> pd.DataFrame:
    """Rows of draws, and then of stages."""
    training = model.usable(index.training)

    def compute() -> pd.DataFrame:
        posterior = model.posterior(training, joint=joint)
        draws = posterior.draws().filter(regex=r"^\w+$").assign(part="draw")
        rows = pd.concat([draws, posterior.stages().assign(part="stage")])
        return rows.assign(evidence=posterior.log_marginal_likelihood)

    return _once(lab, ["posterior", model_digest(model), training, joint], compute)


def forecasts(index: Index, model: Forecaster, lab: Lab) -> pd.DataFrame:
    """The test days, as `scores.tabulate` has them. A posterior is never fitted afresh on them."""
    if isinstance(model, Bayesian) and model.window is None:
        model = model.with_settings(first_fit=index.n_train, refit=NEVER)
    panel = model.usable(index.panel)

    def compute() -> pd.DataFrame:
        forecast = model.forecast(panel, start=iso(panel.days[index.n_train]))
        return pd.DataFrame(tabulate(forecast, TAILS))

    return _once(lab, ["forecasts", model_digest(model), panel, index.n_train], compute)


def _once(lab: Lab, key: Any, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """`Lab.once`, whose warnings are repeated whenever the work is reused."""

    def with_warnings() -> pd.DataFrame:
        with held_warnings() as texts:
            frame = compute()
        return frame.assign(warnings="\n".join(texts))

    frame = lab.once(key, with_warnings)
    for text in frame.pop("warnings").iloc[0].splitlines():
        warn(text)
    return frame


def parameter_table(fits: Fits) -> pd.DataFrame:
    """Means and deviations. The runs are pooled, so their disagreement shows."""
    draws = fits.draws.groupby(["Series", "Model"], sort=False)[list(fits.draws.filter(_SHOWN))]
    return and_mean(side_by_side(draws.mean(), draws.std(), "sd")).reset_index()


def evidence_table(fits: Fits) -> pd.DataFrame:
    """Means over the runs, their standard errors, and log Bayes factors."""
    runs = fits.evidence.groupby(["Series", "Model"], sort=False)[[EVIDENCE, JOINT_EVIDENCE]]
    table = and_mean(side_by_side(runs.mean(), runs.sem(), "se"))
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
    """A smoothed histogram for each model that has the parameter."""
    tables = []
    for model, values in draws.dropna(subset=parameter).groupby("Model", sort=False)[parameter]:
        heights, edges = np.histogram(values, 100, density=True)
        middles = (edges[1:] + edges[:-1]) / 2
        outline = {parameter: middles, "Density": gaussian_filter1d(heights, 3), "Model": model}
        tables.append(pd.DataFrame(outline))
    return pd.concat(tables, ignore_index=True)


def and_mean(table: pd.DataFrame) -> pd.DataFrame:
    mean = table.groupby("Model", sort=False).mean()
    return pd.concat([table, pd.concat({"Mean": mean}, names=["Series"])])


def side_by_side(values: pd.DataFrame, others: pd.DataFrame, suffix: str) -> pd.DataFrame:
    """Each column of `values`, and then that of `others`, named with the suffix."""
    order = [label for name in values for label in (name, f"{name} {suffix}")]
    return values.join(others.add_suffix(f" {suffix}"))[order]
