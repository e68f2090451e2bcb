"""Peak memory and training speed on a simulated panel ten times the benchmark's.

    python -m scripts.benchmarks.bench_scale [--series N] [--range] [--files] [key=value ...]

`globalvol train` runs on 10,240 series and then on N, and the speeds are given as a ratio. Memory
does not grow with the epochs or the series scored, so both are few; further keys change that.
"""

import argparse
import multiprocessing
import tempfile
from pathlib import Path

from scripts.arguments import new_parser
from scripts.benchmarks.measuring import run_training

USUAL = 10_240
BRIEF = ["trainer.max_epochs=2", "train.scored_series=1024"]
_ROWS_PER_FILE = 2_000_000


def write_prices(folder: Path, n_series: int, with_range: bool) -> None:
    """Parquet files of double-precision prices, as a vendor's would be."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq

    from globalvol.core.panel import RANGE
    from globalvol.data.simulated.market import simulate_market

    market = simulate_market(n_series, close_only=not with_range)
    for number, part in enumerate(market.chunks(_ROWS_PER_FILE)):
        level = np.cumsum(part.returns, dtype=np.float64)
        level -= np.repeat(level[part.offsets[:-1]], part.lengths)
        columns = {
            "series": pa.DictionaryArray.from_arrays(part.series_of_rows(), part.names),
            "date": pa.array(part.days, pa.date32()),
            "close": (close := 100 * np.exp(level / 100)),
        }
        for name in RANGE if with_range else ():
            columns[name] = close * np.exp(part.channels[name] / 100)
        table = pa.table(columns)
        pq.write_table(table, folder / f"{number:04d}.parquet", use_dictionary=["series"])


def measure(n_series: int, flags: argparse.Namespace) -> float:
    """Print one run's figures, and give its returns a second."""
    keys = [*BRIEF, *["model.inputs=[scale-free,range]"] * flags.range, *flags.keys]
    with tempfile.TemporaryDirectory() as folder:
        if flags.files:  # elsewhere, since a child's peak memory counts its parent's
            with multiprocessing.Pool(1) as pool:
                pool.apply(write_prices, (Path(folder), n_series, flags.range))
            keys += [f"data.path={folder}", "data.n_unseen=0"]
        seconds, peak, metrics = run_training(f"data.n_series={n_series}", *keys)
    rate = metrics["train"]["returns_per_second"]
    print(
        f"{n_series:9,} simulated series: peak {peak:.2f} GB, "
        f"{rate / 1e6:.2f} million returns a second, {seconds:.0f} s in all",
        flush=True,
    )
    return rate


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--series", type=int, default=100_000)
    parser.add_argument("--range", action="store_true", help="with open, high and low")
    parser.add_argument("--files", action="store_true", help="read from files of prices")
    parser.add_argument("keys", nargs="*", metavar="key=value", help="for `globalvol train`")
    flags = parser.parse_args()
    usual, large = measure(USUAL, flags), measure(flags.series, flags)
    print(f"The large panel trains at {large / usual:.0%} of the usual speed.")


if __name__ == "__main__":
    main()
