"""Check training on a real GPU, and time it against plain Lightning and the CPU's lanes.

    python -m scripts.checks.check_gpu [PART ...] [--wheels FOLDER] [--tiny]

It needs no network: the data is simulated, and --wheels installs the dependencies from a folder.
The exit status is 1 if a check fails, or if --minutes pass before all have run.
"""

import json
import logging
import os
import shutil
import subprocess
import sys
import tempfile
import time
import traceback
import venv
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager, nullcontext, suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest.mock import patch

from scripts.arguments import add_parts, existing, new_parser

ROOT = Path(__file__).resolve().parents[2]
FORMATS = ROOT / "tests" / "formats"
TOLERANCE = 1e-3  # of the NLL, after a few steps
BRIEF = (
    "data.n_series=12 data.n_unseen=2 trainer.max_epochs=2 train.steps_per_epoch=6 "
    "train.batch_size=8 train.lr=0.003 report=false"
)
Checks = Iterator[tuple[str, Callable[[], str]]]


class Skipped(Exception):
    """This machine cannot make the check."""


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise AssertionError(otherwise)


def merged(keys: str) -> dict[str, str]:
    return dict(key.split("=", 1) for key in keys.split())


def train(keys: str, data: Any = None, **arguments: Any) -> Any:
    import globalvol as gv

    return gv.train(data, settings=merged(keys), **arguments)


def command(keys: str, *flags: str, **environment: str) -> str:
    """Run `globalvol train` in a new process, and give what it said."""
    arguments = [f"{key}={value}" for key, value in merged(keys).items()]
    done = subprocess.run(
        [sys.executable, "-m", "globalvol", "train", *flags, *arguments],
        env=os.environ | {"PYTHONPATH": str(ROOT)} | environment,
        capture_output=True,
        text=True,
        timeout=240,
    )
    require(done.returncode == 0, done.stderr)
    return done.stderr


def agree(one: dict[str, Any], other: dict[str, Any]) -> str:
    """Compare two runs' metrics."""
    gap = max(abs(one[name]["nll"] - other[name]["nll"]) for name in ("valid", "zero_shot"))
    require(gap < TOLERANCE, f"the NLLs differ by {gap:.1e}")
    return f"NLL within {gap:.0e}"


@contextmanager
def stalls_forbidden() -> Iterator[None]:
    """Make CUDA raise an error wherever a training step waits for it."""
    import torch
    from lightning.pytorch.loops import _TrainingEpochLoop

    advance = _TrainingEpochLoop.advance

    def step(loop: Any, *rest: Any) -> None:
        require(loop.trainer.lightning_module.device.type == "cuda", "it is not on the GPU")
        require(not torch.backends.cudnn.allow_tf32, "cuDNN may use TF32")
        # The first step sets up cuDNN and the optimizer's state.
        torch.cuda.set_sync_debug_mode("error" if loop.trainer.global_step else "default")
        try:
            advance(loop, *rest)
        finally:
            torch.cuda.set_sync_debug_mode("default")

    with patch.object(_TrainingEpochLoop, "advance", step):
        yield


def recipes(flags: Namespace) -> Checks:
    """Each recipe gives the CPU's NLL, with no stall in a step, and is scored on the device."""
    import numpy as np

    from globalvol.data.simulated.market import simulate_market
    from globalvol.training import pipeline

    def check(keys: str, room: int | None = None, data: Any = None) -> str:
        # Torch's own dropout draws other numbers on a GPU. Ours does not.
        keyed = "model=transformer" not in keys and "model=ssm" not in keys
        keys = f"{BRIEF} {keys}" + ("" if keyed else " model.dropout=0")
        with (
            nullcontext() if flags.tiny else stalls_forbidden(),
            patch.object(pipeline, "on_device", wraps=pipeline.on_device) as moved,
            patch("globalvol.training.devices.free_bytes", return_value=room)
            if room is not None
            else nullcontext(),
        ):
            there = train(f"{keys} {flags.there}", data)
        require(moved.call_args.args[1].type == flags.device, "it was scored elsewhere")
        return agree(there.metrics, train(f"{keys} trainer.accelerator=cpu", data).metrics)

    listed = [
        "model.head=t model.inputs=[scale-free,range,market] data.market=mean model.memory=32",
        "model=gru model.head=skewt model.depth=2 train.crop=0.5",
        "model.head=mixture train.loss=fz",
        "model.head=quantile",
        "train.horizons=[1,5,21] model.inputs=[scale-free]",
        "init=paper-lstm",
    ]
    for group in ("model", "experiment"):
        listed += [f"{group}={path.stem}" for path in sorted(ROOT.glob(f"conf/{group}/*.yaml"))]
    for keys in listed[: 1 if flags.tiny else None]:
        yield keys, partial(check, keys)
    yield "rows that do not fit are streamed", partial(check, "model=global-garch", 0)
    table = simulate_market(14, close_only=True).tail(500).to_frame()[["series", "date", "return"]]
    draws = np.random.default_rng(0).lognormal(size=(2, len(table)))
    table = table.assign(volume=draws[0], event=1 * (draws[1] > 5), sector=table.series.str[-1])
    table["vix"] = table.date.dt.day
    keys = "data.unit=percent data.kind=log-returns data.features=volume data.known=event"
    yield "own inputs", partial(check, f"{keys} data.static=sector data.shared=vix", data=table)


def resuming(flags: Namespace) -> Checks:
    """Stopped runs and sweeps continue on another device."""
    from lightning import Trainer

    on_cpu, on_device = "trainer.accelerator=cpu", f"trainer.accelerator={flags.device}"
    unbroken = cache(lambda where: train(f"{BRIEF} {where}").metrics)

    def moved(first: str, second: str) -> str:
        save, out = Trainer.save_checkpoint, tempfile.mkdtemp(dir=".")

        def save_once(trainer: Trainer, *rest: Any, **options: Any) -> None:
            if trainer.current_epoch:
                raise KeyboardInterrupt
            save(trainer, *rest, **options)

        with patch.object(Trainer, "save_checkpoint", save_once), suppress(KeyboardInterrupt):
            train(f"{BRIEF} {first}", out=out)
        require(Path(out, "checkpoint.ckpt").exists(), "the run did not stop at a checkpoint")
        resumed = train(f"resume={out} {second}").metrics
        if first == second:
            require(resumed["valid"] == unbroken(first)["valid"], "it differs from an unbroken run")
        return agree(resumed, unbroken(first))

    def released_run() -> str:
        for name in ("moved", "kept"):
            shutil.copytree(FORMATS / "stopped-run-format-1", name)
        return agree(train(f"resume=moved {on_device}").metrics, train("resume=kept").metrics)

    def released_sweep() -> str:
        shutil.copytree(FORMATS / "sweep-format-1", "old")
        keys = "data.path=simulated.csv data.n_unseen=1 trainer.max_epochs=1 report=false"
        said = command(
            f"{keys} train.steps_per_epoch=5 model.width=2,3,4 out=old {on_device}", "-m"
        )
        require(flags.tiny or "cuda" in said, "its new job was not on the GPU")
        return "its new job finished"

    shutil.copy(FORMATS / "simulated.csv", ".")
    yield "from the CPU to the device", partial(moved, on_cpu, on_device)
    yield "from the device to the CPU", partial(moved, on_device, on_cpu)
    yield "exactly, on the same device", partial(moved, on_device, on_device)
    yield "a run of release 0.1.0", released_run
    yield "a sweep of release 0.1.0", released_sweep


def processes(flags: Namespace) -> Checks:
    """Several processes, parallel jobs, and a lone process under Slurm."""
    import torch

    def two_processes() -> str:
        said = command(f"{BRIEF} trainer.accelerator=auto trainer.devices=2 out=two")
        two = json.loads(Path("two/metrics.json").read_text())
        return f"{agree(two, train(BRIEF).metrics)}, on {'GPUs' if 'cuda' in said else 'the CPU'}"

    def parallel_jobs() -> str:
        if torch.cuda.device_count() < 2:
            raise Skipped("it needs two GPUs")
        keys = "hydra/launcher=joblib hydra.launcher.n_jobs=2 train.steps_per_epoch=200"
        said = command(f"{BRIEF} {keys} seed=0,1 out=jobs", "-m")
        require("cuda:0" in said and "cuda:1" in said, said)
        return "they took GPUs 0 and 1"

    def under_slurm() -> str:
        command(f"{BRIEF} out=slurm", SLURM_PROCID="1")
        require("valid.nll" in Path("slurm/logs/metrics.csv").read_text(), "the curve is empty")
        return "it wrote its curve"

    yield "accelerator=auto devices=2", two_processes
    yield "parallel jobs", parallel_jobs
    yield "SLURM_PROCID=1", under_slurm


def speed(flags: Namespace) -> Checks:
    """Seconds of training to the validation NLL that globalvol and plain Lightning both reach."""
    from globalvol.data.simulated.market import simulate_market
    from globalvol.training.config import RunConfig
    from globalvol.training.overrides import compose_config
    from globalvol.training.request import Request
    from globalvol.training.run import prepare_run
    from scripts.checks.plain_lightning import plain_curve

    series, steps, epochs, seconds = (8, 2, 2, 5) if flags.tiny else (1024, 25, 16, 12)
    panel = simulate_market(series, n_unseen=2, close_only=True)

    def race(width: int) -> str:
        keys = (
            f"model.width={width} train.lr={0.04 * (10 / width) ** 0.5} train.valid_series=128 "
            f"train.steps_per_epoch={steps} trainer.max_epochs={epochs} train.patience={epochs} "
            f"train.scored_series=10 report=false trainer.max_time=00:00:00:{seconds:02}"
        )
        curves = {}
        for name, where in {"globalvol": flags.there, "lanes": "model.backend=lanes"}.items():
            train(f"{keys} {where} trainer.max_epochs=1 train.steps_per_epoch=1", panel)  # warms up
            history = train(f"{keys} {where}", panel).history
            curves[name] = list(zip(history["seconds"], history["valid.nll"], strict=True))
        request = Request.of(panel, merged(keys))
        run = prepare_run(compose_config("train", RunConfig, request.keys), request)
        curves["plain Lightning"] = plain_curve(run, flags.device)

        best = {name: min(nll for _, nll in curve) for name, curve in curves.items()}
        goal = max(best["globalvol"], best["plain Lightning"]) + TOLERANCE
        took = {k: next((at for at, nll in c if nll <= goal), None) for k, c in curves.items()}
        lines = [
            f"{name:16}"
            + (f"{at:.2f} s, or {at / took['globalvol']:.1f} times" if at else "never")
            + f"; its best is {best[name]:.4f}, in {curves[name][-1][0]:.1f} s"
            for name, at in took.items()
        ]
        return "\n        ".join([f"to an NLL of {goal:.4f} on simulated data", *lines])

    for width in (10,) if flags.tiny else (10, 64, 256):
        yield f"an LSTM of width {width}", partial(race, width)


PARTS = {part.__name__: part for part in (recipes, speed, resuming, processes)}


def run_parts(flags: Namespace, deadline: float) -> int:
    """Print each check's outcome, and count those that failed or had no time."""
    failures = 0
    for part in flags.parts:
        print(f"{part}: {PARTS[part].__doc__}")
        for name, check in PARTS[part](flags):
            started = time.monotonic()
            try:
                require(started < deadline, "no time was left to run it")
                outcome, detail = "ok", check()
            except Skipped as reason:
                outcome, detail = "skipped", str(reason)
            except Exception:
                outcome, detail, failures = "FAILED", traceback.format_exc(), failures + 1
            print(f"{outcome:8}{name} ({time.monotonic() - started:.0f} s): {detail}", flush=True)
    return failures


def in_new_environment(flags: Namespace, deadline: float) -> int:
    """Install from the wheels alone, and run the checks there."""
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python = str(Path(folder, "bin", "python"))
        offline = ["--quiet", "--no-index", "--find-links", str(flags.wheels)]
        subprocess.run([python, "-m", "pip", "install", *offline, f"{ROOT}[launchers]"], check=True)
        left = f"--minutes={(deadline - time.monotonic()) / 60}"
        again = [python, "-m", __spec__.name, *flags.parts, left, *["--tiny"] * flags.tiny]
        return subprocess.run(again, cwd=ROOT).returncode


def main() -> None:
    parser = new_parser(__doc__)
    add_parts(parser, PARTS)
    parser.add_argument("--wheels", type=existing, help="install from this folder first")
    parser.add_argument("--tiny", action="store_true", help="try this script out on the CPU")
    parser.add_argument("--minutes", type=float, default=9, help="start no check after these")
    flags = parser.parse_args()
    deadline = time.monotonic() + 60 * flags.minutes
    if flags.wheels:
        sys.exit(in_new_environment(flags, deadline))

    import torch

    if not (flags.tiny or torch.cuda.is_available()):
        parser.error("torch finds no CUDA GPU. --tiny tries the script out on the CPU.")
    flags.device = "cpu" if flags.tiny else "cuda"
    flags.there = "trainer.accelerator=cpu model.backend=torch" if flags.tiny else ""
    name = "the CPU, so no GPU is checked" if flags.tiny else torch.cuda.get_device_name()
    print(f"torch {torch.__version__} on {name}, with {os.cpu_count()} cores")
    warnings.simplefilter("ignore")
    import_module("lightning")  # which sets its own level
    logging.getLogger("lightning.pytorch").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        failures = run_parts(flags, deadline)
    sys.exit(f"{failures} checks failed." if failures else 0)


if __name__ == "__main__":
    main()
