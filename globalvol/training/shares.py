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
from globalvol.training import ranks
from globalvol.training.fit import recipe_of
from globalvol.training.folder import RunFolder
from globalvol.training.request import Request
from globalvol.training.run import Run
from globalvol.training.sampling import Schedule


def deal(run: Run, folder: RunFolder | None) -> Run:
    """Send each other process its share of the run, from the first, which keeps only its own."""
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


def dealt(request: Request) -> tuple[Run, RunFolder | None]:
    """Receive this process's share of the run, and the folder that the first one chose."""
    (run, folder), (offsets, days, *columns) = ranks.receive()
    channels = dict(zip(run.panel.channels, columns, strict=True))
    panel = replace(run.panel, offsets=offsets, days=days, channels=channels)
    return replace(run, panel=panel, init=request.initial_model(run.config)), folder


def to_score(run: Run) -> Split:
    """Narrow the run's split to the series that this process holds and scores."""

    def own(name: str, part: Part) -> Part:
        series = part.series[: None if name == "zero_shot" else run.config.train.scored_series]
        return replace(part, series=series[run.panel.lengths[series] > 0])

    return Split(**{name: own(name, part) for name, part in vars(run.split).items()})


def _owners(panel: Panel, split: Split, count: int) -> NDArray[np.int64]:
    """Give a rank to each series that the run uses, and -1 to the rest."""
    owner = np.full(len(panel), -1)
    for part in (split.zero_shot, split.valid, split.train):
        usable = part.series[panel.lengths[part.series] > 1]
        owner[usable] = np.arange(len(usable)) % count
    if len(usable) < count:
        raise InputError(f"{count} processes need as many training series, not {len(usable)}.")
    return owner


def _share(panel: Panel, kept: NDArray[np.bool_]) -> Panel:
    """Empty the series that are not `kept`. Every series keeps its place."""
    return panel.spans(np.arange(len(panel)), 0, panel.lengths * kept)
