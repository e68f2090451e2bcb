"""Start and watch the processes of one DDP run.

Each is `globalvol train` again, with the variables that torchrun would set. Lightning's own
launcher repeats `sys.argv`, which is not the job's command in a sweep or a study.
"""

import logging
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import IO

from globalvol.core import progress
from globalvol.core.errors import InputError, RunError, Terminated
from globalvol.core.messages import log
from globalvol.kernels.threads import thread_count
from globalvol.training.config import RunConfig

_STRATEGIES = ("auto", "ddp", "ddp_find_unused_parameters_true")
_GRACE_SECONDS = 10
_STARTED = "GLOBALVOL_STARTED"  # set in the processes that `start` makes


def must_start(config: RunConfig) -> bool:
    """Say whether the run needs several processes, and nothing has started them."""
    per_node, nodes = _layout(config)
    if "LOCAL_RANK" not in os.environ:
        return per_node * nodes > 1
    if (started := int(os.getenv("WORLD_SIZE", "1"))) != per_node * nodes:
        raise InputError(
            f"{started} processes were started, and trainer.devices times trainer.num_nodes "
            f"is {per_node * nodes}."
        )
    return False


def has_starter() -> bool:
    """Say whether `start` made this process, and so reports on the run in its place."""
    return _STARTED in os.environ


@contextmanager
def joined(config: RunConfig) -> Iterator[None]:
    """Meet the run's other processes, if it has any. Only the first speaks."""
    if _layout(config) == (1, 1):
        yield
        return
    from globalvol.training import devices, ranks

    with ranks.joined(on_cuda=devices.accelerator_of(config) == "cuda"):
        if ranks.rank():
            log.setLevel(logging.ERROR)
            progress.enabled.set(False)
        try:
            yield
        except (KeyboardInterrupt, Terminated):
            sys.exit(143)  # whoever started the processes says that they have stopped


def _layout(config: RunConfig) -> tuple[int, int]:
    """Count the processes on each machine, and the machines."""
    devices, nodes = config.trainer.get("devices"), config.trainer.get("num_nodes", 1)
    if not isinstance(nodes, int) or nodes < 1:
        raise InputError(f"trainer.num_nodes must be a whole number from 1, not {nodes!r}.")
    count = len(devices) if isinstance(devices, list) else devices
    layout = max(count, 1) if isinstance(count, int) else 1, nodes
    if layout != (1, 1) and (strategy := config.trainer.get("strategy", "auto")) not in _STRATEGIES:
        raise InputError(f"trainer.strategy is {' or '.join(_STRATEGIES)}, not {strategy!r}.")
    return layout


def start(config: RunConfig, keys: Sequence[str]) -> bool:
    """Run this machine's processes to the end, and say whether it is the first machine.

    If one process fails, the rest are stopped.
    """
    command = [sys.executable, "-m", "globalvol", "train", *keys]
    children: list[subprocess.Popen[bytes]] = []
    with ExitStack() as stack:
        logs = [stack.enter_context(tempfile.TemporaryFile()) for _ in range(_layout(config)[0])]
        stack.callback(_stop, children)
        for environment, own_log in zip(_environments(*_layout(config)), logs, strict=True):
            # When one process fails, the others complain of a lost connection. Hold that back.
            stderr = own_log if children else None
            children.append(subprocess.Popen(command, env=environment, stderr=stderr))
        _wait(children, logs)
    return _node_rank(_layout(config)[1]) == 0


def _environments(per_node: int, nodes: int) -> list[dict[str, str]]:
    node = _node_rank(nodes)
    threads = str(max(thread_count() // per_node, 1))
    shared = {"NUMBA_NUM_THREADS": threads, "OMP_NUM_THREADS": threads, **os.environ}
    shared |= {"WORLD_SIZE": str(per_node * nodes), "NODE_RANK": str(node), _STARTED: "1"}
    if nodes == 1:
        with socket.create_server(("127.0.0.1", 0)) as free:
            shared |= {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(free.getsockname()[1])}
    return [
        shared | {"LOCAL_RANK": str(local), "RANK": str(node * per_node + local)}
        for local in range(per_node)
    ]


def _node_rank(nodes: int) -> int:
    if os.getenv("SLURM_LOCALID", "0") != "0":
        raise InputError("globalvol starts each node's processes. Give srun --ntasks-per-node=1.")
    if nodes == 1:
        return 0
    node = os.getenv("NODE_RANK") or os.getenv("SLURM_NODEID") or ""
    if not (
        node.isdecimal() and int(node) < nodes and {"MASTER_ADDR", "MASTER_PORT"} <= {*os.environ}
    ):
        raise InputError(
            f"trainer.num_nodes={nodes} needs MASTER_ADDR, MASTER_PORT and NODE_RANK (from 0 to "
            f"{nodes - 1}) in the environment of each machine."
        )
    return int(node)


def _wait(children: Sequence[subprocess.Popen[bytes]], logs: Sequence[IO[bytes]]) -> None:
    while None in (statuses := [child.poll() for child in children]) and not any(statuses):
        time.sleep(0.05)
    if not any(statuses):
        return
    failed = next(k for k, status in enumerate(statuses) if status)
    first = _status_within(children[0], _GRACE_SECONDS)
    if failed and first != 2:  # bad input is the same for all, and the first has named it
        logs[failed].seek(0)
        said = logs[failed].read().decode(errors="replace").strip()
        if not said.startswith("error:") or first != 1:
            raise RunError(
                f"Process {failed} ended with status {statuses[failed]}.\n{said}".strip()
            )
    if first not in (1, 2):
        raise RunError(f"Process 0 ended with status {first}.")
    raise (InputError if first == 2 else RunError)("The run has failed, for the reason above.")


def _status_within(child: subprocess.Popen[bytes], seconds: float) -> int | None:
    try:
        return child.wait(seconds)
    except subprocess.TimeoutExpired:
        return None


def _stop(children: Sequence[subprocess.Popen[bytes]]) -> None:
    """End the processes. The first gets time to clear its drafts away."""
    for number, child in enumerate(children):
        child.terminate()
        if _status_within(child, 0 if number else _GRACE_SECONDS) is None:
            child.kill()
            child.wait()
