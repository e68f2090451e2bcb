"""Compile a kernel once per machine, and never serve a stale one.

Numba's cache watches only the kernel's own file. Ours sits in a folder named after the hash of
that file and of every kernel module that it imports.
"""

import hashlib
import inspect
import os
import re
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba

_OPTIONS = {"nogil": True, "error_model": "numpy"}
_IMPORT = re.compile(r"^from globalvol\.kernels\.(\w+) import", re.MULTILINE)
_CACHE_SETTING = threading.Lock()


def kernel(function: Callable[..., Any]) -> Any:
    """A compiled function that Python calls. It releases the GIL."""
    folder = _cache_folder(Path(inspect.getfile(function)))
    with _CACHE_SETTING:
        # Numba reads this when it decorates, and other libraries' kernels must not see it.
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            return numba.njit(cache=folder is not None, **_OPTIONS)(function)
        finally:
            numba.config.CACHE_DIR = previous


def helper(function: Callable[..., Any]) -> Any:
    """A compiled function that only kernels call. It may take and return lanes."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return numba.njit(**options, **_OPTIONS)(function)


def _sources(path: Path) -> set[Path]:
    imported = _IMPORT.findall(path.read_text(encoding="utf-8"))
    return {path}.union(*(_sources(Path(__file__).with_name(f"{name}.py")) for name in imported))


@cache
def _cache_folder(path: Path) -> Path | None:
    """None where nothing can be written: kernels are then compiled in each process."""
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sorted(_sources(path))))
    try:
        root = os.getenv("NUMBA_CACHE_DIR") or os.getenv("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(root, "globalvol", f"{path.stem}-{digest.hexdigest()[:16]}")
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None
