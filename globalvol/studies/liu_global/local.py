"""A network for each series, against GARCH: table 2.2 of Liu's thesis, and tables 2.5 to 2.9.

Each network trains on its own series' training dates, stops early on its validation dates, and
then stays fixed. The GARCH models are refitted every day.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from globalvol.core.dates import TRADING_YEAR
from globalvol.core.errors import InputError, check_choice, check_range, warn
from globalvol.core.panel import RETURN
from globalvol.data.random_portfolios import SMALLEST, random_portfolios
from globalvol.evaluation.comparisons import SIGNIFICANCE
from globalvol.evaluation.evaluate import compare_models
from globalvol.evaluation.result import Evaluation
from globalvol.evaluation.scores import score_title
from globalvol.forecasting.forecaster import Forecaster
from globalvol.io.write_table import write_table
from globalvol.kernels.lane_network import CELLS
from globalvol.report.elements import Plot, Table, side_by_side
from globalvol.report.findings import Claim, Findings, Section
from globalvol.studies.lab import Lab
from globalvol.studies.liu_global.local_fits import LocalFitter, as_model, trainable
from globalvol.studies.liu_global.local_training import LocalRecipe
from globalvol.studies.liu_global.trial import by_label, draw
from globalvol.studies.panel_data import LONG_HISTORY, PanelSettings, load_data
from globalvol.studies.verdicts import compare, grade

_AS_IN_THESIS = f" with {LONG_HISTORY:,} training days, as in the thesis"
_LOSSES = ["nll", "quantile_99", "quantile_975", "joint_99", "joint_975"]
_GARCH, _WINS = "garch", "Win rate"


@dataclass
class Settings(PanelSettings):
    cells: list[str] = field(default_factory=list)
    rivals: list[str] = field(default_factory=list)
    transformers: int = 0
    portfolios: int = 0
    cache: str | None = None
    train: LocalRecipe = field(default_factory=LocalRecipe)


def run(settings: Settings, lab: Lab) -> Findings:
    _check(settings)
    rivals = by_label([_GARCH, *(name for name in settings.rivals if name != _GARCH)])
    data = load_data(
        settings.data, (48, 16), not any("high" in m.channels for m in rivals.values())
    )
    fitter = LocalFitter(data.split, settings.train, settings.seed, lab)
    panel = trainable(data.panel.take(data.series), data.split)
    cell, returns = settings.cells[-1], replace(panel.only([RETURN]), context={})
    cache = settings.cache or lab.cache
    score = partial(compare_models, start=data.test_start, seed=settings.seed, cache=cache)

    fits = {name: fitter.fit(name, returns) for name in dict.fromkeys(settings.cells)}
    for name, table in fits.items():
        as_model(name, table).save(lab.out / f"local-{name}")
    local = f"local-{cell}"
    result = score({**rivals, local: as_model(cell, fits[cell])}, panel)
    if settings.transformers:
        sample = draw(np.arange(len(panel)), settings.transformers, settings.seed, "transformers")
        fits["transformer"] = fitter.fit("transformer", returns.take(sample))
    rows = pd.concat(table.assign(model=f"local-{name}") for name, table in fits.items())
    rows["garch_nll"] = rows["series"].map(result.wide(result.scores, "nll")[_GARCH])
    rows = rows.dropna(subset=["nll", "garch_nll"])
    columns = ["series", "model", "train_days", "best_epoch", "epochs", "valid_nll", "nll"]
    write_table(rows[[*columns, "garch_nll"]], lab.out / "fits.parquet")

    long = rows["series"][rows["train_days"] >= LONG_HISTORY]
    sections = [_against_garch(rows), _risk("series", result, long)]
    claims = [*_cell_claims(rows), *_claims("series", result, local, rivals)]
    if settings.portfolios and len(data.series) < SMALLEST:
        warn(f"A random portfolio needs {SMALLEST} series, so portfolios were left out.")
    elif settings.portfolios:
        books = random_portfolios(data.panel.take(data.series), settings.portfolios, settings.seed)
        books = trainable(books, data.split)
        result = score({**rivals, local: as_model(cell, fitter.fit(cell, books))}, books)
        sections.append(_risk("portfolios", result, ()))
        claims += _claims("portfolios", result, local, rivals)
    return Findings("Local networks", data.summary(), panel.simulated, sections, claims)


def _check(settings: Settings) -> None:
    settings.train.schedule()
    for cell in settings.cells or [""]:
        check_choice("cells", cell, CELLS)
    for key in ("transformers", "portfolios", "seed"):
        check_range(key, getattr(settings, key), 0)
    if settings.data.n_valid:
        raise InputError("A local network validates on its own later dates. Unset data.n_valid.")


def _against_garch(rows: pd.DataFrame) -> Section:
    rows = rows.assign(gap=rows["nll"] - rows["garch_nll"], win=rows["nll"] < rows["garch_nll"])
    sampled = rows["model"] == "local-transformer"
    whole = rows[~sampled]
    long = whole[whole["train_days"] >= LONG_HISTORY]
    tables = {
        "nll": (whole, ""),
        "nll-long": (long, _AS_IN_THESIS),
        "nll-sample": (rows[rows["series"].isin(rows["series"][sampled])], ", drawn at random"),
    }
    items: list[Table | Plot] = [
        Table(
            name,
            _nll_table(own),
            f"Test NLL on {own['series'].nunique():,} series{which}. The win rate is the share on "
            "which it is below GARCH's, and the gap is its excess over GARCH's.",
            {_WINS: ".0%", "Median epochs": ",.0f", "Median best epoch": ",.0f", "CPU, s": ",.1f"},
            ["NLL"],
        )
        for name, (own, which) in tables.items()
        if len(own)
    ]
    x, y = "Percentile of series", "NLL less GARCH's"
    gaps = whole.groupby("model", sort=False)["gap"].quantile(np.arange(2, 99) / 100).reset_index()
    gaps = gaps.set_axis(["Model", x, y], axis=1).assign(**{x: lambda table: 100 * table[x]})
    years = (
        (whole["train_days"] / TRADING_YEAR).round().astype(int).rename("Years of training days")
    )
    wins = 100 * whole.groupby([years, whole["model"].rename("Model")])["win"].mean()
    wins = wins.reset_index(name="Win rate, %")
    return Section(
        "Against GARCH",
        [
            *items,
            Plot("gaps", gaps, x, y, "Model", levels={"": 0}, half=True),
            Plot("wins", wins, years.name, "Win rate, %", "Model", kind="bars", half=True),
        ],
    )


def _nll_table(rows: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "NLL": ("nll", "mean"),
        _WINS: ("win", "mean"),
        "Median gap": ("gap", "median"),
        "Median best epoch": ("best_epoch", "median"),
        "Median epochs": ("epochs", "median"),
        "CPU, s": ("cpu_seconds", "sum"),
    }
    garch = pd.DataFrame({"NLL": rows.drop_duplicates("series")["garch_nll"].mean()}, [_GARCH])
    table = pd.concat([garch, rows.groupby("model", sort=False).agg(**columns)])
    return table.rename_axis("Model").reset_index()


def _risk(subjects: str, result: Evaluation, long: Collection[str]) -> Section:
    losses, items = [loss for loss in _LOSSES if loss in result.losses], []
    scores = result.scores.rename(columns={"model": "Model"})
    subsets = {"": (scores, ""), "-long": (scores[scores["series"].isin(long)], _AS_IN_THESIS)}
    for suffix, (own, which) in subsets.items():
        if count := own["series"].nunique():
            means = own.groupby("Model", sort=False)[losses].mean().rename(columns=score_title)
            name, caption = f"{subjects}-losses{suffix}", f"Mean losses on {count:,} {subjects}"
            items.append(Table(name, means.reset_index(), f"{caption}{which}.", {}, list(means)))
    if len(sets := result.confidence_sets()):
        counts, p_values = (
            sets.pivot(index="model", columns="loss", values=column)
            .reindex(index=pd.Index([*result.groups], name="Model"), columns=losses)
            .rename(columns=score_title)
            for column in ("included", "mean_p_value")
        )
        table = side_by_side(counts, p_values, "p")
        formats = dict.fromkeys(table, ".3f") | dict.fromkeys(counts, ",.0f")
        caption = f"The {subjects} whose 95% confidence set has each model; p is its mean p-value."
        items.append(Table(f"{subjects}-sets", table.reset_index(), caption, formats))
    return Section(f"Risk forecasts of {subjects}", items)


def _cell_claims(rows: pd.DataFrame) -> list[Claim]:
    rows = rows[rows["model"] != "local-transformer"]
    wins = (rows["nll"] < rows["garch_nll"]).groupby(rows["model"]).mean()
    share = Claim(
        "Even the best local network beats GARCH on only a third of series.",
        f"The highest win rate is {wins.max():.0%}, by {wins.idxmax()}. It holds up to 40%, and is "
        "weaker below 50%.",
        grade(-wins.max(), -0.4, -0.5),
    )
    if len(wins) < 2 or "local-lstm" not in wins:
        return [share]
    leaders = [rows.groupby("model")["nll"].mean().idxmin(), wins.idxmax()]
    best = Claim(
        "The LSTM is the best local network.",
        f"{leaders[0]} has the lowest NLL, and {leaders[1]} the highest win rate. It holds if the "
        "LSTM has both, and is weaker if it has one.",
        grade(leaders.count("local-lstm"), 2, 0),
    )
    return [share, best]


def _claims(
    subjects: str, result: Evaluation, local: str, rivals: dict[str, Forecaster]
) -> list[Claim]:
    pooled = [name for name, model in rivals.items() if model.training and name in result.groups]
    claims = []
    for name in [_GARCH, *pooled[:1]]:
        found, rival = compare(result, name, local), "GARCH" if name == _GARCH else "A pooled model"
        claim = f"{rival} beats a local network on average, on {subjects}."
        claims.append(Claim(claim, f"NLL of {name} against {local}: {found}", found.verdict))
    if len(result.set_p_values):
        included = (result.wide(result.set_p_values, "nll") > SIGNIFICANCE).sum()
        claims.append(
            Claim(
                f"A local network is in more confidence sets than GARCH, on {subjects}.",
                f"By NLL, {local} is in {included[local]:,} and {_GARCH} in {included[_GARCH]:,}.",
                "holds" if included[local] > included[_GARCH] else "does not hold",
            )
        )
    return claims
