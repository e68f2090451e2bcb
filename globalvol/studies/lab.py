"""What every study is given: its common settings, and a place to keep finished work."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from globalvol import __version__
from globalvol.evaluation.cache import digest
from globalvol.tables import write_table


@dataclass
class StudySettings:
    out: str | None = None  # unset: runs/NAME
    seed: int = 0


@dataclass(frozen=True)
class Lab:
    out: Path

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
