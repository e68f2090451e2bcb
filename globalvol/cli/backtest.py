"""`globalvol backtest`: call `gv.backtest`, and print the result unless it was written."""

from collections.abc import Sequence

from globalvol.cli.parser import Parser
from globalvol.io.destinations import STDOUT
from globalvol.workflows.options import BacktestOptions

_DESCRIPTION = "Kupiec, Christoffersen, dynamic quantile and ES tests, and the Basel zone."
_EXAMPLES = (
    "backtest forecasts.csv --out backtest.html",
    "backtest nightly/ --realized prices.csv",
    "backtest desk.xlsx --var-column Limit --level 99 --loss-positive --dated-by origin",
)


def main(arguments: Sequence[str]) -> None:
    parser = Parser("backtest FILE... [options]", _DESCRIPTION, _EXAMPLES)
    add = parser.add_argument
    add("forecasts", nargs="+", metavar="FILE", help="forecasts, or a folder of them")
    parser.add_options(BacktestOptions)
    flags = parser.parse(arguments)

    from globalvol.workflows.backtest import backtest

    result = backtest(**vars(flags))
    if not flags.out and flags.exceedances != STDOUT:
        from globalvol.report.backtest import print_backtest

        print_backtest(result)
