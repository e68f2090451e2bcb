"""What every study is given: common settings, a place for finished work, and a way to train."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from globalvol import __version__
from globalvol.data.digest import digest
from globalvol.errors import held_warnings, warn
from globalvol.tables import write_table

Launcher = Callable[[Path, Sequence[str], Sequence[Mapping[str, str]]], pd.DataFrame]


@dataclass
class StudySettings:
    out: str | None = None  # unset: runs/NAME
    seed: int = 0


@dataclass(frozen=True)
class Lab:
    out: Path
    launcher: Launcher | None = None  # the command line's, since only it knows Hydra

    @property
    def cache(self) -> Path:
        return self.out / "cache"

    def once(self, key: Any, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        """`compute()`, without its index, unless an earlier run finished it.

        `key` holds all that the result depends on: JSON values, arrays and panels, nested.
        The warnings of `compute` are kept with it, and given again whenever it is reused.
        """
        entry = self.cache / f"{digest(__version__, key)}.parquet"
        try:
            frame = pd.read_parquet(entry)
        except (OSError, ValueError):  # absent or damaged
            with held_warnings() as texts:
                frame = compute().copy(deep=False)
            frame.attrs = {"warnings": texts}
            write_table(frame, entry)
            frame = pd.read_parquet(entry)
        for text in frame.attrs.pop("warnings", ()):
            warn(text)
        return frame

    def sweep(self, jobs: Sequence[Mapping[str, Any]], shared: Sequence[str] = ()) -> pd.DataFrame:
        """Train each job, as `globalvol train -m` would, unless an earlier run finished it.

        A job maps keys to values, and `shared` holds the `key=value` arguments of them all. Each
        finished job gives a row: its keys, its `folder`, and its metrics, such as `valid.nll`.
        """
        if self.launcher is None:
            raise RuntimeError("This Lab has no launcher. Run the study with `globalvol study`.")
        typed = [{key: as_typed(value) for key, value in job.items()} for job in jobs]
        return self.launcher(self.cache, shared, typed)


def as_typed(value: Any) -> str:
    """A value as it would be written after `key=`."""
    value = value.item() if hasattr(value, "item") else value
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
