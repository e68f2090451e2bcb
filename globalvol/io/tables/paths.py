"""The files that a name, a folder or a glob stands for, and the series that a file is named for."""

import glob
import os
import re
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import unquote

from globalvol.core.errors import InputError, nearest
from globalvol.io.tables.synonyms import role

_SUFFIXES = re.compile(
    r"(\.(csv|tsv|txt|tab|dat|xlsx|xlsm|xls|parquet|pq|feather|arrow|ipc|gz|zip))+$", re.IGNORECASE
)
# A leading dot hides a file, unless it starts an index's code, as in .N225.csv.
_NOT_DATA = re.compile(r"__|\.(?![A-Z0-9]+\.)|~\$|(?i:readme|licen[cs]e)")


def paths_of(source: Any, *, any_format: bool = False) -> list[str] | None:
    """The files that `source` names, or nothing if it is in memory.

    A folder stands for its tables, or with `any_format`, for a user's reader, all its files.
    """
    named = source if isinstance(source, list | tuple) and source else [source]
    if not all(isinstance(each, str | os.PathLike) for each in named):
        return None
    paths = (path for each in named for path in _expand(os.fspath(each), any_format))
    return list(dict.fromkeys(paths))


def _expand(name: str, any_format: bool) -> list[str]:
    if name == "-":
        return [name]
    if "://" in name:
        raise InputError(f"{name} is an address. Download the file, and give its path.")
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (Path's own raises on an unknown user)
    if name and os.path.isdir(path):  # noqa: PTH112 (Path's own raises on a name too long)
        inside = (p for p in path.rglob("*") if is_data(p.relative_to(path), any_format))
        if files := sorted(str(file) for file in inside if file.is_file()):
            return files
        advice = f" Name others with a pattern, such as {Path(name, '*.prn')}."
        lacking = "files." if any_format else f"CSV, Parquet, Arrow or Excel files.{advice}"
        raise InputError(f"The folder {name} has no {lacking}")
    if name and os.path.exists(path):  # noqa: PTH110
        return [str(path)]
    if not re.search(r"[*?[]", name):
        beside = glob.glob(os.path.join(glob.escape(str(path.parent)), "*"))  # noqa: PTH118, PTH207
        close = nearest(path.name, (Path(other).name for other in beside[:1000]))
        raise InputError(f"{name or repr(name)} does not exist.{close}")
    found = glob.glob(str(path), recursive=True, include_hidden=True)  # noqa: PTH207
    named = set(path.parts)
    matches = sorted(m for m in found if not any(map(_NOT_DATA.match, set(Path(m).parts) - named)))
    if not matches:
        raise InputError(f"No file matches {name}.")
    files = [match for match in matches if not Path(match).is_dir()]
    return files or [file for folder in matches for file in _expand(folder, any_format)]


def is_data(path: PurePath, any_format: bool = False) -> bool:
    """Whether a file in a folder or an archive is one to read."""
    hidden = any(map(_NOT_DATA.match, path.parts))
    return not hidden and (any_format or bool(_SUFFIXES.search(path.name)))


def series_name(path: PurePath) -> str:
    """`7203.T.csv.gz` holds 7203.T, and `ticker=AAPL/part-0.parquet` holds AAPL."""
    folders = (folder.partition("=") for folder in path.parts[:-1])
    named = (unquote(value) for name, equals, value in folders if equals and role(name) == "series")
    return next(named, _SUFFIXES.sub("", path.name) or path.name)
