"""`globalvol prepare`: call `gv.prepare`."""

from collections.abc import Sequence

from globalvol.cli.parser import Parser
from globalvol.workflows.options import PrepareOptions

_DESCRIPTION = """\
Read, check and clean price files. Writes `series, date, return` in percent log returns,
with any other channels, and a report of every finding and change."""
_EXAMPLES = ("prepare prices/ --out clean.parquet --repair unit-slips",)


def main(arguments: Sequence[str]) -> None:
    parser = Parser("prepare FILE... --out FILE [options]", _DESCRIPTION, _EXAMPLES)
    add = parser.add_argument
    add("source", nargs="+", metavar="FILE", help="files, folders or globs, or -")
    add("--out", required=True, metavar="FILE", help=".csv, .parquet, .xlsx, or - for stdout")
    parser.add_options(PrepareOptions)
    flags = parser.parse(arguments)

    from globalvol.workflows.prepare import prepare

    prepare(**vars(flags))
