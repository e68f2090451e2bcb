"""Refuse work that cannot fit in memory, before it starts."""

from pathlib import Path

from globalvol.core.errors import InputError

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def require_memory(needed: float, work: str, remedy: str) -> None:
    """Raise `InputError` if `work` needs more bytes than this process could ever have."""
    if needed > (room := _room()):
        raise InputError(
            f"{work} needs about {needed / 1e9:,.1f} GB of memory, and there is room for "
            f"{room / 1e9:,.1f} GB. {remedy}"
        )


def _room() -> int:
    """The least of the machine's memory, a container's limit, and what `ulimit -v` leaves."""
    import psutil

    limits, process = [psutil.virtual_memory().total], psutil.Process()
    if _CONTAINER_LIMIT.exists() and (text := _CONTAINER_LIMIT.read_text().strip()).isdecimal():
        limits.append(int(text))
    if psutil.LINUX and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        limits.append(max(cap - process.memory_info().vms, 0))
    return min(limits)
