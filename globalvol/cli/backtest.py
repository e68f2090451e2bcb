"""`globalvol backtest`: test tables of VaR and ES forecasts, whoever made them."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from globalvol.cli.parser import Parser, options_of
from globalvol.core.errors import InputError
from globalvol.core.messages import log
from globalvol.core.progress import progress
from globalvol.evaluation.tables.options import TableOptions
from globalvol.io.destinations import STDOUT, announce, refuse_overwriting, suffix
from globalvol.io.output import together, write_text
from globalvol.io.read_options import KINDS, UNITS
from globalvol.io.write_table import check_table_path, write_table

if TYPE_CHECKING:
    from globalvol.evaluation.backtests.backtest import Backtest

_DESCRIPTION = "Kupiec, Christoffersen, dynamic quantile and ES tests, and the Basel zone."
_EXAMPLES = (
    "backtest forecasts.csv --out backtest.html",
    "backtest nightly/ --realized prices.csv",
    "backtest desk.xlsx --var-column Limit --level 99 --loss-positive --dated-by origin",
)
_PAGES = (".html", ".tex")


def _parser() -> Parser:
    parser = Parser("backtest FILE... [options]", _DESCRIPTION, _EXAMPLES)
    parser.add_argument("files", nargs="+", metavar="FILE", help="forecasts, or a folder of them")

    add = parser.add_argument_group("outcomes, where the forecasts lack them").add_argument
    add("--realized", metavar="FILE", help="later prices, returns, or daily profit and loss")
    add("--realized-kind", choices=(*KINDS, "pnl"), help="pnl is taken in the forecasts' unit")
    add("--realized-unit", choices=UNITS, help="the unit of those returns")

    add = parser.add_argument_group("output").add_argument
    add(
        "--out",
        action="append",
        default=[],
        metavar="FILE",
        help="tests as .csv, .parquet, .xlsx, .tex or - (stdout); a report as .html; repeatable",
    )
    add("--exceedances", metavar="FILE", help="a table of every exceedance, with its date")
    parser.add_options("other people's tables", TableOptions)
    return parser


def main(arguments: Sequence[str]) -> None:
    flags = _parser().parse(arguments)
    outputs = [*flags.out, flags.exceedances]
    _check(flags)

    from globalvol.evaluation.backtests.backtest import backtest
    from globalvol.evaluation.tables.forecast_table import table_files

    inputs = [file for source in flags.files for file in table_files(source)]
    refuse_overwriting(outputs, [*inputs, *filter(None, [flags.realized])])
    options = options_of(flags, TableOptions) | {"pnl": flags.realized_kind == "pnl"}
    with progress("Backtesting"):
        result = backtest(flags.files, _realized(flags), **options)
    for note in result.notes:
        log.info("%s", note)
    with together():
        for path in flags.out:
            _write(result, path)
        if flags.exceedances:
            write_table(result.exceedances, flags.exceedances)
    announce(outputs)
    if not flags.out and flags.exceedances != STDOUT:
        from globalvol.report.backtest import print_backtest

        print_backtest(result)


def _check(flags: argparse.Namespace) -> None:
    if (flags.realized_kind or flags.realized_unit) and not flags.realized:
        raise InputError("--realized-kind and --realized-unit describe a --realized FILE.")
    for path in flags.out:
        check_table_path(path, *_PAGES)
    if flags.exceedances:
        check_table_path(flags.exceedances)


def _realized(flags: argparse.Namespace) -> Any:
    """The path, unless flags settle how its prices or returns are read."""
    if flags.realized_kind == "pnl" or not (flags.realized_kind or flags.realized_unit):
        return flags.realized
    from globalvol.evaluation.tables.outcomes import read_returns

    settled = {"kind": flags.realized_kind, "unit": flags.realized_unit}
    return read_returns(flags.realized, flags.realized_column, flags.date_format, **settled)


def _write(result: Backtest, path: str) -> None:
    if suffix(path) not in _PAGES:
        write_table(result.results, path)
        return
    from globalvol.report.backtest import backtest_page, results_table
    from globalvol.report.latex import to_latex

    if suffix(path) == ".tex":
        write_text(path, to_latex(results_table(result)))
        return
    with progress("Writing the report"):
        backtest_page(result).write(path)
