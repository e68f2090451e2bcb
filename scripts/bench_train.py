"""Training speed and memory, each as a ratio to plain torch in the same run.

    python scripts/bench_train.py BENCH [throughput] [command] [memory]

BENCH holds prices/ and labels.csv. Run it while nothing else does.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SHAPES = [(128, 252), (512, 64), (512, 252), (1024, 32), (2048, 16), (2048, 64), (8192, 32)]
LANE_SHAPES = [(64, None), (512, None), (2048, 128), (8192, 64)]  # None: whole series


def plain_torch(cell: str, width: int, batch: int, days: int) -> float:
    """Returns a second with everything in its favour: data ready, no padding, no dropout."""
    import torch

    layer, head = getattr(torch.nn, cell.upper())(1, width), torch.nn.Linear(width, 1)
    optimizer = torch.optim.Adam([*layer.parameters(), *head.parameters()], fused=True)
    returns, seconds = torch.randn(days + 1, batch, 1), []
    torch.set_flush_denormal(True)
    for _ in range(5):
        start = time.perf_counter()
        sigma = torch.nn.functional.softplus(head(layer(returns[:-1])[0]))
        (sigma.log() + 0.5 * (returns[1:] / sigma).square()).mean().backward()
        optimizer.step()
        optimizer.zero_grad()
        seconds.append(time.perf_counter() - start)
    torch.set_flush_denormal(False)
    return batch * days / sorted(seconds)[2]


def throughput(bench: Path) -> None:
    """Ours is `fit` by the clock, on real series: batching, dropout, Lightning and validation."""
    import globalvol as gv
    from globalvol.cli.overrides import compose_config
    from globalvol.data.splits import make_split
    from globalvol.training.config import RunConfig
    from globalvol.training.fit import fit
    from globalvol.training.trainee import new_trainee

    panel = gv.read(bench / "prices", labels=str(bench / "labels.csv"), close_only=True)

    def lanes(cell: str, batch: int, days: int | None, returns: float) -> tuple[float, int]:
        steps = 1 + int(returns / batch / (days or 1300))
        keys = f"model={cell} train.batch_size={batch} train.steps_per_epoch={steps}"
        keys += f" train.chunk={days or 'null'} trainer.max_epochs=1 train.valid_series=16"
        config = compose_config("train", RunConfig, keys.split())
        split = make_split(panel, config.data)
        progress = fit(new_trainee(config.model, [], panel, split.train), panel, split, config)
        return progress.returns / progress.seconds, config.model.width

    print("Million returns a second")
    for cell in ("lstm", "gru", "rnn"):
        width = lanes(cell, 32, 64, 1)[1]  # compiles, if it must
        best, shape = max((plain_torch(cell, width, *shape), shape) for shape in SHAPES)
        ours = {own: lanes(cell, *own, 25e6)[0] for own in LANE_SHAPES}
        cells = [f"{own}: {rate / 1e6:.1f} ({rate / best:.1f}x)" for own, rate in ours.items()]
        print(
            f"  {cell:5}torch {best / 1e6:.2f} at {shape}; lanes at {', '.join(cells)}", flush=True
        )


def whole_command(bench: Path, *keys: str) -> tuple[float, float, dict]:
    """Seconds, peak GB and metrics of the main job."""
    data = [f"data.path={bench / 'prices'}", f"data.labels={bench / 'labels.csv'}"]
    return measured_run(*data, "data.train_end=2019-12-31", "data.valid_end=2021-12-31", *keys)


def measured_run(*keys: str) -> tuple[float, float, dict]:
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, str(ROOT / "train.py"), f"out={folder}", *keys]
        start = time.perf_counter()
        process = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"Failed: {' '.join(line)}")
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
        return (
            time.perf_counter() - start,
            peak,
            json.loads(Path(folder, "metrics.json").read_text()),
        )


def command(bench: Path) -> None:
    seconds = {}
    for backend in ("lanes", "torch"):
        seconds[backend], peak, metrics = whole_command(
            bench, "data.n_series=10240", f"model.backend={backend}"
        )
        print(
            f"{backend:6}{seconds[backend]:5.0f} s, of which {metrics['train']['seconds']:.0f} "
            f"training; {peak:.2f} GB; zero-shot NLL {metrics['zero_shot']['nll']:.4f}",
            flush=True,
        )
    print(f"The whole command is {seconds['torch'] / seconds['lanes']:.1f} times as fast on lanes.")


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
    parts = {"command": command, "memory": memory, "throughput": throughput}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bench", type=Path)
    parser.add_argument("parts", nargs="*", default=list(parts))
    arguments = parser.parse_args()
    if len(arguments.parts) == 1:
        parts[arguments.parts[0]](arguments.bench)
        return
    for part in arguments.parts:  # a child's peak memory counts that of the process it forked from
        subprocess.run([sys.executable, __file__, str(arguments.bench), part], check=True)


if __name__ == "__main__":
    main()
