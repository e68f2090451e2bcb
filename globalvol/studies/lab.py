"""What every study is given: common settings, a place for finished work, and a way to train."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from globalvol.io.cache import cached
from globalvol.training.keys import as_typed


@dataclass
class StudySettings:
    """The keys that every study has. A study's dataclass `Settings` extends it with its own.

    Attributes:
        out: The folder of the report. Unset, it is `runs/NAME`.
        seed: Seeds whatever the study draws at random.

    Example:
        >>> from dataclasses import dataclass
        >>> from globalvol.studies import StudySettings
        >>> @dataclass
        ... class Settings(StudySettings):
        ...     window: int = 250
        >>> Settings(seed=1)
        Settings(out=None, seed=1, window=250)
    """

    out: str | None = None
    seed: int = 0


@dataclass(frozen=True)
class Lab:
    """Keeps a study's finished work, so that a stopped or extended study does not repeat it.

    `gv.study` hands one to the study's `run`. `Lab(folder)` makes one for a notebook.

    Attributes:
        out: The study's folder. Finished work is kept in `cache` within it.
        sources: A user's study, and the files that it names. They are part of every key.

    Example:
        >>> from globalvol.studies import Lab
        >>> Lab("runs/mine").out.name
        'mine'
    """

    out: Path
    sources: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "out", Path(self.out).expanduser())

    @property
    def cache(self) -> Path:
        return self.out / "cache"

    def once(self, key: Any, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        """Compute a table, unless an earlier run of the study has finished it.

        Args:
            key: The settings and data that the result depends on: JSON values, arrays, frames,
                panels and models, nested. The code of `compute` and of those models is added.
            compute: Makes the table. Its warnings are kept, and given again with each reuse.

        Returns:
            The table, without its index.

        Example:
            >>> from globalvol.studies import Lab
            >>> panel, model = gv.read("prices.csv"), gv.load("ewma")
            >>> len(Lab("runs/mine").once([panel, model], lambda: model.forecast(panel).to_frame()))
            3
        """
        return cached(self.cache, [key, getattr(compute, "func", compute), self.sources], compute)

    def sweep(self, jobs: Sequence[Mapping[str, Any]], shared: Sequence[str] = ()) -> pd.DataFrame:
        """Train each job, as `gv.sweep` would, unless an earlier run of the study has finished it.

        Args:
            jobs: For each job, its own config keys and their values.
            shared: The `key=value` arguments of all the jobs.

        Returns:
            A row for each finished job: its keys, its `folder`, and metrics such as `valid.nll`.
            A job that fails is left out, with a warning.

        Example:
            >>> from globalvol.studies import Lab
            >>> shared = ["data.path=prices.csv", "trainer.max_epochs=0", "report=false"]
            >>> Lab("runs/mine").sweep([{"model.width": 2}], shared)["train.weights"].tolist()
            [43]
        """
        # Imported here, so that loading a study's model needs no Hydra.
        from globalvol.training.sweeps.launch import cached_sweep

        typed = [{key: as_typed(value) for key, value in job.items()} for job in jobs]
        return cached_sweep(self.cache, shared, typed)
