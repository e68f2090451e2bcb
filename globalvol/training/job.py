"""Carry out one training job, whether it stands alone or belongs to a sweep.

Whatever can be refused without torch is refused here, before torch is imported.
"""

from contextlib import nullcontext
from pathlib import Path

from globalvol.core.errors import InputError, resume_command
from globalvol.core.messages import log
from globalvol.core.progress import progress
from globalvol.io.destinations import continued_by
from globalvol.training import processes
from globalvol.training.config import RunConfig, logs_to_wandb
from globalvol.training.folder import RunFolder
from globalvol.training.limits import check_limits
from globalvol.training.overrides import literal
from globalvol.training.request import Request
from globalvol.training.result import TrainingResult
from globalvol.training.resume import config_to_continue, folder_of


def run_job(
    config: RunConfig, request: Request, *, must_write: bool = True, panels: Path | None = None
) -> TrainingResult | None:
    """Start, continue or reopen a run. Of several processes, only one is given the result.

    Args:
        config: What the request's keys composed.
        request: The keys, and the objects that they stand for.
        must_write: Whether a run that names no folder is given one.
        panels: Marks a sweep's job, and is where the jobs keep the data that they share.
    """
    request.register_network(config)
    folder = folder_of(config, always=must_write)
    if folder and (saved := config_to_continue(config, request, folder, in_sweep=bool(panels))):
        request.register_network(config := saved)
    else:
        check_limits(config)
    if folder is None:
        if logs_to_wandb(config):
            raise InputError("logger=wandb keeps its files in the run's folder, so give out.")
    elif folder.is_finished:
        log.info("%s has already finished.", folder.path)
        return TrainingResult.read(folder)
    with continued_by(_again(request, folder), folder.record) if folder else nullcontext():
        if processes.must_start(config):
            return _run_in_processes(config, request, folder)
        with processes.joined(config):
            with progress("Loading torch"):
                from globalvol.training import devices
                from globalvol.training.pipeline import train_and_score

            with devices.prepared(config, panels):
                result = train_and_score(config, request, folder, panels)
    return None if processes.has_starter() else result


def _again(request: Request, folder: RunFolder) -> str:
    if request.needs_this_process:
        return f"the same call and out={str(folder.path)!r}"
    return f"`{resume_command(folder.path)}`"


def _run_in_processes(
    config: RunConfig, request: Request, folder: RunFolder | None
) -> TrainingResult | None:
    if folder is None or request.needs_this_process:
        raise InputError(
            "Several devices train in new processes, which see only files. Give out, a path for "
            "the data, a name or folder for init, code that a module defines, and callbacks as "
            "keys."
        )
    is_first_machine = processes.start(
        config, [*request.keys, f"out={literal(config.out or folder.path)}"]
    )
    return TrainingResult.read(folder) if is_first_machine else None
