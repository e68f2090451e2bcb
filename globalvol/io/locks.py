"""One writer at a time. The system frees the lock of a process that is killed."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from globalvol.core.errors import InputError


@contextmanager
def locked(output: Path, lock_file: Path, patience: float = 0) -> Iterator[None]:
    """Refuse `output` if another process still holds it after `patience` seconds."""
    from filelock import FileLock, Timeout

    lock = FileLock(lock_file)
    try:
        try:
            lock.acquire(timeout=min(patience, 1))
        except Timeout:
            if not patience:
                raise
            logging.getLogger("globalvol").info("Waiting for another writer of %s.", output)
            lock.acquire(timeout=patience)
    except Timeout:
        raise InputError(
            f"Another process is writing {output}. Wait for it, or choose another output."
        ) from None
    except OSError:
        if not lock_file.exists():  # otherwise a network file system has refused to lock it
            raise
    try:
        yield
    finally:
        with suppress(OSError):
            lock_file.unlink()
        lock.release()
