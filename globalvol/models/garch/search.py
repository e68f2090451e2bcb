"""Find the highest peak of a GARCH likelihood, day after day.

The likelihood often has several peaks, and a chain of warm starts stays on its own. So at anchors,
which a series' own row count fixes, the search begins afresh from several points. The best few
peaks are then each followed by a chain of warm starts, and the highest of them is the day's fit.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from globalvol.core.distributions import Floats
from globalvol.core.panel import Rows, offsets_of
from globalvol.core.progress import progress
from globalvol.core.state import State
from globalvol.forecasting.schedule import Timeline
from globalvol.kernels import threads
from globalvol.kernels.garch_filter import root_mean_squares
from globalvol.kernels.garch_fit import CHAIN, FIT, fit_chains
from globalvol.kernels.garch_likelihood import EGARCH, GARCH, GJR

PEAKS = 2  # followed between anchors
ANCHOR_DAYS = 32  # at most; a short window changes faster, and has its anchors closer together
_CONTENDER = 8.0  # a peak that is lower than the best by more log-likelihood than this is dropped
_ROUGH, _TOLERANCE = 1e-3, 1e-6  # log-likelihood left to gain, when searching and when following
_CONVERGED = 5e-3  # with more than this left, a fit has failed
_RUNS_PER_TASK = 256

# alpha and beta. Returns are scaled to a mean square of one, which then fixes omega.
_GARCH_STARTS = [(0.08, 0.88), (0.015, 0.98), (0.25, 0.1)]
_EGARCH_STARTS = [(0.15, 0.95), (0.04, 0.995), (0.3, 0.2)]
_SHAPE_START = [1 / 5, 0]
_BOUNDS: dict[int, list[tuple[float, float]]] = {
    GARCH: [(1e-8, 10), (0, np.inf), (0, np.inf)],
    GJR: [(1e-8, 10), (0, 1), (0, np.inf), (0, np.inf)],
    EGARCH: [(-9.2, 9.2), (-5, 5), (-5, 5), (0, 1)],
}
_SHAPE_BOUNDS = [(1 / 500, 1 / 2.05), (-0.995, 0.995)]


@dataclass(frozen=True)
class Search:
    """Parameters are laid out as in `kernels.garch_likelihood`, for returns over `scale`."""

    process: int
    errors: int

    @cached_property
    def starts(self) -> Floats:
        if self.process == EGARCH:
            points = [[0, a, 0, b] for a, b in _EGARCH_STARTS]
        else:
            points = [[1 - a - b, *[a] * (1 + (self.process == GJR)), b] for a, b in _GARCH_STARTS]
        return np.array([point + _SHAPE_START[: self.errors] for point in points])

    @cached_property
    def limits(self) -> Floats:
        """`arch`'s constraints as rows (a, b) for a @ theta >= b, the lower bounds first."""
        bounds = _BOUNDS[self.process] + _SHAPE_BOUNDS[: self.errors]
        unit = np.eye(len(bounds))
        rows = [[*unit[i], low] for i, (low, _) in enumerate(bounds)]
        rows += [[*-unit[i], -high] for i, (_, high) in enumerate(bounds) if high < np.inf]
        if self.process != EGARCH:  # persistence is at most one
            weights = [0, -1, -1] if self.process == GARCH else [0, -0.5, -0.5, -1]
            rows.append([*weights, *[0] * self.errors, -1])
        return np.array(rows, float)

    def refit(
        self, timeline: Timeline, series: Rows, count: Rows, latest: State, first_fit: int
    ) -> tuple[NDArray[Any], Floats, Floats]:
        """The best FIT, the scale and all the peaks, for each fit that `fit_many` is asked for."""
        # A run is the fits from one anchor, or from the state's last fit, to the last one wanted.
        anchor = _anchors(count, first_fit, timeline)
        opens = np.flatnonzero(np.diff(series << 32 | anchor, prepend=-1))
        wanted = np.diff(opens, append=len(series))
        owner, made = series[opens], latest.arrays["fitted_at"][series[opens]]
        resumed = anchor[opens] <= made
        first = np.where(resumed, made + timeline.every, anchor[opens])
        link = (count - np.repeat(first, wanted)) // timeline.every

        runs = np.zeros(len(opens), CHAIN)
        runs["begin"], runs["end"] = timeline.span(owner, first)
        runs["fits"], runs["scale"] = link[opens + wanted - 1] + 1, latest.arrays["scale"][owner]
        best, scale = np.zeros(len(series), FIT), np.empty(len(series))
        peaks = np.empty((len(series), PEAKS, self.starts.shape[1]))
        order = np.argsort(runs["begin"] - runs["end"])  # lanes of like length waste least

        def task(index: int) -> None:
            mine = order[index * _RUNS_PER_TASK :][:_RUNS_PER_TASK]
            these, starts, fresh = runs[mine], latest.arrays["peaks"][owner[mine]], ~resumed[mine]
            if fresh.any():
                these["scale"][fresh], starts[fresh] = self._explore(timeline, these[fresh])
            fits = self._run(timeline, these, starts, _TOLERANCE)
            run = np.repeat(np.arange(len(mine)), wanted[mine])
            rows = np.arange(len(run)) + (opens[mine] - offsets_of(wanted[mine])[:-1])[run]
            fits = fits[offsets_of(these["fits"])[run] + link[rows]]
            best[rows] = fits[np.arange(len(rows)), _rank(fits).argmin(axis=1)]
            scale[rows], peaks[rows] = these["scale"][run], fits["theta"][..., : peaks.shape[2]]
            step(lengths[mine].sum())

        lengths = runs["end"] - runs["begin"]
        with progress("Fitting", lengths.sum()) as step:
            threads.each(task, -(-len(runs) // _RUNS_PER_TASK))
        return best, scale, peaks

    def _explore(self, timeline: Timeline, runs: NDArray[Any]) -> tuple[Floats, Floats]:
        """Each anchor's scale, and its distinct peaks, padded with NaN."""
        runs["fits"] = 1
        scale = np.empty(len(runs))
        root_mean_squares(timeline.panel.returns, runs["begin"].copy(), runs["end"].copy(), scale)
        runs["scale"] = scale
        starts = np.where(scale[:, None, None] > 0, self.starts, np.nan)
        fits = self._run(timeline, runs, starts, _ROUGH)
        theta, rank, each = fits["theta"][..., : starts.shape[2]], _rank(fits), np.arange(len(runs))
        rank[rank > rank.min(axis=1, keepdims=True) + _CONTENDER] = np.inf
        peaks = np.empty((len(runs), PEAKS, starts.shape[2]))
        for peak in range(PEAKS):
            top = rank.argmin(axis=1)
            peaks[:, peak] = np.where(rank[each, top, None] < np.inf, theta[each, top], np.nan)
            rank[np.abs(theta - peaks[:, peak, None]).max(axis=2) < 0.01] = np.inf
        return scale, peaks

    def _run(
        self, timeline: Timeline, runs: NDArray[Any], starts: Floats, tolerance: float
    ) -> NDArray[Any]:
        """Follow each run from each of its starts that is not NaN. Returns (all fits, starts)."""
        run, start = np.nonzero(~np.isnan(starts[..., 0]))
        chains = runs[run]
        chains["theta"][:, : starts.shape[2]] = starts[run, start]
        made = fit_chains(
            *(self.process, self.errors, timeline.panel.returns, chains, self.limits),
            every=timeline.every,
            window=timeline.window or 1 << 40,
            tolerance=tolerance,
        )
        fits = np.zeros((runs["fits"].sum(), starts.shape[1]), FIT)
        fits["theta"], fits["loss"], fits["gap"] = np.nan, np.inf, np.inf
        shift = offsets_of(runs["fits"])[run] - offsets_of(chains["fits"])[:-1]
        rows = np.arange(len(made)) + np.repeat(shift, chains["fits"])
        fits[rows, np.repeat(start, chains["fits"])] = made
        return fits


def converged(fits: NDArray[Any]) -> NDArray[np.bool_]:
    return fits["gap"] < _CONVERGED


def _rank(fits: NDArray[Any]) -> Floats:
    """The loss, with any fit that converged ahead of any that did not."""
    return fits["loss"] + 1e9 * ~converged(fits)


def _anchors(count: Rows, first_fit: int, timeline: Timeline) -> Rows:
    """The row count at the last anchor up to each fit."""
    fit = np.arange((count.max() - first_fit) // timeline.every + 1)
    days = np.minimum(first_fit + fit * timeline.every, timeline.window or np.inf)
    apart = np.clip(np.minimum(days // 32, ANCHOR_DAYS) // timeline.every, 1, None).astype(int)
    apart = 1 << np.log2(apart).astype(int)
    last = np.maximum.accumulate(np.where(fit % apart == 0, fit, 0))
    return first_fit + last[(count - first_fit) // timeline.every] * timeline.every
