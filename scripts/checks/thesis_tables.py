"""Tables 2.5, 2.6, 2.8 and 2.9 of Liu's thesis, on the benchmark panel, as Markdown.

    python -m scripts.checks.thesis_tables BENCH OUT [--part series] [--more universal]

Local models are refitted every day. Forecasts are kept in OUT/cache, so a stopped run resumes,
and one with --more computes only the models added. Each part also writes its report under OUT.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import globalvol as gv
from globalvol.core.dates import to_day
from globalvol.core.progress import enabled
from globalvol.data.random_portfolios import random_portfolios
from globalvol.evaluation.comparisons import SIGNIFICANCE
from globalvol.evaluation.result import Evaluation
from globalvol.evaluation.scores import score_title
from globalvol.report.evaluation import EvaluationReport
from globalvol.studies.panel_data import LONG_HISTORY
from scripts.arguments import new_parser

TRAIN_END, START = "2019-12-31", "2022-01-01"
POOLED = "paper-lstm"
THESIS_MODELS = ["garch", "gjr", "egarch", POOLED]  # all with Normal errors
LOSSES = ["nll", "quantile_99", "quantile_975", "joint_99", "joint_975"]
PARTS = ("series", "portfolios", "window")


def markdown(title: str, table: pd.DataFrame) -> str:
    """Scores down the side, as in the thesis."""
    rows = [["", *table.columns], ["---", *["---:"] * table.shape[1]]]
    rows += [[score_title(score), *cells] for score, cells in table.iterrows()]
    return "\n".join([f"{title}\n", *(f"| {' | '.join(row)} |" for row in rows), ""])


def means(result: Evaluation, series: Sequence[str]) -> pd.DataFrame:
    scores = result.scores[result.scores["series"].isin(series)].groupby("model", sort=False)
    table = scores[LOSSES].mean().map("{:.4f}".format)
    return table.join(scores[["hits_99", "hits_975"]].mean().map("{:.2%}".format)).T


def inclusions(result: Evaluation, series: Sequence[str]) -> pd.DataFrame:
    p_values = result.set_p_values[result.set_p_values["series"].isin(series)]
    return (
        p_values.groupby("model", sort=False)[LOSSES]
        .agg(lambda p: f"{(p > SIGNIFICANCE).sum():,} ({p.mean():.3f})")
        .T
    )


def score(
    panel: gv.Panel, subsets: dict[str, Sequence[str]], more: list[str], out: Path
) -> list[str]:
    """A confidence set depends on who competes, so the thesis's models get one of their own."""
    options = {"start": START, "cache": out.parent / "cache"}
    everyone = gv.evaluate([*THESIS_MODELS, "gjr-t", *more], panel, **options)
    EvaluationReport(everyone).write(out)
    as_in_thesis = gv.evaluate(THESIS_MODELS, panel, **options)
    tables = []
    for name, series in subsets.items():
        title = f"{len(series):,} {name}"
        tables += [
            markdown(f"Mean losses, {title}", means(everyone, series)),
            markdown(
                f"Confidence sets of the thesis's models, {title}", inclusions(as_in_thesis, series)
            ),
            markdown(f"Confidence sets of all models, {title}", inclusions(everyone, series)),
        ]
    return [*tables, everyone.row_counts.to_string() + "\n"]


def window_effect(panel: gv.Panel, n_series: int, cache: Path) -> list[str]:
    """The thesis gives its network only the last 252 days, which costs 252 times more."""
    sample = panel.take(np.random.default_rng(0).permutation(len(panel))[:n_series])
    models = [POOLED, {"model": POOLED, "window": 252}, "garch"]
    result = gv.evaluate(models, sample, start=START, cache=cache)
    pair = result.comparisons().query("model == @POOLED and rival != 'garch'")
    title = f"Expanding and rolling windows, {len(sample):,} random series"
    return [markdown(title, means(result, sample.names)), pair.to_string(index=False) + "\n"]


def main() -> None:
    parser = new_parser(__doc__, "bench")
    parser.add_argument("out", type=Path)
    parser.add_argument("--part", choices=PARTS, action="append", help="default: all")
    parser.add_argument("--more", action="append", default=[], metavar="MODEL")
    parser.add_argument("--portfolios", type=int, default=10_000, metavar="N")
    parser.add_argument("--window-series", type=int, default=200, metavar="N")
    flags = parser.parse_args()
    enabled.set(True)

    panel = gv.read(flags.bench / "prices", labels=flags.bench / "labels.csv")
    for part in flags.part or PARTS:
        if part == "series":
            names = np.array(panel.names)
            subsets = {
                "series": panel.names,
                f"series with {LONG_HISTORY:,} training days": names[
                    panel.count_through(to_day(TRAIN_END)) >= LONG_HISTORY
                ].tolist(),
                "unseen series": names[panel.labels["role"] == "unseen"].tolist(),
            }
            tables = score(panel, subsets, flags.more, flags.out / part)
        elif part == "portfolios":
            books = random_portfolios(panel, flags.portfolios)
            tables = score(books, {"portfolios": books.names}, flags.more, flags.out / part)
        else:
            tables = window_effect(panel, flags.window_series, flags.out / "cache")
        (flags.out / f"{part}.md").write_text("\n".join(tables), encoding="utf-8")
        print(*tables, sep="\n", flush=True)


if __name__ == "__main__":
    main()
