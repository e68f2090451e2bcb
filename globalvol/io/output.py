"""Outputs appear whole or not at all.

A writer locks `.NAME.lock`, fills `.draft-RANDOM-NAME` and renames that to NAME. If it is killed
first, the next writer of NAME clears both away.
"""

import ctypes
import errno
import glob
import json
import os
import re
import shutil
import signal
import sys
import threading
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from globalvol.core.errors import InputError, WriteError
from globalvol.io.locks import locked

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
                stack.enter_context(locked(folder, folder / ".lock"))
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
    with atomic(target) as draft:
        draft.write_text(text, encoding="utf-8")


def write_json(target: str | os.PathLike[str], value: Any) -> None:
    write_text(target, json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def cannot_write(place: object, error: OSError) -> WriteError:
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
        target.parent.mkdir(parents=True, exist_ok=True)
        lock_file = target.parent.resolve() / f".{target.name}.lock"
        if lock_file not in self._held:
            self._held.add(lock_file)
            self.enter_context(locked(target, lock_file, _PATIENCE))
            _clear_drafts(target)
            self.callback(_clear_drafts, target)
        return target.with_name(f".draft-{uuid.uuid4().hex[:8]}-{target.name}")

    def land(self) -> None:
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
    if not (draft.is_dir() and target.is_dir()):
        draft.replace(target)
    elif not _exchange(draft, target):  # a rename cannot land on a folder with files in it
        remove(earlier := target.with_name(f"{target.name}.replaced"))
        target.rename(earlier)
        draft.rename(target)
        remove(earlier)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, where Linux and the file system can."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    here, exchange = -100, 2  # AT_FDCWD and RENAME_EXCHANGE
    return rename is not None and rename(here, bytes(first), here, bytes(second), exchange) == 0


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ctrl-C and SIGTERM take effect after the block."""
    stops = (signal.SIGINT, signal.SIGTERM)
    on_main = threading.current_thread() is threading.main_thread()
    handlers = {
        stop: own for stop in stops if on_main and (own := signal.getsignal(stop)) is not None
    }
    caught: list[int] = []
    for stop in handlers:
        signal.signal(stop, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
        for number in caught[:1]:
            signal.raise_signal(number)
