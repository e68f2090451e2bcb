"""A user's function that turns a file into a frame. Detection and checks then go on as usual."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from globalvol.data.reading.frames import frame_sheet
from globalvol.data.reading.sheet import Sheet
from globalvol.errors import InputError
from globalvol.user_code import import_named


def own_sheet(reader: str | Callable[[Path], Any], path: str) -> Sheet:
    function = import_named(reader) if isinstance(reader, str) else reader
    name = reader if isinstance(reader, str) else getattr(reader, "__name__", "given")
    try:
        sheet = frame_sheet(function(Path(path)))
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"The reader {name} failed on {path}. {cause}") from error
    return replace(sheet, where=path, name=Path(path).stem)
