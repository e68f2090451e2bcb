"""`globalvol realize`: trades, quotes or bars to daily realized measures."""

from collections.abc import Sequence

from globalvol.cli.parser import Parser, options_of
from globalvol.core.progress import progress
from globalvol.intraday.options import RealizeOptions
from globalvol.io.destinations import announce, refuse_overwriting
from globalvol.io.write_table import check_table_path, write_table

_DESCRIPTION = """\
Clean trades, quotes or bars, and write `series, date, rv5, ...` in percent squared,
with each day's close. A file may be larger than memory, and in any order."""
_EXAMPLES = (
    "realize trades.csv --out daily.csv",
    "forecast daily.csv --target rv --rv-column rv5",
)


def _parser() -> Parser:
    parser = Parser("realize FILE... --out FILE [options]", _DESCRIPTION, _EXAMPLES)
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="files, folders or globs, or -")
    add("--out", required=True, metavar="FILE", help=".csv, .parquet, .xlsx, or - for stdout")
    parser.add_options("reading and measuring", RealizeOptions)
    return parser


def main(arguments: Sequence[str]) -> None:
    flags = _parser().parse(arguments)
    check_table_path(flags.out)

    from globalvol.intraday.realize import realize
    from globalvol.io.tables.paths import paths_of

    refuse_overwriting([flags.out], paths_of([*flags.files, *filter(None, [flags.quotes])]) or [])
    with progress("Realizing"):
        frame = realize(flags.files, **options_of(flags, RealizeOptions))
    write_table(frame, flags.out)
    announce([flags.out], f" ({frame['series'].nunique():,} series, {len(frame):,} rows)")
