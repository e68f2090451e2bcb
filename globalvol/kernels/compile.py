"""Compile a kernel once per machine, and never serve a stale one.

Numba's cache watches only the kernel's own file. Ours sits in a folder named after the hash of
that file and of every kernel module that it imports.
"""

import hashlib
import os
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, Self

import numba
from filelock import FileLock
from numba.core.caching import CompileResultCacheImpl, FunctionCache, UserProvidedCacheLocator
from numba.core.compiler_lock import global_compiler_lock

_OPTIONS = {"nogil": True, "error_model": "numpy"}
_IMPORT = re.compile(r"^from globalvol\.kernels\.(\w+) import", re.MULTILINE)
_UNUSABLE = (OSError, EOFError, pickle.UnpicklingError)

# A fork waits for another thread's compilation, or the child would wait for ever. This follows the
# import of filelock, and so runs before its hook, which would keep that thread from saving.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


def kernel(function: Callable[..., Any]) -> Any:
    """A compiled function that Python calls. It releases the GIL."""
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # a user without a home folder has no cache
        compiled._cache = _Cache(function)
    return compiled


def helper(function: Callable[..., Any]) -> Any:
    """A compiled function that only kernels call. It may take and return lanes."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return numba.njit(**options, **_OPTIONS)(function)


class _Locator(UserProvidedCacheLocator):
    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> Self:
        locator = cls(function, file)
        locator._cache_path = str(_cache_folder(Path(file)))
        return locator


class _Storage(CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(FunctionCache):
    """Where it is damaged, read-only or on a full disk, each process compiles for itself."""

    _impl_class = _Storage

    def load_overload(self, *key: Any) -> Any:
        with suppress(*_UNUSABLE):
            return super().load_overload(*key)

    def save_overload(self, *entry: Any) -> None:
        # Numba numbers a function's entries, and two processes could take the same number.
        with suppress(*_UNUSABLE, NotImplementedError), FileLock(Path(self.cache_path, "lock")):
            super().save_overload(*entry)


def _sources(path: Path) -> set[Path]:
    imported = _IMPORT.findall(path.read_text(encoding="utf-8"))
    return {path}.union(*(_sources(Path(__file__).with_name(f"{name}.py")) for name in imported))


@cache
def _cache_folder(path: Path) -> Path:
    sources = b"".join(source.read_bytes() for source in sorted(_sources(path)))
    digest = hashlib.sha256(numba.__version__.encode() + sources).hexdigest()[:16]
    root = os.getenv("NUMBA_CACHE_DIR") or os.getenv("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(root, "globalvol", f"{path.stem}-{digest}")
