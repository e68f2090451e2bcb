"""Outputs appear whole or not at all."""

import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from globalvol.errors import InputError, RunError


@contextmanager
def atomic(target: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path beside `target` for a file or folder, and move it into place on success."""
    target = Path(target)
    draft = target.with_name(f".draft-{uuid.uuid4().hex[:8]}-{target.name}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        _replace(draft, target)
    except OSError as error:
        raise RunError(f"Cannot write {target}: {error.strerror or error}.") from error
    finally:
        if draft.is_dir():
            shutil.rmtree(draft)
        elif draft.exists():
            draft.unlink()


def _replace(draft: Path, target: Path) -> None:
    if not (draft.is_dir() and target.is_dir()):
        draft.replace(target)
        return
    # A rename cannot land on a folder with files in it, so the old one steps aside first.
    old = target.rename(draft.with_name(draft.name + ".old"))
    draft.rename(target)
    shutil.rmtree(old)


def write_text(target: str | os.PathLike[str], text: str) -> None:
    with atomic(target) as draft:
        draft.write_text(text, encoding="utf-8")


def write_json(target: str | os.PathLike[str], value: Any) -> None:
    write_text(target, json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def refuse_overwriting(target: str | os.PathLike[str], inputs: Iterable[str | Path]) -> None:
    """Raise if `target` is one of the files being read, under any name."""
    target = Path(target)
    if target.exists() and any(Path(p).exists() and target.samefile(p) for p in inputs):
        raise InputError(f"{target} is an input, and would be overwritten. Choose another output.")
