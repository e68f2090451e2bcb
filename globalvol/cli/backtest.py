"""`globalvol backtest`: test tables of VaR and ES forecasts, whoever made them."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from globalvol.cli.reading import add_option_flags
from globalvol.data.options import KINDS, UNITS
from globalvol.errors import InputError
from globalvol.evaluation.table_options import TableOptions
from globalvol.output import refuse_overwriting, write_text
from globalvol.tables import SUFFIXES, check_table_path, write_table

if TYPE_CHECKING:
    from globalvol.evaluation.backtest import Backtest

_EXAMPLES = """examples:
  globalvol backtest forecasts.csv --out backtest.html
  globalvol backtest nightly/ --realized prices.csv
  globalvol backtest desk.xlsx --var-column Limit --level 99 --loss-positive --dated-by origin"""
_PAGES = (".html", ".tex")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="globalvol backtest",
        usage="%(prog)s FILE... [options]",
        description="Kupiec, Christoffersen, dynamic quantile and ES tests, and the Basel zone.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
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
    add_option_flags(parser.add_argument_group("other people's tables"), TableOptions)
    return parser


def main(arguments: Sequence[str]) -> None:
    flags = _parser().parse_args(arguments)
    _check(flags)

    from globalvol.evaluation.backtest import backtest

    options = {each.name: getattr(flags, each.name) for each in fields(TableOptions)}
    result = backtest(flags.files, _realized(flags), pnl=flags.realized_kind == "pnl", **options)
    log = logging.getLogger("globalvol")
    for note in result.notes:
        log.info("%s", note)
    for path in flags.out:
        _write(result, path)
    if flags.exceedances:
        write_table(result.exceedances, flags.exceedances)
    if written := [path for path in (*flags.out, flags.exceedances) if path not in (None, "-")]:
        log.info("Wrote %s.", ", ".join(written))
    if not flags.out and flags.exceedances != "-":
        from globalvol.report.backtest import print_backtest

        print_backtest(result)


def _check(flags: argparse.Namespace) -> None:
    from globalvol.evaluation.issued import table_files

    if (flags.realized_kind or flags.realized_unit) and not flags.realized:
        raise InputError("--realized-kind and --realized-unit describe a --realized FILE.")
    if flags.exceedances in flags.out:
        raise InputError("--out and --exceedances need different names.")
    inputs = [file for source in flags.files for file in table_files(source)]
    inputs += [Path(flags.realized)] if flags.realized else []
    for path in flags.out:
        suffix = Path(path).suffix.lower()
        if path != "-" and suffix not in (*SUFFIXES, *_PAGES):
            raise InputError(
                f"Cannot tell the format of {path}. End its name in "
                f"{', '.join((*SUFFIXES, *_PAGES))}, or use - for standard output."
            )
        if suffix not in _PAGES or Path(path).is_dir():
            check_table_path(path)
        refuse_overwriting(path, inputs)
    if flags.exceedances:
        check_table_path(flags.exceedances)
        refuse_overwriting(flags.exceedances, inputs)


def _realized(flags: argparse.Namespace) -> Any:
    """The path, unless flags settle how its prices or returns are read."""
    if flags.realized_kind == "pnl" or not (flags.realized_kind or flags.realized_unit):
        return flags.realized
    from globalvol.evaluation.outcomes import read_returns

    settled = {"kind": flags.realized_kind, "unit": flags.realized_unit}
    return read_returns(flags.realized, flags.realized_column, flags.date_format, **settled)


def _write(result: Backtest, path: str) -> None:
    suffix = Path(path).suffix.lower()
    if suffix not in _PAGES:
        write_table(result.results, path)
        return
    from globalvol.report.backtest import backtest_page, results_table
    from globalvol.report.latex import to_latex

    page = backtest_page(result).html() if suffix == ".html" else to_latex(results_table(result))
    write_text(path, page)
