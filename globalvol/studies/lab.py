"""What every study is given: common settings, a place for finished work, and a way to train."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from globalvol.io.cache import cached

Launcher = Callable[[Path, Sequence[str], Sequence[Mapping[str, str]]], pd.DataFrame]


@dataclass
class StudySettings:
    out: str | None = None  # unset: runs/NAME
    seed: int = 0


@dataclass(frozen=True)
class Lab:
    out: Path
    launcher: Launcher | None = None  # the command line's, since only it knows Hydra
    sources: Any = None  # a user's study, and the files that it names: part of every key

    @property
    def cache(self) -> Path:
        return self.out / "cache"

    def once(self, key: Any, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        """`compute()`, without its index, unless an earlier run finished it.

        `key` holds the settings and data that the result depends on: JSON values, arrays, frames,
        panels and models, nested. The code of `compute` and of those models is added to it.
        The warnings of `compute` are kept with it, and given again whenever it is reused.
        """
        return cached(self.cache, [key, getattr(compute, "func", compute), self.sources], compute)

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
