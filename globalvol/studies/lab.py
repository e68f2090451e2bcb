"""What every study is given: common settings, a place for finished work, and a way to train."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from globalvol import __version__
from globalvol.evaluation.cache import digest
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
        """
        entry = self.cache / f"{digest(__version__, key)}.parquet"
        try:
            return pd.read_parquet(entry)
        except (OSError, ValueError):  # absent or damaged
            write_table(compute(), entry)
        return pd.read_parquet(entry)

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
