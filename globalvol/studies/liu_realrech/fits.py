"""The study's long computations, each kept when it is finished."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd

from globalvol.core.dates import iso
from globalvol.evaluation.scores import tabulate
from globalvol.forecasting.forecaster import Forecaster
from globalvol.models.bayesian.forecaster import NEVER, Bayesian
from globalvol.models.bayesian.tracker import warn_of_disagreement
from globalvol.studies.lab import Lab
from globalvol.studies.liu_realrech.indices import Index

TAILS = (0.01, 0.05)
EVIDENCE, JOINT_EVIDENCE = "Returns", "Returns and rv"


@dataclass(frozen=True)
class Fits:
    """The fits, as long tables with the columns `Series`, `Model` and `run`."""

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
    """Fit one posterior, and give its rows of draws, and then of stages."""
    training = model.usable(index.training)

    def compute() -> pd.DataFrame:
        posterior = model.posterior(training, joint=joint)
        draws = posterior.draws().filter(regex=r"^\w+$").assign(part="draw")
        rows = pd.concat([draws, posterior.stages().assign(part="stage")])
        return rows.assign(evidence=posterior.log_marginal_likelihood)

    return lab.once(["posterior", model, training, joint], compute)


def forecasts(index: Index, model: Forecaster, lab: Lab) -> pd.DataFrame:
    """Forecast the test days, as `scores.tabulate` has them, with no fresh fit of a posterior."""
    if isinstance(model, Bayesian) and model.window is None:
        model = model.with_settings(first_fit=index.n_train, refit=NEVER)
    panel = model.usable(index.panel)

    def compute() -> pd.DataFrame:
        forecast = model.forecast(panel, start=iso(panel.days[index.n_train]))
        return pd.DataFrame(tabulate(forecast, TAILS))

    return lab.once(["forecasts", model, panel, index.n_train], compute)
