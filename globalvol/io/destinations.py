"""Name, guard and announce the places that a command writes to."""

import logging
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from globalvol.core.errors import InputError, Terminated, WriteError

STDOUT = "-"
Place = str | os.PathLike[str]


def default_out(name: str) -> str:
    return f"runs/{time.strftime('%Y%m%d-%H%M%S')}-{name}"


def suffix(path: Place) -> str:
    return Path(path).suffix.lower()


def existing_paths(sources: Iterable[object]) -> list[Path]:
    """Keep the sources that name a file or folder, and not those that are unset or in memory."""
    named = (each for each in sources if isinstance(each, str | os.PathLike))
    return [Path(path) for path in map(os.path.expanduser, named) if os.path.exists(path)]  # noqa: PTH110


def refuse_overwriting(outputs: Iterable[Place | None], inputs: Iterable[object]) -> None:
    """Raise if an output is an input or another output, under any name. Frames are passed over."""
    read = existing_paths(inputs)
    places = set()
    for output in map(Path, filter(None, outputs)):
        if output.exists() and any(map(output.samefile, read)):
            raise InputError(
                f"{output} is an input, and would be overwritten. Choose another name."
            )
        if output.resolve() in places:
            raise InputError(f"{output} is named for two outputs. Choose another name for one.")
        places.add(output.resolve())


def refuse_other_results(folder: Path, beginning: str) -> None:
    """Raise unless the folder is free, or holds a report whose config.yaml begins this way."""
    config = folder / "config.yaml"
    other = config.is_file() and not config.read_text("utf-8", "replace").startswith(beginning)
    if other or (folder / "sweep.json").exists():
        raise InputError(f"{folder} holds other results, which would be lost. Choose another out.")


@contextmanager
def continued_by(command: str, record: Path) -> Iterator[None]:
    """Say how to go on, if the block is stopped or the disk fills once `record` exists."""
    try:
        yield
    except (KeyboardInterrupt, Terminated, WriteError) as stop:
        if record.exists():
            stop.add_note(f"Continue with {command}.")
        raise


def announce(outputs: Iterable[Place | None], remark: str = "") -> None:
    if files := [str(path) for path in outputs if path not in (None, STDOUT)]:
        logging.getLogger("globalvol").info("Wrote %s%s.", ", ".join(files), remark)


def announce_report(folder: Path) -> None:
    announce([folder / "report.html"], ", with its tables beside it")
