"""Divide a run's series among its processes.

Every process draws the batches that a single one would, and computes the members that it holds.
The summed gradient is therefore a single process's, however unequal the series are.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from globalvol.core.errors import InputError
from globalvol.core.panel import Panel
from globalvol.data.splits import Part, Split
from globalvol.forecasting.registry import load
from globalvol.training import ranks
from globalvol.training.fit import recipe_of
from globalvol.training.folder import RunFolder
from globalvol.training.run import Run
from globalvol.training.sampling import Schedule


def deal(run: Run, folder: RunFolder) -> Run:
    """In the first process: send each other one its share, and keep only the first."""
    owner = _owners(run.panel, run.split, ranks.count())
    recipe = recipe_of(run.config, run.trainable)
    schedule = Schedule(run.panel, run.split, recipe, run.config.seed)
    run = replace(run, schedule=schedule, span=run.days())
    bare = replace(run, panel=_share(run.panel, np.zeros_like(owner, bool)), init=None)
    for rank in range(1, ranks.count()):
        share = _share(run.panel, owner == rank)
        ranks.send((bare, folder), [share.offsets, share.days, *share.channels.values()], rank)
        del share
    return replace(run, panel=_share(run.panel, owner == 0))


def dealt() -> tuple[Run, RunFolder]:
    """In any other process: its share of the run, and the folder that the first one chose."""
    (run, folder), (offsets, days, *columns) = ranks.receive()
    channels = dict(zip(run.panel.channels, columns, strict=True))
    panel = replace(run.panel, offsets=offsets, days=days, channels=channels)
    init = None if run.config.init is None else load(run.config.init)
    return replace(run, panel=panel, init=init), folder


def to_score(run: Run) -> Split:
    """What this process scores: the run's split, less the series whose rows are in others."""

    def own(name: str, part: Part) -> Part:
        series = part.series[: None if name == "zero_shot" else run.config.train.scored_series]
        return replace(part, series=series[run.panel.lengths[series] > 0])

    return Split(**{name: own(name, part) for name, part in vars(run.split).items()})


def _owners(panel: Panel, split: Split, count: int) -> NDArray[np.int64]:
    """A rank for each series that the run uses, and -1 for the rest."""
    owner = np.full(len(panel), -1)
    for part in (split.zero_shot, split.valid, split.train):
        usable = part.series[panel.lengths[part.series] > 1]
        owner[usable] = np.arange(len(usable)) % count
    if len(usable) < count:
        raise InputError(f"{count} processes need as many training series, not {len(usable)}.")
    return owner


def _share(panel: Panel, kept: NDArray[np.bool_]) -> Panel:
    """Every series keeps its place, and those not `kept` lose their rows."""
    return panel.spans(np.arange(len(panel)), 0, panel.lengths * kept)
