"""Time `gv.read` against bare pyarrow on the same files, which hold simulated prices.

python -m scripts.benchmarks.bench_read [long] [wide] [folder] [scaling] [--keep FOLDER]
"""

import multiprocessing
import resource
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from globalvol.data.read import read
from scripts.arguments import add_parts, new_parser
from scripts.benchmarks.measuring import seconds

DAYS = 2_500
BARE = {".csv": pyarrow.csv.read_csv, ".parquet": pyarrow.parquet.read_table}


def market(n_series: int, n_days: int = DAYS) -> tuple[pa.Array, np.ndarray, np.ndarray]:
    """Names, dates, and closes as (series, day)."""
    returns = np.random.default_rng(0).normal(0, 0.015, (n_series, n_days))
    names = pa.array([f"S{i:05d}" for i in range(n_series)])
    dates = np.busday_offset(np.datetime64("2014-01-02"), np.arange(n_days))
    return names, dates, (100 * np.exp(returns.cumsum(axis=1))).round(4)


def written(path: Path, make: Callable[[], pa.Table]) -> Path:
    if not path.exists():
        if path.suffix == ".csv":
            pyarrow.csv.write_csv(make(), path, pyarrow.csv.WriteOptions(quoting_style="none"))
        else:
            pyarrow.parquet.write_table(make(), path)
    return path


def long_table(n_series: int, by_date: bool) -> pa.Table:
    names, dates, closes = market(n_series)
    series, day = (index.ravel("F" if by_date else "C") for index in np.indices(closes.shape))
    return pa.table(
        {"series": names.take(series), "date": dates[day], "close": closes[series, day]}
    )


def long_file(folder: Path, n_series: int, suffix: str, by_date: bool = False) -> Path:
    name = f"{n_series}-by-{'date' if by_date else 'series'}{suffix}"
    return written(folder / name, partial(long_table, n_series, by_date))


def compare(label: str, source: Path, bare: Callable[[], object], repeats: int = 5) -> None:
    """The best of several turns each, taken alternately."""
    turns = [(seconds(bare).clock, seconds(partial(read, source)).clock) for _ in range(repeats)]
    theirs, ours = np.min(turns, axis=0)
    print(f"{label:44}pyarrow {theirs:6.2f} s   gv.read {ours:6.2f} s   ratio {ours / theirs:4.1f}")


def long(folder: Path) -> None:
    for suffix, bare in BARE.items():
        for by_date in (False, True):
            path = long_file(folder, 4_000, suffix, by_date)
            label = f"10 million rows, {suffix}, by {'date' if by_date else 'series'}"
            compare(label, path, partial(bare, path))


def wide(folder: Path) -> None:
    def table() -> pa.Table:
        names, dates, closes = market(12_000, 1_000)
        return pa.table([dates, *closes], ["date", *names.to_pylist()])

    for suffix, bare in BARE.items():
        path = written(folder / f"wide{suffix}", table)
        compare(f"12,000 columns of 1,000 days, {suffix}", path, partial(bare, path), repeats=1)


def many_files(folder: Path) -> None:
    names, dates, closes = market(10_000, 1_000)
    (folder / "tickers").mkdir(exist_ok=True)
    paths = [
        written(
            folder / "tickers" / f"{name}.csv", partial(pa.table, {"date": dates, "close": row})
        )
        for name, row in zip(names.to_pylist(), closes, strict=True)
    ]
    label = "10,000 CSV files of 1,000 days"
    compare(label, folder / "tickers", lambda: list(map(BARE[".csv"], paths)), repeats=1)


def _measure(path: Path) -> tuple[float, float]:
    """Seconds, and megabytes of peak memory beyond the imports."""
    read(np.arange(100.0, 110.0))
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    elapsed = seconds(partial(read, path)).clock
    return elapsed, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024


def scaling(folder: Path) -> None:
    # A fork server's children do not inherit this process's peak memory.
    context = multiprocessing.get_context("forkserver")
    for suffix in BARE:
        for n_series in (1_000, 10_000):
            path = long_file(folder, n_series, suffix)
            with context.Pool(1) as pool:
                elapsed, peak = pool.apply(_measure, [path])
            millions = n_series * DAYS / 1e6
            print(
                f"{f'{millions:g} million rows, {suffix}':44}{elapsed:6.2f} s {peak:6.0f} MB   "
                f"{1000 * elapsed / millions:4.0f} ns and {peak / millions:3.0f} bytes a row"
            )


PARTS = {"long": long, "wide": wide, "folder": many_files, "scaling": scaling}


def main() -> None:
    parser = new_parser(__doc__)
    add_parts(parser, PARTS)
    parser.add_argument("--keep", type=Path, help="a folder in which to keep and reuse the files")
    flags = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = flags.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for part in flags.parts:
            PARTS[part](folder)


if __name__ == "__main__":
    main()
