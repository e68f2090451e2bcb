"""Training speed and memory, each as a ratio to plain torch in the same run.

    python -m scripts.benchmarks.bench_train BENCH throughput compiling accuracy
    python -m scripts.benchmarks.bench_train BENCH attention command memory

Each line takes a few minutes. Run it while nothing else does.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from unittest.mock import patch

from scripts.arguments import add_parts, new_parser
from scripts.benchmarks.measuring import run_training, seconds

SHAPES = [(128, 252), (512, 64), (512, 252), (1024, 32), (2048, 16), (2048, 64), (8192, 32)]
BATCHES = (64, 512)  # whole series a step; the first is the default
RETURNS, TURNS = 25e6, 3  # in each timed fit, and the fits whose median is given


def plain_torch(cell: str, width: int, batch: int, days: int, threads: int) -> float:
    """Returns a second with everything in its favour: data ready, no padding, no dropout."""
    import torch

    layer, head = getattr(torch.nn, cell.upper())(1, width), torch.nn.Linear(width, 1)
    optimizer = torch.optim.Adam([*layer.parameters(), *head.parameters()], fused=True)
    returns = torch.randn(days + 1, batch, 1)

    def step() -> None:
        sigma = torch.nn.functional.softplus(head(layer(returns[:-1])[0]))
        (sigma.log() + 0.5 * (returns[1:] / sigma).square()).mean().backward()
        optimizer.step()
        optimizer.zero_grad()

    before = torch.get_num_threads()
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)
    step()
    took = median(seconds(step).clock for _ in range(5))
    torch.set_flush_denormal(False)
    torch.set_num_threads(before)
    return batch * days / took


def throughput(bench: Path) -> None:
    """Ours is `fit` by the clock, on real series: batching, dropout, Lightning and validation."""
    import globalvol as gv
    from globalvol.kernels.threads import thread_count
    from globalvol.training.fit import fit
    from scripts.checkpoints.runs import new_run

    panel = gv.read(bench / "prices", labels=str(bench / "labels.csv"), close_only=True)

    def lanes(keys: str, batch: int, is_users: bool = False) -> float:
        keys += f" train.batch_size={batch} train.valid_series=16"
        keys += " trainer.max_epochs=1 trainer.accelerator=cpu train.steps_per_epoch="
        rates = []
        for steps in [1, *[1 + int(RETURNS / batch / 1300)] * TURNS]:  # the first may compile
            run = new_run(panel, f"{keys}{steps}")
            if is_users:  # the same equation, with only its torch loss
                run.trainable.head = type("Own", (type(run.trainable.head),), {"lane_code": None})()
            progress = fit(run.trainable, panel, run.split, run.config)
            rates.append(progress.returns / progress.seconds)
        return median(rates[1:])

    print("Million returns a second")
    for cell in ("lstm", "gru", "rnn"):
        width = new_run(panel, f"model={cell}").config.model.width
        tunings = [(*shape, threads) for shape in SHAPES for threads in {1, thread_count()}]
        best, tuning = max((plain_torch(cell, width, *tuning), tuning) for tuning in tunings)
        ours = {batch: lanes(f"model={cell}", batch) for batch in BATCHES}
        cells = [f"{size}: {rate / 1e6:.1f} ({rate / best:.1f}x)" for size, rate in ours.items()]
        print(f"  {cell:5}torch {best / 1e6:.2f} at {tuning} (series, days, threads)", end="")
        print(f"; lanes at {', '.join(cells)}", flush=True)
    for head in ("normal", "t"):
        built_in, own = (
            lanes(f"model.head={head}", BATCHES[0], is_users) for is_users in (False, True)
        )
        rates = f"{own / 1e6:.1f}, and built in {built_in / 1e6:.1f} ({own / built_in:.2f}x)"
        print(f"  lstm with a user's {head} head: {rates}", flush=True)


def compiling(_bench: Path) -> None:
    """A tiny default run with no compiled kernels, less the same run again."""
    keys = "trainer.max_epochs=1", "train.steps_per_epoch=2", "trainer.accelerator=cpu"
    run_training(*keys)  # so that neither reads the libraries from disk
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        first, second = (run_training(*keys)[0] for _ in range(2))
    print(
        f"Compiling: {first - second:.0f} s. A first run takes {first:.0f}, the next {second:.0f}."
    )


def attention(_bench: Path) -> None:
    """A step of the default Transformer, with its attention in torch and in lanes."""
    import torch

    from globalvol.nn.transformer import Transformer

    network, returns = Transformer(1, 1, width=8, depth=1, dropout=0.2), torch.randn(32, 252, 1)
    took, threads = {}, torch.get_num_threads()
    for in_lanes in (False, True):
        network.lanes = in_lanes
        torch.set_num_threads(1 if in_lanes else threads)  # as in training
        steps = [seconds(lambda: network(returns).sum().backward()).clock for _ in range(50)]
        took[in_lanes] = 1000 * median(steps)
    ratio = took[False] / took[True]
    print(f"Transformer step: torch {took[False]:.1f} ms, lanes {took[True]:.1f} ({ratio:.1f}x)")


def whole_command(bench: Path, *keys: str) -> tuple[float, float, dict]:
    """Seconds, peak GB and metrics of the main job."""
    data = [f"data.path={bench / 'prices'}", f"data.labels={bench / 'labels.csv'}"]
    return run_training(*data, "data.train_end=2019-12-31", "data.valid_end=2021-12-31", *keys)


def accuracy(bench: Path) -> None:
    """The main job, with the default recipe."""
    took, _, metrics = whole_command(bench, "data.n_series=10240")
    print(f"Zero-shot NLL: {metrics['zero_shot']['nll']:.4f}, in {took:.0f} s.")


def command(bench: Path) -> None:
    took = {}
    for backend in ("lanes", "torch"):
        took[backend], peak, metrics = whole_command(
            bench, "data.n_series=10240", f"model.backend={backend}"
        )
        print(
            f"{backend:6}{took[backend]:5.0f} s, of which {metrics['train']['seconds']:.0f} "
            f"training; {peak:.2f} GB; zero-shot NLL {metrics['zero_shot']['nll']:.4f}",
            flush=True,
        )
    print(f"The whole command is {took['torch'] / took['lanes']:.1f} times as fast on lanes.")


def memory(bench: Path) -> None:
    """Each size has files of its own, since the whole of data.path is read."""
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet as pq

    labels = pyarrow.csv.read_csv(bench / "labels.csv").to_pandas()
    for n_series in (1024, 5120, 10_240):
        share = labels.groupby("role").cumcount() < labels.groupby("role").role.transform(len) * (
            n_series / 10_240
        )
        with tempfile.TemporaryDirectory() as folder:
            labels[share].to_csv(Path(folder, "labels.csv"), index=False)
            Path(folder, "prices").mkdir()
            for path in (bench / "prices").glob("*.parquet"):
                wanted = [("series", "in", pa.array(labels.series[share]))]
                pq.write_table(
                    pq.read_table(path, filters=wanted), Path(folder, "prices", path.name)
                )
            peak = whole_command(Path(folder), "trainer.max_epochs=1")[1]
        print(f"{n_series:6,} training series: peak {peak:.2f} GB", flush=True)


def main() -> None:
    every = throughput, compiling, accuracy, attention, command, memory
    parts = {part.__name__: part for part in every}
    parser = new_parser(__doc__, "bench")
    add_parts(parser, parts)
    flags = parser.parse_args()
    if len(flags.parts) == 1:
        parts[flags.parts[0]](flags.bench)
        return
    for part in flags.parts:  # a child's peak memory counts that of the process it forked from
        subprocess.run([sys.executable, "-m", __spec__.name, flags.bench, part], check=True)


if __name__ == "__main__":
    main()
