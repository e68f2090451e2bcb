"""A network for each series: lanes against a loop of plain torch fits.

    python -m scripts.benchmarks.bench_local BENCH [--series 256] [--torch-series 8] [--epochs 100]

Both sides start from the same weights, drop the same units and run the same epochs, so their NLLs
should agree. Torch has fused Adam, flushes denormals, and validates from the state that its
training pass left. Its LSTM is timed on one thread and on all, and the better counts. Its RNN and
GRU are far slower, and get one series for a fifth of the epochs.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
import torch

import globalvol as gv
from globalvol.core.dates import to_day
from globalvol.core.errors import GlobalvolWarning
from globalvol.kernels.local_lanes import Fit, Job, Schedule
from globalvol.kernels.threads import thread_count
from globalvol.studies.liu_global.local_training import (
    LocalRecipe,
    fit_each,
    fit_in_torch,
    make_jobs,
)
from scripts.arguments import new_parser
from scripts.benchmarks.measuring import timed

TRAIN_END, VALID_END = "2019-12-31", "2021-12-31"


def rated(fit: Callable[[], list[Fit]], jobs: Sequence[Job]) -> tuple[list[Fit], np.ndarray]:
    """The fits, and million training returns a second: of CPU time, and by the clock."""
    fits, took = timed(fit)
    returns = sum(job.train_days * fit.epochs for job, fit in zip(jobs, fits, strict=True))
    return fits, returns / np.array([took.cpu, took.clock]) / 1e6


def in_torch(cell: str, jobs: Sequence[Job], schedule: Schedule, threads: int) -> list[Fit]:
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)
    fits = [fit_in_torch(cell, job, schedule) for job in jobs]
    torch.set_flush_denormal(False)
    return fits


def compare(cell: str, panel: gv.Panel, n_torch: int, epochs: int) -> None:
    jobs = make_jobs(cell, panel, to_day(TRAIN_END), seed=0)
    warm_up, schedule = LocalRecipe(1).schedule(), LocalRecipe(epochs, epochs).schedule()
    fit_each(cell, jobs[:1], warm_up)
    in_torch(cell, jobs[:1], warm_up, 1)

    ours, fast = rated(partial(fit_each, cell, jobs, schedule), jobs)
    few = jobs[:n_torch]
    theirs, slow = rated(partial(in_torch, cell, few, schedule, 1), few)
    if thread_count() > 1 and cell == "lstm":  # the others are loops of tiny operations
        slow = slow.clip(rated(partial(in_torch, cell, few, schedule, thread_count()), few)[1])
    print(f"{cell}, in million returns a second")
    for name, lanes, loop in zip(
        ["CPU time", f"clock, {thread_count()} threads"], fast, slow, strict=True
    ):
        print(f"  {name:18}lanes {lanes:5.2f}, torch {loop:.3f}: {lanes / loop:,.0f} times")
    nll = [np.mean([fit.valid_nll for fit in fits[:n_torch]]) for fits in (ours, theirs)]
    print(f"  validation NLL on {n_torch}: lanes {nll[0]:.5f}, torch {nll[1]:.5f}", flush=True)


def main() -> None:
    parser = new_parser(__doc__, "bench")
    parser.add_argument("--series", type=int, default=256)
    parser.add_argument("--torch-series", type=int, default=8)
    parser.add_argument("--epochs", type=int, default=100)
    parser.add_argument("--cell", choices=["lstm", "gru", "rnn"], action="append")
    flags = parser.parse_args()

    warnings.simplefilter("ignore", GlobalvolWarning)  # remarks on the data
    names = pd.read_csv(flags.bench / "labels.csv")["series"][: flags.series].tolist()
    panel = gv.read(flags.bench / "prices", series=names, close_only=True).between(end=VALID_END)
    for cell in flags.cell or ["lstm", "gru", "rnn"]:
        sizes = (
            (flags.torch_series, flags.epochs) if cell == "lstm" else (1, flags.epochs // 5 or 1)
        )
        compare(cell, panel, *sizes)


if __name__ == "__main__":
    main()
