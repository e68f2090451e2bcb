"""The tables of docs/checkpoints.md: a checkpoint against GJR-t refitted every day.

    python -m scripts.checkpoints.score_checkpoint BENCH OTHER INDICES [PART ...] [options]

With --validation, training series are scored on 2021 instead of unseen ones on 2022-23, for
choosing among models trained up to 2020.
"""

import argparse
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import globalvol as gv
from globalvol.core.dates import to_day
from globalvol.core.panel import RETURN, Panel
from globalvol.data.random_portfolios import random_portfolios
from globalvol.data.samples import stock_indices
from scripts.arguments import add_parts, existing, new_parser

RIVAL = "gjr-t"
EURO_PEGS = ("BGN", "DKK", "HRK", "CYP", "EEK", "LTL", "LVL", "MTL", "SIT", "SKK")
CRISIS = {"start": "2007-07-01", "end": "2009-06-30"}
HEADER = (
    "| Series | Count | NLL | GJR-t | FZ loss, 1% | GJR-t | Wins on NLL | Hits at 1% | at 2.5% |"
    "\n|---|" + "---:|" * 8
)


@dataclass
class Bench:
    flags: argparse.Namespace

    @cached_property
    def stocks(self) -> Panel:
        panel = gv.read(self.flags.bench / "prices", labels=self.flags.bench / "labels.csv")
        role = "train" if self.flags.validation else "unseen"
        return panel.take(np.flatnonzero(panel.labels["role"] == role)[:1531])

    @cached_property
    def rates(self) -> Panel:
        rates = gv.read(self.flags.other / "fx.parquet")
        return rates.select(name for name in rates.names if not name.endswith(EURO_PEGS))

    def scores(self, panel: Panel, **options: Any) -> pd.DataFrame:
        """A row per series, and a column per score and model."""
        if self.flags.validation:
            options |= {"start": "2021-01-01", "end": "2021-12-31"}
        options = {"start": "2022-01-01", "end": "2023-12-31", "cache": self.flags.cache} | options
        result = gv.evaluate({"ours": self.flags.model, RIVAL: RIVAL}, panel, **options)
        scores = result.scores.pivot(index="series", columns="model", values=result.score_names)
        return scores.astype(float)


def show(name: str, scores: pd.DataFrame) -> None:
    mean, wins = scores.mean(), (scores.nll["ours"] < scores.nll[RIVAL]).mean()
    print(
        f"| {name} | {len(scores):,} | {mean.nll['ours']:.4f} | {mean.nll[RIVAL]:.4f} "
        f"| {mean.joint_99['ours']:.3f} | {mean.joint_99[RIVAL]:.3f} | {wins:.1%} "
        f"| {mean.hits_99['ours']:.2%} | {mean.hits_975['ours']:.2%} |",
        flush=True,
    )


def stocks(bench: Bench) -> None:
    scores = bench.scores(bench.stocks)
    show("Stocks and funds", scores)
    show("Their closes alone", bench.scores(bench.stocks.only([RETURN])))
    countries = pd.Series(bench.stocks.labels["country"], bench.stocks.names)
    for country, own in scores.groupby(countries):
        show(str(country), own)
    show("Random portfolios of them", bench.scores(random_portfolios(bench.stocks, 500)))


def others(bench: Bench) -> None:
    coins = gv.read(bench.flags.other / "crypto.parquet")
    for name, panel in {"Currencies": bench.rates, "Coins": coins}.items():
        alive = panel.lengths - panel.count_through(to_day("2022-06-30")) > 0
        show(name, bench.scores(panel.take(np.flatnonzero(alive))))


def short(bench: Bench) -> None:
    """On a sample, as is `horizon`: each forecast costs 60 times the usual or more."""
    show("60 days of history", bench.scores(bench.stocks.take(np.arange(200)), window=60))


def horizon(bench: Bench) -> None:
    sample = bench.stocks.take(np.arange(100))
    show("10 days ahead", bench.scores(sample, horizon=10, paths=400))


def crisis(bench: Bench) -> None:
    """Years that the checkpoints never saw, of any series."""
    indices = Panel.concat([gv.read(bench.flags.indices), stock_indices().take([1])])
    panels = {"Indices": indices, "Currencies": bench.rates}
    for name, panel in panels.items():
        show(f"{name}, 2007-09", bench.scores(panel, **CRISIS))
    decade = {"start": "2001-01-01", "end": "2013-12-31"}
    show("S&P 500 and NASDAQ, 2001-13", bench.scores(stock_indices(), **decade))
    show("Their closes alone", bench.scores(stock_indices().only([RETURN]), **decade))
    for name, panel in panels.items():
        forecasts = [gv.load(m).forecast(panel, **CRISIS) for m in (bench.flags.model, RIVAL)]
        tests = gv.backtest(forecasts).summary()
        print(f"\n{name}, 2007-09\n{tests.to_string(float_format='{:.4f}'.format, index=False)}")


def robustness(bench: Bench) -> None:
    model = gv.load(bench.flags.model)
    sigma = model.forecast(bench.stocks).to_frame().sigma
    for factor in (0.1, 10):
        channels = {k: np.float32(factor) * v for k, v in bench.stocks.channels.items()}
        scaled = model.forecast(replace(bench.stocks, channels=channels)).to_frame().sigma
        error = (scaled / sigma / factor - 1).abs()
        print(f"Returns times {factor}: sigma is off by at most {error.max():.4%}")
    rows = model.forecast(bench.flags.other / "dirty.parquet").to_frame()
    given = np.isfinite(rows[["sigma", "VaR_99", "ES_99"]]).all(axis=1)
    print(f"dirty.parquet: {given.mean():.1%} of {len(rows)} series get numbers")
    print(rows.groupby("status", observed=True).sigma.agg(["size", "min", "median", "max"]))


def main() -> None:
    parts = {part.__name__: part for part in (stocks, others, short, horizon, crisis, robustness)}
    parser = new_parser(__doc__, "bench", "other")
    parser.add_argument("indices", type=existing, help="a file of index prices that covers 2008")
    add_parts(parser, parts)
    parser.add_argument("--model", default="universal")
    parser.add_argument("--validation", action="store_true")
    parser.add_argument("--cache", type=Path, help="a folder that keeps forecasts between runs")
    bench = Bench(parser.parse_intermixed_args())
    warnings.simplefilter("ignore", gv.GlobalvolWarning)
    print(HEADER)
    for name in bench.flags.parts:
        parts[name](bench)


if __name__ == "__main__":
    main()
