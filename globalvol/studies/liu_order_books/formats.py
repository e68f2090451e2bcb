"""Engineered variables against the snapshot and its history: tables 3.5 to 3.7."""

import warnings
from itertools import combinations

import numpy as np
from scipy import stats

from globalvol.orderbook.inputs import BOOK, TRADE
from globalvol.report.elements import Table
from globalvol.report.findings import Section
from globalvol.studies.liu_order_books.bench import (
    ALL,
    HISTORY,
    SNAPSHOT,
    Bench,
    ByStock,
    Format,
    mean_draws,
)
from globalvol.studies.liu_order_books.models import BOOSTED, FOREST, LASSO, NETWORK, OLS
from globalvol.studies.liu_order_books.wording import (
    R2,
    Part,
    gain_claim,
    grid,
    no_gain_claim,
    table,
)

CLASSICAL = (OLS, LASSO, FOREST, BOOSTED)
FORMATS = {"All variables": ALL, "Snapshot": SNAPSHOT, "History": HISTORY}
_CURRENT = "Trade and book variables"


def formats(bench: Bench) -> Part:
    fits = {name: bench.each(inputs, (*CLASSICAL, NETWORK)) for name, inputs in FORMATS.items()}
    networks = {_CURRENT: bench.each(Format(TRADE + BOOK), [NETWORK])[NETWORK]}
    networks |= {name: models[NETWORK] for name, models in fits.items()}
    means = {name: mean_draws(scores) for name, scores in networks.items()}
    by_stock = {s.name: {n: own[s.name].draws for n, own in networks.items()} for s in bench.stocks}
    by_model = {
        model: {name: mean_draws(models[model]) for name, models in fits.items()}
        for model in (*CLASSICAL, NETWORK)
    }
    every = (
        {"Stock": stock, "Format": name, "Model": model, R2: score.draws}
        | {"Validation": score.valid, "Chosen": score.chosen}
        for name, models in fits.items()
        for model, scores in models.items()
        for stock, score in scores.items()
    )
    about = "Test R² in percent: a Transformer on the history, and an MLP on the rest (table 3.5)."
    compared = [
        grid("formats", "Stock", by_stock | {"Mean of stocks": means}, about),
        _paired_tests(networks),
    ]
    medians = {
        model: {
            name: np.median([score.draws for score in models[model].values()], axis=0)
            for name, models in fits.items()
        }
        for model in by_model
    }
    models = [
        grid("models", "Model", by_model, "Test R² in percent, the mean of stocks (table 3.7)."),
        grid("medians", "Model", medians, "The median stock, since one bad fit can sink a mean."),
        table("models-by-stock", every, "Each fit, with what validation chose for it."),
    ]
    history = {model: own["History"] for model, own in by_model.items()}
    claims = [
        gain_claim("The history beats the snapshot.", means["History"], means["Snapshot"]),
        gain_claim("The history beats the variables.", means["History"], means["All variables"]),
        no_gain_claim(
            "The snapshot adds nothing to the trade and book variables.",
            means["Snapshot"],
            means[_CURRENT],
        ),
        gain_claim("On the history, the lasso beats OLS.", history[LASSO], history[OLS]),
        gain_claim(
            "On the history, the Transformer beats boosted trees.",
            history[NETWORK],
            history[BOOSTED],
        ),
    ]
    return [Section("Input formats", compared), Section("Models by format", models)], claims


def _paired_tests(networks: dict[str, ByStock]) -> Table:
    rows = []
    for (plain, worse), (rich, better) in combinations(networks.items(), 2):
        gains = np.array([better[stock].draws - worse[stock].draws for stock in better])
        with warnings.catch_warnings(action="ignore"):  # with one stock, t and p are left empty
            test = stats.ttest_1samp(gains[:, 0], 0)
        rows.append(
            {"Format": rich, "Against": plain, "Gain": gains.mean(axis=0)}
            | {"Stocks ahead": int((gains[:, 0] > 0).sum()), "t": test.statistic, "p": test.pvalue}
        )
    caption = "Gains in R², with paired t-tests across stocks (table 3.6)."
    return table("paired-tests", rows, caption, p="p")
