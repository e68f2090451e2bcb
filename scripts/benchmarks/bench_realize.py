"""Speed and peak memory of `globalvol realize`, on simulated trades of ten stocks sorted by time.

python -m scripts.benchmarks.bench_realize [MILLIONS OF ROWS ...]
"""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from scripts.arguments import new_parser
from scripts.benchmarks.measuring import run_command

PER_DAY = 200_000
WRITERS = {"csv": pyarrow.csv.CSVWriter, "parquet": pyarrow.parquet.ParquetWriter}


def trades(day: int) -> pa.Table:
    rng = np.random.default_rng(day)
    times = np.sort(rng.integers(34_200_000, 57_600_000, PER_DAY)) + (19_000 + day) * 86_400_000
    logs = rng.normal(0, 0.01 / PER_DAY**0.5, PER_DAY).cumsum()
    columns = {
        "symbol": pa.array(list("ABCDEFGHIJ")).take(rng.integers(0, 10, PER_DAY)),
        "timestamp": times.astype("datetime64[ms]"),
        "price": (100 * np.exp(logs)).round(2),
    }
    return pa.table(columns)


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("millions", nargs="*", type=float, default=[2, 16], help="default: 2 16")
    flags = parser.parse_args()
    print("format   rows, M  file, MB  CPU, s  peak, MB")
    for millions in flags.millions:
        for suffix, writer in WRITERS.items():
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, f"trades.{suffix}")
                with writer(path, trades(0).schema) as file:
                    for day in range(round(millions * 1e6 / PER_DAY)):
                        file.write_table(trades(day))
                took, peak = run_command("realize", path, "--out", "-")
                file_cells = f"{suffix:8}{millions:8g}{path.stat().st_size / 2**20:10.0f}"
            print(f"{file_cells}{took.cpu:8.1f}{peak / 2**20:10.0f}", flush=True)


if __name__ == "__main__":
    main()
