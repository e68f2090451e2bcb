"""Outputs appear whole or not at all.

A writer locks `.NAME.lock`, fills `.draft-RANDOM-NAME` and renames that to NAME. If it is killed
first, the next writer of NAME clears both away.
"""

import errno
import glob
import json
import logging
import os
import re
import shutil
import signal
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from globalvol.core.errors import InputError, WriteError

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_DRAFT = re.compile(r"\.draft-[0-9a-f]{8}-")
_DRAFT_OR_LOCK = re.compile(rf"{_DRAFT.pattern}|(\..+)?\.lock$")
_PATIENCE = 300  # seconds, for another writer of the same file


@contextmanager
def atomic(target: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path beside `target` for a file or folder, which takes its place on success."""
    target = Path(target)
    with together() as batch, _writing(target):
        draft = batch.begin(target)
        with _within(None):  # the files of a draft folder must be in it before it moves
            yield draft
        if target.is_dir() and not draft.is_dir():
            raise IsADirectoryError("It is a folder")
        batch.drafts[target] = draft


@contextmanager
def together() -> Iterator["Batch"]:
    """What the block writes stays in drafts until it ends, and is dropped if it fails."""
    if (batch := _batch.get()) is not None:
        yield batch
        return
    with Batch() as batch:
        with _within(batch):
            yield batch
        batch.land()


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold a folder for the length of a command. A new one that stays empty is removed."""
    if any(path.is_file() for path in (folder, *folder.parents)):
        raise InputError(f"{folder} is a file, or is inside one. Name a folder with out=.")
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        with ExitStack() as stack:
            with _writing(folder):
                folder.mkdir(parents=True, exist_ok=True)
                stack.enter_context(_locked(folder, folder / ".lock"))
            yield
    except OSError as error:  # from a library that writes there by itself
        if error.errno not in DISK_FULL:
            raise
        raise cannot_write(folder, error) from error
    finally:
        with suppress(OSError):
            for path in made:
                path.rmdir()


def contents(folder: Path) -> list[Path]:
    """What a folder holds, without locks and drafts."""
    return [path for path in folder.glob("*") if not _DRAFT_OR_LOCK.match(path.name)]


def write_text(target: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(target) as draft:
        draft.write_text(text, encoding="utf-8")


def write_json(target: str | os.PathLike[str], value: Any) -> None:
    """Write JSON atomically."""
    write_text(target, json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def remove(path: Path) -> None:
    """Delete a file or a folder, if it exists."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def cannot_write(place: object, error: OSError) -> WriteError:
    """Describe a failure by the output's own name, and not its draft's."""
    cause = os.strerror(error.errno) if error.errno else error
    return WriteError(f"Cannot write {_DRAFT.sub('', str(place))}: {cause}.")


class Batch(ExitStack):
    """Outputs that appear together. Each stays locked until they all have."""

    def __init__(self) -> None:
        super().__init__()
        self.drafts: dict[Path, Path] = {}  # by target
        self.outdated: list[Path] = []  # files that go when the drafts come
        self._held: set[Path] = set()

    def begin(self, target: Path) -> Path:
        """Lock `target`, and name a draft for it."""
        target.parent.mkdir(parents=True, exist_ok=True)
        lock_file = target.parent.resolve() / f".{target.name}.lock"
        if lock_file not in self._held:
            self._held.add(lock_file)
            self.enter_context(_locked(target, lock_file, _PATIENCE))
            _clear_drafts(target)
            self.callback(_clear_drafts, target)
        return target.with_name(f".draft-{uuid.uuid4().hex[:8]}-{target.name}")

    def land(self) -> None:
        """Rename every draft to its target."""
        with _uninterrupted():
            for target, draft in self.drafts.items():
                with _writing(target):
                    _replace(target, draft)
            for path in self.outdated:
                with _writing(path):
                    remove(path)
            self.close()


_batch: ContextVar[Batch | None] = ContextVar("batch", default=None)


@contextmanager
def _within(batch: Batch | None) -> Iterator[None]:
    token = _batch.set(batch)
    try:
        yield
    finally:
        _batch.reset(token)


@contextmanager
def _writing(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise cannot_write(target, error) from error


def _clear_drafts(target: Path) -> None:
    for draft in target.parent.glob(f".draft-????????-{glob.escape(target.name)}"):
        with suppress(OSError):
            remove(draft)


def _replace(target: Path, draft: Path) -> None:
    if draft.is_dir() and target.is_dir():  # `os.replace` cannot land on a folder with files in it
        remove(earlier := target.with_name(f"{target.name}.replaced"))
        target.replace(earlier)
        draft.replace(target)
        remove(earlier)
    else:
        draft.replace(target)


@contextmanager
def _locked(output: Path, lock_file: Path, patience: float = 0) -> Iterator[None]:
    """Refuse `output` if another process holds it for `patience` seconds. A kill frees a lock."""
    from filelock import FileLock, Timeout

    lock = FileLock(lock_file)
    try:
        with suppress(Timeout):
            lock.acquire(timeout=min(patience, 1))
        if not lock.is_locked:
            if patience:
                logging.getLogger("globalvol").info("Waiting for another writer of %s.", output)
            lock.acquire(timeout=patience)
    except Timeout:
        message = f"Another process is writing {output}. Wait for it, or choose another output."
        raise InputError(message) from None
    except OSError:
        if not lock_file.exists():  # otherwise a network file system has refused to lock it
            raise
    try:
        yield
    finally:
        with suppress(OSError):  # on Windows, `release` removes it
            lock_file.unlink()
        lock.release()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and SIGTERM until the block ends, so that no stop comes between renames."""
    caught, handlers = list[int](), {}
    with suppress(ValueError):  # only the main thread handles signals
        for stop in (signal.SIGINT, signal.SIGTERM):
            handlers[stop] = signal.signal(stop, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, handler or signal.SIG_DFL)
        if caught:
            signal.raise_signal(caught[0])
