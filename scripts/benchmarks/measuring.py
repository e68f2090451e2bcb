"""Time and memory, for the benchmarks.

Only the standard library is imported, since a child's peak memory counts its parent's.
"""

import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

Result = TypeVar("Result")


class Seconds(NamedTuple):
    clock: float
    cpu: float  # summed over threads


def timed(work: Callable[[], Result]) -> tuple[Result, Seconds]:
    clock, cpu = time.perf_counter(), time.process_time()
    result = work()
    return result, Seconds(time.perf_counter() - clock, time.process_time() - cpu)


def seconds(work: Callable[[], object], best_of: int = 1) -> Seconds:
    turns = [timed(work)[1] for _ in range(best_of)]
    return Seconds(min(turn.clock for turn in turns), min(turn.cpu for turn in turns))


def run_command(*arguments: object) -> tuple[Seconds, int]:
    """The time and peak bytes of a whole `globalvol` command."""
    line = [sys.executable, "-m", "globalvol", *map(str, arguments)]
    start = time.perf_counter()
    child = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"Failed: {shlex.join(line)}")
    took = Seconds(time.perf_counter() - start, usage.ru_utime + usage.ru_stime)
    return took, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def run_training(*keys: str) -> tuple[float, float, dict[str, Any]]:
    """Seconds by the clock, peak GB and the metrics of `globalvol train`."""
    with tempfile.TemporaryDirectory() as folder:
        took, peak = run_command("train", f"out={folder}", *keys)
        return took.clock, peak / 1e9, json.loads(Path(folder, "metrics.json").read_text())
