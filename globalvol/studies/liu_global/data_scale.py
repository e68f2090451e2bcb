"""Pooled models on ever more series: figures 2.2 and 2.3 and table 2.3 of Liu's thesis.

Training sets are nested, and every size has the same recipe.
Supervised scores are of the first 10 training series, and zero-shot scores of the unseen ones.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import yaml

from globalvol.core.errors import InputError, warn
from globalvol.core.panel import RETURN, Panel
from globalvol.core.resources import shipped_folder
from globalvol.evaluation.scores import score_series
from globalvol.forecasting.forecaster import Forecaster
from globalvol.forecasting.registry import load
from globalvol.report.elements import Plot, Table
from globalvol.report.findings import Findings, Section
from globalvol.studies.lab import Lab
from globalvol.studies.liu_global.data_scale_claims import GLOBAL_GARCH, LOCAL_LSTM, SETS, Scaling
from globalvol.studies.liu_global.local_fits import LocalFitter, trainable
from globalvol.studies.liu_global.local_training import LocalRecipe
from globalvol.studies.liu_global.sweeps import (
    SweepSettings,
    budget,
    curve,
    require_unseen,
    train_all,
)
from globalvol.studies.panel_data import PanelData, load_data

_SMALLEST, _LARGEST = 10, 10_240
_OFF_THE_PLOT = 0.2  # NLL. A plain RNN can blow up, and would flatten every other curve
_BUILT_IN = (160, 64)  # training and unseen series
_TITLES = {"model": "Model", "data.n_series": "Series"}
_TITLES |= {"supervised_first10.nll": SETS[0], "zero_shot.nll": SETS[1]}


@dataclass
class Transformer:
    sizes: list[int] = field(default_factory=list)
    seeds: int | None = None
    max_epochs: int | None = None


@dataclass
class Settings(SweepSettings):
    models: list[str] = field(default_factory=list)
    sizes: list[int] = field(default_factory=list)
    local_lstm: bool | str = True
    transformer: Transformer = field(default_factory=Transformer)


def run(settings: Settings, lab: Lab) -> Findings:
    if not settings.models:
        raise InputError("models lists no model to train.")
    asked = [*settings.sizes, *settings.transformer.sizes]
    data = load_data(settings.data, (max([_BUILT_IN[0], *asked]), _BUILT_IN[1]), close_only=True)
    require_unseen(data)
    jobs, local = _jobs(settings, data), _local_scores(settings, lab, data)
    runs = train_all(settings, lab, data, jobs, _SMALLEST).rename(columns=_TITLES)
    scaling = Scaling(runs, local, _garch_parameters(runs))

    sections = [Section("Scores", _tables(scaling))]
    if scaling.networks:
        sections.append(Section("Networks", _plots(scaling, "networks", scaling.networks)))
    if len(fits := scaling.fits()):
        sections.append(_fitted_curves(scaling, fits))
    if len(scaling.garch):
        caption = "Global GARCH's parameters, as means over seeds."
        table = Table("garch-parameters", scaling.garch.reset_index(), caption)
        sections.append(Section("Global GARCH", [*_plots(scaling, "garch", [GLOBAL_GARCH]), table]))
    sections.append(Section("Budget", [budget(runs, "Model")]))
    return Findings("Data scale", data.summary(), data.panel.simulated, sections, scaling.claims())


def _jobs(settings: Settings, data: PanelData) -> list[dict[str, Any]]:
    available = len(data.split.train.series)
    doubling = [_SMALLEST << k for k in range((min(available, _LARGEST) // _SMALLEST).bit_length())]
    jobs: list[dict[str, Any]] = []
    for model in dict.fromkeys(settings.models):
        own = settings.transformer if model == "transformer" else Transformer()
        sizes = sorted(set(own.sizes or settings.sizes or doubling))
        if len(sizes) < 2 or sizes[0] < _SMALLEST or sizes[-1] > available:
            raise InputError(
                f"This study needs two sizes or more, from {_SMALLEST} series to the "
                f"{available:,} that {data.panel.source} has to train on. It has sizes={sizes}."
            )
        recipe = {"trainer.max_epochs": own.max_epochs} if own.max_epochs else {}
        keys = {"model": model, **(_garch_recipe() if model == GLOBAL_GARCH else recipe)}
        seeds = settings.seed_values(own.seeds)
        jobs += [{**keys, "data.n_series": size, "seed": seed} for size in sizes for seed in seeds]
    return jobs


def _garch_recipe() -> dict[str, Any]:
    """Give global GARCH's defaults as a job's own keys, which outrank those for the networks."""
    file = shipped_folder("conf") / "model" / f"{GLOBAL_GARCH}.yaml"
    defaults = pd.json_normalize(yaml.safe_load(file.read_text(encoding="utf-8")))
    return {key: defaults[key].item() for key in defaults.filter(regex="^train")}


def _local_scores(settings: Settings, lab: Lab, data: PanelData) -> pd.DataFrame:
    """Score each local model, by its mean NLL on each of the two sets."""
    first_ten = data.split.train.series[:_SMALLEST]
    panel = data.panel.take(np.concatenate([first_ten, data.split.zero_shot.series]))
    garch = _test_nll(load("garch"), panel, data, lab)
    nll = pd.DataFrame({"Local GARCH": garch})
    if settings.local_lstm is True:
        fitter = LocalFitter(data.split, LocalRecipe(), settings.seed, lab)
        fits = fitter.fit("lstm", trainable(panel.only([RETURN]), data.split))
        nll[LOCAL_LSTM] = fits.set_index("series")["nll"]
    elif settings.local_lstm:
        nll[LOCAL_LSTM] = _test_nll(load(settings.local_lstm), panel, data, lab)
    if missing := nll.isna().any(axis=1).sum():
        warn(f"{missing:,} of {len(nll):,} series have no local LSTM, and keep GARCH's score.")
    nll, supervised = nll.ffill(axis=1), nll.index.isin(panel.names[:_SMALLEST])
    return pd.DataFrame({SETS[0]: nll[supervised].mean(), SETS[1]: nll[~supervised].mean()})


def _test_nll(model: Forecaster, panel: Panel, data: PanelData, lab: Lab) -> pd.Series:
    def score() -> pd.DataFrame:
        return score_series(model.forecast(panel, start=data.test_start), ())[["series", "nll"]]

    key = [model, panel, data.test_start]
    return lab.once(key, score).set_index("series")["nll"]


def _garch_parameters(runs: pd.DataFrame) -> pd.DataFrame:
    runs = runs[runs["Model"] == GLOBAL_GARCH]
    rows = [load(folder).to_saved().settings["coefficients"] for folder in runs["folder"]]
    table = pd.DataFrame(rows, runs["Series"], ["omega", "alpha", "beta"], float)
    return table.groupby("Series").mean()


def _tables(scaling: Scaling) -> list[Table]:
    tables = []
    for name, score in zip(("zero-shot", "supervised"), SETS[::-1], strict=True):
        means = scaling.means(score)
        local = ", ".join(f"{model} {nll:.4f}" for model, nll in scaling.local[score].items())
        caption = f"{score}, as the mean over seeds. {local}."
        tables.append(Table(name, means.reset_index(), caption, dict.fromkeys(means, ".4f")))
    return tables


def _plots(scaling: Scaling, name: str, models: list[str]) -> list[Plot]:
    runs = scaling.runs[scaling.runs["Model"].isin(models)]
    plots = []
    for score, part, which in zip(
        SETS, ("supervised", "zero-shot"), ("first 10 training", "unseen"), strict=True
    ):
        far = runs[score] > runs[score].median() + _OFF_THE_PLOT
        caption = f"On the {which} series. The band spans the seeds."
        if far.any():
            caption += f" Left out: {far.sum()} runs over {_OFF_THE_PLOT} above the median."
        plot = curve(runs[~far], f"{name}-{part}", "Series", score, "Model", caption=caption)
        plots.append(replace(plot, levels=scaling.local[score].to_dict()))
    return plots


def _fitted_curves(scaling: Scaling, fits: pd.DataFrame) -> Section:
    name, fit = next(iter(fits.set_index("Model").iterrows()))
    measured = scaling.means(SETS[1])[name].dropna()
    fitted = fit["Floor"] + fit["Excess at 10"] * (measured.index / _SMALLEST) ** -fit["Exponent"]
    both = pd.DataFrame({f"{name}, measured": measured, f"{name}, fitted": fitted})
    frame = both.melt(var_name="Curve", value_name=SETS[1], ignore_index=False).reset_index()
    caption = (
        "Zero-shot NLL = floor + excess (series / 10)^-exponent, by least squares on every run. "
        "The plateau is the first size with nine tenths of the measured gain."
    )
    table = Table("scaling-fit", fits, caption, {"Exponent": ".2f", "R squared": ".2f"})
    plot = Plot("scaling-curve", frame, "Series", SETS[1], "Curve", kind="marked lines", log_x=True)
    return Section("Scaling curve", [table, plot])
