"""`gv.download`: fetch daily prices from Yahoo Finance for tickers, or for files that list them."""

import datetime
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from globalvol.core.dates import iso, to_day
from globalvol.core.errors import InputError, RunError, option, warn
from globalvol.core.options import Option, checked_options
from globalvol.io import download as yahoo
from globalvol.io.destinations import announce, refuse_overwriting
from globalvol.io.ticker_lists import tickers_in_file, words
from globalvol.io.write_table import check_table_path, write_table
from globalvol.workflows.options import DownloadOptions

_FILE = re.compile(r"[/\\]|\.(txt|csv|tsv|xlsx|parquet)$", re.IGNORECASE)


def download(
    tickers: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    out: str | os.PathLike[str] | None = None,
    strict: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Fetch adjusted daily prices from Yahoo Finance, as `globalvol download` does.

    It needs the `download` extra and a network. Tickers fetched today are cached, so a stopped
    download continues where it was.

    Args:
        tickers: Yahoo's symbols, or files that list them.
        out: A .csv, .parquet or .xlsx file to write, or `-` for standard output.
        strict: Raise if any ticker fails, once the others are written, as the command does.
            Otherwise a warning names those that failed.
        **options: The command's flags: `start` and `end` (dates, both included), `pause`
            (seconds between requests), `cache` (a folder) and `refresh`.

    Returns:
        `series`, `date`, `open`, `high`, `low`, `close` and `volume`, which `gv.read` takes.
            Prices are in each listing's currency, and dates are those of its exchange.

    Raises:
        InputError: An option is wrong, or `out` is one of the files of tickers.
        RuntimeError: Yahoo cannot be reached, or every ticker failed.

    Example:
        >>> prices = gv.download(["AAPL", "7203.T"], start="2015-01-01")  # doctest: +SKIP
        >>> gv.forecast(prices).table  # doctest: +SKIP
    """
    chosen = checked_options(DownloadOptions, options, "download")
    if out is not None:
        check_table_path(out)
    given = Option(many=True).parse(tickers, "tickers")
    files = [each for each in given if _FILE.search(each) or os.path.isfile(each)]  # noqa: PTH113
    refuse_overwriting([out], files)
    lists = (tickers_in_file(each) if each in files else words(each) for each in given)
    symbols = list(dict.fromkeys(ticker.upper() for some in lists for ticker in some))
    if not symbols:
        raise InputError(f"{' '.join(given) or repr(tickers)} lists no tickers.")
    start, end = _date(chosen.start), _date(chosen.end)
    if start and end and start > end:
        raise InputError(f"{option('start', str(start))} is after {option('end', str(end))}.")

    request = yahoo.Request(start, end, chosen.pause, chosen.refresh)
    frames, failed = yahoo.download(symbols, request, Path(chosen.cache or yahoo.default_cache()))
    causes = "".join(f"\n  {ticker}: {cause}" for ticker, cause in failed.items())
    failure = f"{len(failed):,} of {len(symbols):,} tickers failed:{causes}"
    if not frames:
        raise RunError(failure)
    prices = pd.concat(frames, ignore_index=True)
    if out is not None:
        write_table(prices, out)
        announce([out], f" ({len(frames):,} series)")
    if failed and strict:
        raise RunError(failure)
    if failed:
        warn(failure)
    return prices


def _date(given: str | None) -> datetime.date | None:
    return None if given is None else datetime.date.fromisoformat(iso(to_day(given)))
