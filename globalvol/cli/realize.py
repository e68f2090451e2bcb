"""`globalvol realize`: trades, quotes or bars to daily realized measures."""

import argparse
import logging
from collections.abc import Sequence

from globalvol.cli.reading import add_option_flags
from globalvol.intraday.options import RealizeOptions
from globalvol.output import refuse_overwriting
from globalvol.tables import check_table_path, write_table


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "globalvol realize",
        description="Clean trades, quotes or bars, and write `series, date, rv5, ...` in percent "
        "squared,\nwith each day's close. A file may be larger than memory, and in any order.",
        epilog="example:\n  globalvol realize trades.csv --out daily.csv\n"
        "  globalvol forecast daily.csv --target rv --rv-column rv5",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("files", nargs="+", metavar="FILE", help="files, folders or globs, or -")
    parser.add_argument(
        "--out", required=True, metavar="FILE", help=".csv, .parquet or .xlsx; - for CSV on stdout"
    )
    add_option_flags(parser, RealizeOptions)
    return parser


def main(arguments: Sequence[str]) -> None:
    options = vars(_parser().parse_args(arguments))
    files, out = options.pop("files"), options.pop("out")
    check_table_path(out)

    from globalvol.data.reading.paths import paths_of
    from globalvol.intraday.realize import realize

    refuse_overwriting(out, paths_of([*files, *filter(None, [options["quotes"]])]) or [])
    frame = realize(files, **options)
    write_table(frame, out)
    if out != "-":
        size = f"{frame['series'].nunique():,} series, {len(frame):,} rows"
        logging.getLogger("globalvol").info("Wrote %s (%s).", out, size)
