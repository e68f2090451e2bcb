"""Start the processes of one DDP run, with torchrun's launcher.

Each is `globalvol train` again. Lightning's own launcher repeats `sys.argv`, which is not the job's
command in a sweep, a study or a notebook.
"""

import logging
import os
import pickle
import signal
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from globalvol.core import progress
from globalvol.core.errors import InputError, RunError, Terminated
from globalvol.core.messages import log
from globalvol.io.output import atomic
from globalvol.kernels.threads import thread_count
from globalvol.training.config import RunConfig

_STRATEGIES = ("auto", "ddp", "ddp_find_unused_parameters_true")
_STARTED = "GLOBALVOL_STARTED"  # in the processes that `start` makes: the folder for their errors
_STOPPED = (143, -signal.SIGTERM)  # the statuses of a process that was told to stop
_MEETING_SECONDS = 1800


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
        except (InputError, RunError) as error:
            if not has_starter():
                raise
            # Before leaving the group, which makes the others fail, and the launcher end this one.
            with atomic(Path(os.environ[_STARTED], f"{ranks.rank()}.error")) as draft:
                draft.write_bytes(pickle.dumps(error))
            sys.exit(1)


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
    from torch.distributed.elastic.multiprocessing import DefaultLogsSpecs, SignalException, Std
    from torch.distributed.elastic.multiprocessing.errors import ChildFailedError
    from torch.distributed.launcher import LaunchConfig, elastic_launch

    per_node, nodes = _layout(config)
    node, threads = _node_rank(nodes), str(max(thread_count() // per_node, 1))
    shared = {"NUMBA_NUM_THREADS": threads, "OMP_NUM_THREADS": threads, **os.environ}
    with (
        tempfile.TemporaryDirectory() as folder,
        _launching(shared | {"NODE_RANK": str(node), _STARTED: folder}),
    ):
        # When one process fails, the others complain of a lost connection. Hold that back.
        logs = DefaultLogsSpecs(folder, redirects=dict.fromkeys(range(1, per_node), Std.ERR))
        meeting = _rendezvous(nodes, node)
        launch = LaunchConfig(nodes, nodes, per_node, logs, "globalvol", max_restarts=0, **meeting)
        try:
            elastic_launch(launch, sys.executable)("-m", "globalvol", "train", *keys)
        except ChildFailedError as failed:
            raise _cause(failed.failures, Path(folder)) from None
        except SignalException as stop:
            raise KeyboardInterrupt() if stop.sigval == signal.SIGINT else Terminated(143) from None
    return node == 0


def _rendezvous(nodes: int, node: int) -> dict[str, Any]:
    """Say where the machines meet. One alone takes any free port."""
    if nodes == 1:
        return {"rdzv_backend": "c10d", "rdzv_endpoint": "127.0.0.1:0", "local_addr": "127.0.0.1"}
    return {
        "rdzv_backend": "static",
        "rdzv_endpoint": f"{os.environ['MASTER_ADDR']}:{os.environ['MASTER_PORT']}",
        "rdzv_configs": {"rank": node, "timeout": _MEETING_SECONDS},
    }


@contextmanager
def _launching(environment: Mapping[str, str]) -> Iterator[None]:
    """Set the environment, silence the launcher, and then undo that and its signal handlers."""
    before, silenced = dict(os.environ), logging.root.manager.disable
    handlers = {number: signal.getsignal(number) for number in signal.valid_signals()}
    os.environ.update(environment)
    logging.disable(logging.ERROR)
    try:
        yield
    finally:
        logging.disable(silenced)
        os.environ.clear()
        os.environ.update(before)
        for number, handler in handlers.items():
            if handler is not None and signal.getsignal(number) is not handler:
                signal.signal(number, handler)


def _cause(failures: Mapping[int, Any], folder: Path) -> Exception:
    """Find the error that a process raised, or else describe how the processes ended."""
    for raised in sorted(folder.glob("*.error")):
        return pickle.loads(raised.read_bytes())
    ended = {k: each for k, each in failures.items() if each.exitcode not in _STOPPED} or failures
    lines = []
    for rank, failure in sorted(ended.items()):
        lines.append(f"Process {rank} ended with status {failure.exitcode}.")
        for held in folder.glob(f"**/{failure.local_rank}/stderr.log"):
            lines.append(held.read_text(errors="replace").strip())
    return RunError("\n".join(lines).strip())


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
