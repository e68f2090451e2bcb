"""Accumulate scores and tests a chunk of series at a time, so that no forecast need be kept."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from globalvol.core.dates import to_dates
from globalvol.core.distributions import Floats
from globalvol.core.panel import Panel, offsets_of
from globalvol.core.status import Status
from globalvol.evaluation.comparisons import (
    MIN_DAYS,
    confidence_set,
    diebold_mariano,
    loss_difference,
)
from globalvol.evaluation.scores import UNSCORED, all_finite, is_loss, score_names, score_rows

Columns = dict[str, NDArray[Any]]
PIT_BINS = 1000
_EXAMPLES = 3  # series whose every row is kept, to be drawn
_BATCH_ROWS = 32_000  # tested at once


@dataclass(frozen=True)
class RowsToScore:
    """The rows of a chunk that every model is asked to forecast."""

    panel: Panel
    origins: NDArray[np.int64]  # rows of `panel`
    series: NDArray[np.int64]
    date: NDArray[np.int32]  # the last day forecast
    realized: Floats


class ScoreAccumulator:
    """The running totals from which an `Evaluation` is made.

    `groups` maps each model to its runs: itself, or several that differ only in seed. Across
    series, a row counts towards the first of `periods` that is not before its date.
    """

    def __init__(
        self,
        groups: Mapping[str, Sequence[str]],
        levels: Sequence[float],
        periods: NDArray[np.int32],
        seed: int,
        figure: str,
    ) -> None:
        self._groups, self._levels, self._periods, self._seed = groups, levels, periods, seed
        self._drawn = ("VaR_", figure)  # the columns that the examples keep
        self._models, self._scores = list(groups), score_names(levels)
        self._runs = [run for runs in groups.values() for run in runs]
        self._parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self._period_sums = np.zeros((len(self._scores), len(groups), len(periods)))
        self._period_rows = np.zeros(len(periods), np.int64)
        self.counts: dict[str, Counter[str]] = {run: Counter() for run in self._runs}
        # Rows, and their squared outcomes: that any run forecasts, and that each withholds.
        self._offered, self._withheld = np.zeros(2), {run: np.zeros(2) for run in self._runs}
        self.pit_counts: dict[str, NDArray[np.int64]] = {}

    def add(self, asked: RowsToScore, forecasts: Mapping[str, Columns]) -> None:
        """Score one chunk. `forecasts` holds each run's columns, with an entry for each row."""
        scores = {
            run: score_rows(forecasts[run], asked.realized, self._levels) for run in forecasts
        }
        keep = self._common_rows(asked, forecasts, scores)
        if not keep.any():
            return
        by_run = np.full((len(self._scores), len(self._runs), keep.sum()), np.nan)
        for position, run in enumerate(self._runs):
            for name, values in scores[run].items():
                by_run[self._scores.index(name), position] = values[keep]
        # Seeds are averaged row by row, so that no test can pick the luckiest.
        sizes = np.array([len(runs) for runs in self._groups.values()])
        by_model = np.add.reduceat(by_run, offsets_of(sizes)[:-1], axis=1) / sizes[:, None]

        series, date = asked.series[keep], asked.date[keep]
        names = np.array(asked.panel.names, object)[series]
        year = to_dates(date).astype("datetime64[Y]").astype(int) + 1970
        first = np.flatnonzero(np.diff(series, prepend=-1))
        first_of_year = np.flatnonzero(np.diff(series, prepend=-1) | np.diff(year, prepend=-1))
        self._add_means("run_scores", by_run, self._runs, first, series=names)
        self._add_means("scores", by_model, self._models, first, series=names)
        self._add_means("yearly", by_model, self._models, first_of_year, series=names, year=year)
        self._add_periods(by_model, date)
        self._add_tests(by_model, first, names)
        self._add_calibration(forecasts, keep)
        self._add_examples(asked, forecasts, keep)

    def frame(self, name: str) -> pd.DataFrame:
        parts = self._parts[name]
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()

    def daily(self) -> pd.DataFrame:
        """Average each score across series, by date."""
        seen = self._period_rows > 0
        rows = self._period_rows[seen]
        keys = {"date": to_dates(self._periods[seen]), "n_series": rows}
        means = self._period_sums[..., seen] / rows
        return _long(keys, {"model": self._models}, dict(zip(self._scores, means, strict=True)))

    def withheld(self) -> dict[str, float]:
        """Give each model's share of withheld rows. See `Evaluation.withheld`."""
        offered = np.maximum(self._offered, np.finfo(float).tiny)
        return {
            model: max(float((self._withheld[run] / offered).max()) for run in runs)
            for model, runs in self._groups.items()
        }

    def _add_withheld(
        self,
        asked: RowsToScore,
        forecasts: Mapping[str, Columns],
        usable: Sequence[NDArray[np.bool_]],
    ) -> None:
        """Count the rows that a run withholds. A warm-up, or a table's short span, is not that."""
        offered = np.logical_or.reduce(usable)
        weights = np.stack([offered, offered * asked.realized**2])
        self._offered += weights.sum(axis=1)
        if all(own.all() for own in usable):
            return
        first, end = (np.searchsorted(asked.series, asked.series, s) for s in ("left", "right"))
        for (run, columns), own in zip(forecasts.items(), usable, strict=True):
            before = offsets_of(own)
            within = (before[:-1] > before[first]) & (before[1:] < before[end])
            withheld = ~own & (within | (columns["status"] > Status.SHORT))
            self._withheld[run] += weights[:, withheld].sum(axis=1)

    def _common_rows(
        self, asked: RowsToScore, forecasts: Mapping[str, Columns], scores: Mapping[str, Columns]
    ) -> NDArray[np.bool_]:
        """Mark the rows that every run can be scored on, and count the others and the flags."""
        usable = []
        for run, columns in forecasts.items():
            status = columns["status"]
            unscored = np.isin(status, UNSCORED)
            finite = all_finite(scores[run].values(), len(status))
            usable.append(finite & ~unscored)
            self._count(run, status[unscored])
            self.counts[run]["missing"] += int((~finite & ~unscored).sum())
        keep = np.logical_and.reduce(usable)
        self._add_withheld(asked, forecasts, usable)
        for run, columns in forecasts.items():
            self._count(run, columns["status"][keep])
            self.counts[run].update(scored=int(keep.sum()), dropped=int((~keep).sum()))
        return keep

    def _count(self, run: str, status: NDArray[np.uint8]) -> None:
        for code, count in enumerate(np.bincount(status).tolist()):
            if count and code != Status.OK:
                self.counts[run][Status(code).label] += count

    def _add_means(
        self,
        table: str,
        scores: Floats,
        models: Sequence[str],
        first: NDArray[np.int64],
        **keys: NDArray[Any],
    ) -> None:
        """Add to a table the means over the stretches of rows that begin at `first`."""
        n_days = np.diff(first, append=scores.shape[-1])
        means = np.add.reduceat(scores, first, axis=-1) / n_days
        keys = {name: values[first] for name, values in keys.items()} | {"n_days": n_days}
        columns = dict(zip(self._scores, means, strict=True))
        self._parts[table].append(_long(keys, {"model": models}, columns))

    def _add_periods(self, scores: Floats, date: NDArray[np.int32]) -> None:
        period, n = np.searchsorted(self._periods, date), len(self._periods)
        self._period_rows += np.bincount(period, minlength=n)
        for cell in np.ndindex(scores.shape[:2]):
            self._period_sums[cell] += np.bincount(period, scores[cell], minlength=n)

    def _add_tests(self, scores: Floats, first: NDArray[np.int64], names: NDArray[Any]) -> None:
        """Add each series' confidence sets, and its Diebold-Mariano statistic for each pair."""
        n_days = np.diff(first, append=scores.shape[-1])
        if len(self._models) < 2 or n_days.max() < MIN_DAYS:
            return
        loss_names = list(filter(is_loss, self._scores))
        losses = scores[[self._scores.index(name) for name in loss_names]]
        pairs = np.array(list(combinations(range(len(self._models)), 2)))
        p_values = np.full((len(losses), len(self._models), len(first)), np.nan)
        statistics = np.full((len(losses), len(pairs), len(first)), np.nan)
        offered = ~np.isnan(losses[:, :, 0])
        for batch in _equally_long(n_days):
            block = losses[:, :, first[batch, None] + np.arange(n_days[batch[0]])]
            for pair, (model, rival) in enumerate(pairs):
                difference = loss_difference(block[:, model], block[:, rival])
                statistics[:, pair, batch] = diebold_mariano(difference)[0]
            for models in np.unique(offered[offered.sum(axis=1) > 1], axis=0):
                shared = (offered == models).all(axis=1)  # losses offered by just these models
                contest = block[np.ix_(shared, models)].swapaxes(1, 2)
                found = confidence_set(contest, seed=self._seed)
                p_values[np.ix_(shared, models, batch)] = found.swapaxes(1, 2)

        tested = n_days >= MIN_DAYS
        keys = {"series": names[first[tested]], "n_days": n_days[tested]}
        model_names, rival_names = np.array(self._models, object)[pairs.T]
        for table, entries, values in (
            ("set_p_values", {"model": self._models}, p_values),
            ("pair_statistics", {"model": model_names, "rival": rival_names}, statistics),
        ):
            columns = dict(zip(loss_names, values[..., tested], strict=True))
            self._parts[table].append(_long(keys, entries, columns))

    def _add_calibration(self, forecasts: Mapping[str, Columns], keep: NDArray[np.bool_]) -> None:
        for model, runs in self._groups.items():
            for pit in (forecasts[run]["pit"][keep] for run in runs if "pit" in forecasts[run]):
                counts = np.histogram(pit.clip(0, 1), PIT_BINS, (0, 1))[0]
                self.pit_counts[model] = self.pit_counts.get(model, 0) + counts

    def _add_examples(
        self, asked: RowsToScore, forecasts: Mapping[str, Columns], keep: NDArray[np.bool_]
    ) -> None:
        examples = self._parts["examples"]
        for series in np.unique(asked.series[keep])[: _EXAMPLES - len(examples)]:
            rows = keep & (asked.series == series)
            known = {
                "series": asked.panel.names[series],
                "date": to_dates(asked.date[rows]),
                "realized": asked.realized[rows],
            }
            frames = []
            for model, (run, *_) in self._groups.items():
                limits = {
                    k: v[rows] for k, v in forecasts[run].items() if k.startswith(self._drawn)
                }
                frames.append(pd.DataFrame({"model": model, **known, **limits}))
            examples.append(pd.concat(frames))


def _equally_long(n_days: NDArray[np.int64]) -> Iterator[NDArray[np.int64]]:
    """Batch the series that are long enough to test by length, so that they share resamples."""
    for n in np.unique(n_days[n_days >= MIN_DAYS]):
        series = np.flatnonzero(n_days == n)
        size = max(1, _BATCH_ROWS // max(n, 500))  # a short series still has all its resamples
        yield from np.split(series, range(size, len(series), size))


def _long(
    keys: Mapping[str, Any], entries: Mapping[str, Any], values: Mapping[str, Floats]
) -> pd.DataFrame:
    """Build a row per key and entry, from `values` of shape (entry, key). The first key leads."""
    n_entries, n_keys = next(iter(values.values())).shape
    lead, *rest = ((name, np.repeat(column, n_entries)) for name, column in keys.items())
    return pd.DataFrame(
        {
            lead[0]: lead[1],
            **{name: np.tile(np.array(each, object), n_keys) for name, each in entries.items()},
            **dict(rest),
            **{name: column.T.ravel() for name, column in values.items()},
        }
    )
