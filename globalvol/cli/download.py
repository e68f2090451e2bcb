"""`globalvol download`: call `gv.download`, and fail if any ticker does."""

from collections.abc import Sequence

from globalvol.cli.parser import Parser
from globalvol.workflows.options import DownloadOptions

_DESCRIPTION = """\
Fetch adjusted daily prices from Yahoo Finance. Needs the `download` extra.
Tickers fetched today are cached, so a stopped download continues where it was."""
_EXAMPLES = ("download AAPL 7203.T --start 2015-01-01 --out prices.csv",)


def main(arguments: Sequence[str]) -> None:
    parser = Parser("download TICKER... [options]", _DESCRIPTION, _EXAMPLES)
    add = parser.add_argument
    add("tickers", nargs="+", metavar="TICKER", help="Yahoo's symbols, or files that list them")
    add("--out", default="prices.csv", metavar="FILE", help="a table, or - (default: prices.csv)")
    parser.add_options(DownloadOptions)
    flags = parser.parse(arguments)

    from globalvol.workflows.download import download

    download(**vars(flags), strict=True)
