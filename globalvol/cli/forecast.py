"""`globalvol forecast`: call `gv.forecast`, and print the result unless it was written."""

from collections.abc import Sequence

from globalvol.cli.parser import Parser
from globalvol.workflows.options import ForecastOptions

_DESCRIPTION = "Volatility, VaR and ES for each series in FILE, in percent log returns."
_EXAMPLES = (
    "forecast prices.csv",
    "forecast prices.csv --horizon 1 --horizon 10 --level 99 --out risk.xlsx",
    "forecast prices.csv --model gjr-t --start 2022-01-01 --out daily.parquet",
    "forecast prices.csv --positions book.csv --stress 2020-01-01:2020-12-31",
    "forecast realized.csv --target rv --rv-column rv5 --model har-ols:lags=1+5+21",
)


def main(arguments: Sequence[str]) -> None:
    parser = Parser("forecast FILE [options]", _DESCRIPTION, _EXAMPLES)
    parser.add_argument("source", nargs="+", metavar="FILE", help="prices or returns, or a folder")
    parser.add_options(ForecastOptions)
    flags = parser.parse(arguments)

    from globalvol.workflows.forecast import forecast

    result = forecast(**vars(flags))
    if flags.out is None:
        from globalvol.report.forecast import print_forecast

        print_forecast(result)
