"""What the shipped checkpoints are trained on: nothing after 2021, and no unseen series."""

from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

import globalvol as gv
from globalvol.data.panel import RETURN, Panel
from globalvol.data.portfolios import random_portfolios

FIRST_DAY, LAST_DAY = "2014-01-01", "2021-12-31"
# Held to the euro or the dollar for some of those years.
PEGGED = {"BGN", "CHF", "CNY", "CZK", "DKK", "HKD", "HRK", "LTL", "LVL", "EEK", "CYP", "MTL", "SIT"}


def training_stocks(bench: Path, close_only: bool = False) -> Panel:
    panel = gv.read(bench / "prices", labels=str(bench / "labels.csv"), close_only=close_only)
    chosen = np.flatnonzero(panel.labels["role"] == "train")
    last = panel.count_through(int(np.datetime64(LAST_DAY).astype(int)))
    return panel.spans(chosen, 0, last[chosen])


def other_assets(stocks: Panel, other: Path) -> Panel:
    """Portfolios of the stocks, across and within countries; currency pairs; coins."""
    parts = [random_portfolios(stocks, 400, seed=1)]
    for country in np.unique(stocks.labels["country"]):
        own = stocks.take(np.flatnonzero(stocks.labels["country"] == country)[:600])
        parts.append(random_portfolios(own, 70, seed=2))
    rates = gv.read(other / "fx.parquet").between(FIRST_DAY, LAST_DAY)
    coins = gv.read(other / "crypto.parquet").between(FIRST_DAY, LAST_DAY)
    coins = _clean(coins)
    mixed = Panel.concat([*parts, _clean(_currency_pairs(rates)), coins, coins])
    return replace(mixed, names=tuple(f"other-{i}" for i in range(len(mixed))), labels={})


def _currency_pairs(rates: Panel) -> Panel:
    """Each floating rate against the euro, and against each other, quoted either way round."""
    frame = rates.to_frame().pivot(index="date", columns="series", values=RETURN)
    frame = frame[[name for name in frame if name[-3:] not in PEGGED]].assign(EUR=0.0)
    days = frame.index.to_numpy("datetime64[D]").astype(np.int32)
    pairs = [(frame[a] - frame[b]) * (-1) ** k for k, (a, b) in enumerate(combinations(frame, 2))]
    returns = np.concatenate(pairs)
    names, lengths = map(str, range(len(pairs))), [len(days)] * len(pairs)
    panel = Panel.from_lengths(names, lengths, np.tile(days, len(pairs)), {RETURN: returns})
    return panel.where(np.isfinite(returns))


def _clean(panel: Panel) -> Panel:
    """The benchmark's own filter, and no stablecoins."""
    series = np.split(panel.returns, panel.offsets[1:-1])
    return panel.take(
        [
            i
            for i, r in enumerate(series)
            if len(r) >= 250 and (r == 0).mean() < 0.2 and 0.1 < np.median(abs(r)) < 20
            if abs(r).max() < 140
        ]
    )


def mix(stocks: Panel, other: Path) -> Panel:
    """The stocks come last, so that `data.n_valid` holds out stocks."""
    mixed = Panel.concat([other_assets(stocks, other), stocks])
    roles = {"role": np.full(len(mixed), "train", object)}
    return replace(mixed, labels=roles, source="stocks, funds, portfolios, currencies and coins")
