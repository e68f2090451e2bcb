"""Backtest `gv.forecast_book` on hedged books of real series, one day ahead.

    python -m scripts.checks.backtest_books BENCH --model universal

The rival is plain historical simulation on the last 250 days of each book's own profit.
"""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

import globalvol as gv
from globalvol.core.panel import Panel
from globalvol.evaluation.backtests.coverage import kupiec
from scripts.arguments import new_parser

Book = dict[str, float]
HS_DAYS = 250


def draw_books(
    panel: Panel, pool: pd.DataFrame, count: int, start: str
) -> Iterator[tuple[str, Book]]:
    """`count` books of each kind, from `pool`. Nothing after `start` guides the choice."""
    random = np.random.default_rng(0)
    stocks = pool[pool.asset_class == "equity"]
    us, japan = (stocks[stocks.country == country] for country in ("US", "JP"))

    def pick(rows: pd.DataFrame, values: list[int]) -> Book:
        return dict(
            zip(random.choice(rows.series, len(values), replace=False), values, strict=True)
        )

    for _ in range(count):
        sector = random.choice(us.sector.dropna())
        yield "Two stocks of one sector", pick(us[us.sector == sector], [1, -1])
        yield "10 long, 10 short", pick(us, [1] * 10 + [-1] * 10)
        yield "10 stocks against SPY", {**pick(us, [1] * 10), "US:SPY": -10}
        yield "5 Japanese against 5 US", {**pick(japan, [1] * 5), **pick(us, [-1] * 5)}

    funds = panel.select(pool.series[pool.asset_class == "etf"]).between(end=start).tail(500)
    wide = funds.to_frame().pivot(index="date", columns="series", values="return")
    similar = wide.corr(min_periods=400).stack().sort_values(ascending=False)
    taken: set[str] = set()
    for one, other in similar.index:
        if one != other and not taken & {one, other} and len(taken) < 2 * count:
            taken |= {one, other}
            yield "Two near-identical funds", {one: 1, other: -wide[one].std() / wide[other].std()}


def backtest(panel: Panel, book: Book, model: gv.Forecaster, start: str, end: str) -> pd.DataFrame:
    earlier = pd.Timestamp(start) - pd.Timedelta(days=1.7 * HS_DAYS)
    rows = gv.forecast_book(panel.select(book), book, model, start=earlier, end=end).book
    rows["HS_99"] = rows.realized.rolling(HS_DAYS).apply(weibull_quantile, raw=True).shift()
    return rows[rows.date >= start]


def weibull_quantile(profit: np.ndarray) -> float:
    return float(np.quantile(profit, 0.01, method="weibull"))


def score(rows: pd.DataFrame) -> dict[str, float]:
    def loss(var: pd.Series) -> float:
        return ((0.01 - (rows.realized < var)) * (rows.realized - var)).mean()

    hits = (rows.realized < rows.VaR_99).sum()
    beyond = rows[rows.realized < rows.VaR_975]
    return {
        "Hits at 1%": 100 * hits / len(rows),
        "Hits at 2.5%": 100 * len(beyond) / len(rows),
        "Loss over ES": (beyond.realized / beyond.ES_975).mean(),
        "Kupiec rejects, %": 100 * (float(kupiec(hits, len(rows), 0.01) < 0.05)),
        "HS hits at 1%": 100 * (rows.realized < rows.HS_99).mean(),
        "Quantile loss over HS's": loss(rows.VaR_99) / loss(rows.HS_99),
    }


def main() -> None:
    parser = new_parser(__doc__, "bench")
    parser.add_argument("--model", default="universal")
    parser.add_argument("--books", type=int, default=10, help="of each kind")
    parser.add_argument("--role", default="unseen", choices=("train", "unseen"))
    parser.add_argument("--start", default="2022-01-01")
    parser.add_argument("--end", default="2023-12-31")
    flags = parser.parse_args()
    # The year before the start only feeds the rival, so its overlap with training does no harm.
    warnings.simplefilter("ignore", gv.GlobalvolWarning)

    labels = pd.read_csv(flags.bench / "labels.csv")
    pool = labels[(labels.role == flags.role) & labels.country.isin(["US", "JP"])].head(2000)
    files = [flags.bench / "prices" / f"{country}.parquet" for country in ("US", "JP")]
    panel = gv.read(files, series=list({*pool.series, "US:SPY"}))
    model = gv.load(flags.model)
    scores, refused = [], 0
    for kind, book in draw_books(panel, pool, flags.books, flags.start):
        try:
            rows = backtest(panel, book, model, flags.start, flags.end)
        except gv.InputError:  # a position went stale, and these books name no proxies
            refused += 1
            continue
        scores.append({"Book": kind, **score(rows)})
    kinds = pd.DataFrame(scores).groupby("Book", sort=False)
    table = kinds.mean().assign(Books=kinds.size())
    print(f"{model.name}, {flags.role} series, {flags.start} to {flags.end}; {refused} refused")
    print(table.to_string(float_format="{:.2f}".format))


if __name__ == "__main__":
    main()
