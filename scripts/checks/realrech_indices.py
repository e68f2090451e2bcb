"""Join the files of eight indices into the one table that `globalvol study realrech` reads.

    python -m scripts.checks.realrech_indices REALIZED indices.parquet

`rv` is what the models are given: 5-minute realized variance for the S&P 500, as in Liu's thesis,
and the Tukey-Hanning kernel for the rest, which have no other measure on these dates.
"""

from pathlib import Path

import pandas as pd

from globalvol.io.write_table import write_table
from scripts.arguments import new_parser

MEASURES = ["rv5", "bv", "medrv", "rk_parzen", "rk_th2", "rsv"]


def indices(folder: Path) -> pd.DataFrame:
    spx = pd.read_parquet(folder / "oxfordman_spx_all_measures.parquet")
    spx = spx.assign(close=spx["close_price"], rv=spx["rv5"])
    prices = pd.read_parquet(folder / "index_prices_8.parquet")
    prices = prices[(prices["series"] != ".SPX") & (prices["date"].dt.day_of_week < 5)]
    kernels = pd.read_parquet(folder / "oxfordman_31_rk_th2.parquet")
    others = prices.merge(kernels, on=["series", "date"], how="left")
    table = pd.concat([spx, others.assign(rv=others["rk_th2"])], ignore_index=True)
    return table[["series", "date", "close", "rv", *MEASURES]]


def main() -> None:
    parser = new_parser(__doc__, "realized")
    parser.add_argument("out")
    flags = parser.parse_args()
    write_table(indices(flags.realized), flags.out)


if __name__ == "__main__":
    main()
