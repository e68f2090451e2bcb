"""Choose the device that a run trains and is scored on, and set torch up for it."""

import itertools
import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import torch
from filelock import FileLock, Timeout
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.accelerators import CUDAAccelerator
from lightning.pytorch.utilities import rank_zero_only

from globalvol.core.errors import InputError, check_choice
from globalvol.core.messages import log
from globalvol.training import ranks
from globalvol.training.config import RunConfig

_ACCELERATORS = ("auto", "cpu", "gpu", "cuda", "mps")


def accelerator_of(config: RunConfig) -> str:
    """Resolve `trainer.accelerator`.

    `auto` is CUDA where each process can have a GPU. Lightning's own would also take Apple's MPS,
    which has no double precision, and on which nothing here is tested.
    """
    asked, devices = config.trainer.get("accelerator", "auto"), config.trainer.get("devices")
    check_choice("trainer.accelerator", asked, _ACCELERATORS)
    if asked != "auto":
        return "cuda" if asked == "gpu" else asked
    needed = max(devices, 1) if isinstance(devices, int) else 1
    enough = torch.cuda.is_available() and torch.cuda.device_count() >= needed
    return "cuda" if enough and config.model.backend != "lanes" else "cpu"


def trainer_settings(config: RunConfig) -> dict[str, Any]:
    """Give the `trainer.*` keys with the device resolved. A lone GPU is torch's current one."""
    settings = config.trainer | {"accelerator": accelerator_of(config)}
    if settings["accelerator"] != "cuda":
        return settings
    if not torch.cuda.is_available():
        raise InputError(
            f"trainer.accelerator={config.trainer['accelerator']} needs a CUDA GPU, and torch "
            f"{torch.__version__} finds none. trainer.accelerator=auto takes what there is."
        )
    devices = settings.get("devices", 1)
    try:
        gpus = CUDAAccelerator.parse_devices(-1 if devices == "auto" else devices)
    except (MisconfigurationException, TypeError, ValueError) as error:
        raise InputError(f"Lightning refuses trainer.devices={devices}: {error}") from None
    return settings | {"devices": [torch.cuda.current_device()] if devices == 1 else gpus}


def device_of(config: RunConfig) -> torch.device:
    """Find this process's device."""
    settings = trainer_settings(config)
    if settings["accelerator"] != "cuda":
        return torch.device(settings["accelerator"])
    return torch.device("cuda", settings["devices"][int(os.getenv("LOCAL_RANK", "0"))])


def free_bytes(device: torch.device) -> int:
    """Measure a GPU's free memory. Other devices cannot say, and count as full."""
    return torch.cuda.mem_get_info(device)[0] if device.type == "cuda" else 0


@contextmanager
def prepared(config: RunConfig, claims: Path | None) -> Iterator[None]:
    """Set this process up for a run. A sweep's jobs claim their GPUs in the folder `claims`."""
    # Lightning takes SLURM_PROCID for the rank, and then logs nothing.
    rank_zero_only.rank = ranks.rank()  # type: ignore[attr-defined]
    with ExitStack() as stack:
        if device_of(config).type == "cuda":
            if claims is not None and ranks.count() == 1 and config.trainer.get("devices") == 1:
                gpu = stack.enter_context(claimed_gpu(claims, torch.cuda.device_count()))
                stack.enter_context(torch.cuda.device(gpu))
            stack.enter_context(torch.cuda.device(device := device_of(config)))
            stack.enter_context(torch.random.fork_rng([device]))
            stack.enter_context(exact_cudnn())
            log.info("Using the GPU %s, %s.", device, torch.cuda.get_device_name(device))
        yield


@contextmanager
def claimed_gpu(claims: Path, count: int) -> Iterator[int]:
    """Hold the first free place on this machine's `count` GPUs, which are filled in rounds.

    A job's number would not do, since jobs do not end in the order that they began.
    """
    claims.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        for place in itertools.count():
            with suppress(Timeout):
                stack.enter_context(FileLock(claims / f"{socket.gethostname()}-{place}.lock", 0))
                break
        yield place % count


def exact_cudnn() -> Any:
    """Make a context in which cuDNN repeats its results, and rounds as matrix products do.

    By default cuDNN alone uses TF32. Its errors near 1e-3 exceed the gains that early stopping
    weighs, and the saved model forecasts in full float32.
    """
    tf32 = torch.get_float32_matmul_precision() != "highest"
    cudnn = torch.backends.cudnn
    return cudnn.flags(cudnn.enabled, deterministic=True, allow_tf32=tf32)
