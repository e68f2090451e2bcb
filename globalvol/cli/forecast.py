"""`globalvol forecast`: its flags, and what can be refused before any file is read."""

import argparse
from collections.abc import Sequence

from globalvol.cli.parser import Parser
from globalvol.core.errors import InputError
from globalvol.core.levels import tail_probabilities
from globalvol.io.write_table import check_table_path

DEFAULT_MODELS = {"return": "universal", "rv": "universal-rv"}
_DESCRIPTION = "Volatility, VaR and ES for each series in FILE, in percent log returns."
_EXAMPLES = (
    "forecast prices.csv",
    "forecast prices.csv --horizon 1 --horizon 10 --level 99 --out risk.xlsx",
    "forecast prices.csv --model gjr-t --start 2022-01-01 --out daily.parquet",
    "forecast prices.csv --positions book.csv --stress 2020-01-01:2020-12-31",
    "forecast realized.csv --target rv --rv-column rv5 --model har-ols:lags=1+5+21",
)


def _parser() -> Parser:
    parser = Parser("forecast FILE [options]", _DESCRIPTION, _EXAMPLES)
    parser.add_argument("file", nargs="+", metavar="FILE", help="prices or returns, or a folder")

    add = parser.add_argument_group("model").add_argument
    add(
        "--model",
        metavar="NAME",
        help="universal (default), paper-lstm, garch, gjr-t, egarch, ewma, fhs, ... or a folder; "
        "for rv: universal-rv (default), har-ols, har-wls, ...; options follow as NAME:key=value",
    )
    add(
        "--target",
        choices=tuple(DEFAULT_MODELS),
        help="returns, or the realized variance in --rv-column (default: what the model forecasts)",
    )
    add("--window", type=int, metavar="N", help="use only the last N days; for a book, N scenarios")
    add("--refit", type=int, metavar="N", help="refit a local model every N days (default 1)")
    add("--market", metavar="FILE", help="an index as context, or `mean` of FILE's own series")

    add = parser.add_argument_group("days").add_argument
    add("--start", metavar="DATE", help="forecast every day from DATE on (default: the next day)")
    add("--end", metavar="DATE", help="ignore later rows, as if run on that day")
    add(
        "--horizon",
        type=int,
        action="append",
        metavar="N",
        help="the sum of the next N returns, up to 250 (default 1); repeatable",
    )
    add("--paths", type=count, metavar="N", help="simulated beyond one day (4000), up to 1e6")
    add("--seed", type=int, default=0, metavar="N", help="seed of those paths (default 0)")

    add = parser.add_argument_group("book of positions").add_argument
    add("--positions", metavar="FILE", help="series, value rows, optionally dated; shorts negative")
    add(
        "--proxy",
        action="append",
        default=[],
        metavar="NAME=OTHER",
        help="OTHER stands in if NAME is missing, short or stale; repeatable",
    )
    add("--stress", metavar="FROM:TO", help="add the book's VaR and ES over that past period")

    add = parser.add_argument_group("output").add_argument
    add(
        "--level",
        type=float,
        action="append",
        metavar="P",
        help="99, 0.99 and 0.01 mean the same (default 99 and 97.5); repeatable",
    )
    add("--tail", choices=("left", "right"), default="left", help="right is a short's risk")
    add("--loss-positive", action="store_true", help="give losses as positive numbers")
    add("--strict", action="store_true", help="fail if any series' status is not ok")
    add("--out", metavar="FILE", help=".csv, .parquet, .xlsx, .html, or - for CSV on stdout")
    parser.add_read_options()
    return parser


def count(text: str) -> int:
    """A whole number, which may be written as 1e5."""
    if not float(text).is_integer():
        raise ValueError(text)
    return int(float(text))


def main(arguments: Sequence[str]) -> None:
    flags = _parser().parse(arguments)
    _check(flags)

    from globalvol.cli.forecast_job import run

    run(flags)


def _check(flags: argparse.Namespace) -> None:
    from globalvol.core.dates import to_day

    tail_probabilities(flags.level or ())
    for flag in ("stress", "proxy"):
        if getattr(flags, flag) and not flags.positions:
            raise InputError(f"--{flag} is for a book. Give one with --positions FILE.")
    if flags.stress is not None and len(flags.stress.split(":")) != 2:
        raise InputError(f"Write --stress as 2020-01-01:2020-12-31, not {flags.stress!r}.")
    for date in (flags.start, flags.end, *(flags.stress.split(":") if flags.stress else ())):
        if date is not None:
            to_day(date)
    for pair in flags.proxy:
        if "=" not in pair.strip("="):
            raise InputError(f"Write --proxy as NAME=OTHER, not {pair!r}.")
    if flags.out is not None:
        check_table_path(flags.out, ".html")
