"""`globalvol download`: daily prices from Yahoo Finance."""

import datetime
import os
import re
from collections.abc import Sequence
from pathlib import Path

from globalvol.cli.parser import Parser
from globalvol.core.errors import InputError, RunError, check_range
from globalvol.io.destinations import announce, refuse_overwriting
from globalvol.io.write_table import check_table_path, write_table

_DESCRIPTION = """\
Fetch adjusted daily prices from Yahoo Finance. Needs the `download` extra.
Tickers fetched today are cached, so a stopped download continues where it was."""
_EXAMPLES = ("download AAPL 7203.T --start 2015-01-01 --out prices.csv",)
_FILE = re.compile(r"[/\\]|\.(txt|csv|tsv|xlsx|parquet)$", re.IGNORECASE)


def _parser() -> Parser:
    parser = Parser("download TICKER... [options]", _DESCRIPTION, _EXAMPLES)
    add = parser.add_argument
    add("tickers", nargs="+", metavar="TICKER", help="Yahoo's symbols, or files that list them")
    add("--out", default="prices.csv", metavar="FILE", help="a table, or - (default: prices.csv)")
    add("--start", metavar="DATE", help="the first day (default: the earliest)")
    add("--end", metavar="DATE", help="the last day (default: yesterday); today counts once closed")
    add("--pause", type=float, default=1.0, metavar="SECONDS", help="between requests (1)")
    add("--cache", type=Path, metavar="FOLDER", help="default: ~/.cache/globalvol/yahoo")
    add("--refresh", action="store_true", help="fetch cached tickers again")
    return parser


def main(arguments: Sequence[str]) -> None:
    flags = _parser().parse(arguments)
    check_table_path(flags.out)
    files = [each for each in flags.tickers if _FILE.search(each) or os.path.isfile(each)]  # noqa: PTH113
    refuse_overwriting([flags.out], files)

    from globalvol.io.ticker_lists import tickers_in_file, words

    lists = (tickers_in_file(each) if each in files else words(each) for each in flags.tickers)
    tickers = list(dict.fromkeys(ticker.upper() for some in lists for ticker in some))
    start, end = _date(flags.start), _date(flags.end)
    if not tickers:
        raise InputError(f"{' '.join(flags.tickers)} lists no tickers.")
    if start and end and start > end:
        raise InputError(f"--start {start} is after --end {end}.")
    check_range("--pause", flags.pause, 0, 3600)

    import pandas as pd

    from globalvol.io.download import Request, default_cache, download

    request = Request(start, end, flags.pause, flags.refresh)
    frames, failed = download(tickers, request, flags.cache or default_cache())
    if frames:
        write_table(pd.concat(frames, ignore_index=True), flags.out)
        announce([flags.out], f" ({len(frames):,} series)")
    if failed:
        causes = "".join(f"\n  {ticker}: {cause}" for ticker, cause in failed.items())
        raise RunError(f"{len(failed):,} of {len(tickers):,} tickers failed:{causes}")


def _date(text: str | None) -> datetime.date | None:
    from globalvol.core.dates import iso, to_day

    return None if text is None else datetime.date.fromisoformat(iso(to_day(text)))
