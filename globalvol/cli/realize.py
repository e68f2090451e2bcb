"""`globalvol realize`: call `gv.realize`."""

from collections.abc import Sequence

from globalvol.cli.parser import Parser
from globalvol.intraday.options import RealizeOptions

_DESCRIPTION = """\
Clean trades, quotes or bars, and write `series, date, rv5, ...` in percent squared,
with each day's close. A file may be larger than memory, and in any order."""
_EXAMPLES = (
    "realize trades.csv --out daily.csv",
    "forecast daily.csv --target rv --rv-column rv5",
)


def main(arguments: Sequence[str]) -> None:
    parser = Parser("realize FILE... --out FILE [options]", _DESCRIPTION, _EXAMPLES)
    add = parser.add_argument
    add("source", nargs="+", metavar="FILE", help="files, folders or globs, or -")
    add("--out", required=True, metavar="FILE", help=".csv, .parquet, .xlsx, or - for stdout")
    parser.add_options(RealizeOptions)
    flags = parser.parse(arguments)

    from globalvol.intraday.realize import realize

    realize(**vars(flags))
