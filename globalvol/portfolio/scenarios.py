"""Joint scenarios for a book's series: filtered historical simulation, and stress periods.

A scenario is one past day. Each series' residual of that day, (return - mean) / sigma, is given
today's mean and sigma, so the model sets each volatility and history sets the dependence.

Scenarios fall on *book days*, when QUORUM of the gross value traded. What a series did on the days
in between is added to the next book day, so that both legs of a hedge span the same interval.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from globalvol.core.dates import NO_DAY, iso
from globalvol.core.distributions import Distribution, Floats
from globalvol.core.errors import InputError
from globalvol.core.panel import Panel, Rows, span_rows
from globalvol.core.progress import progress
from globalvol.core.status import Status
from globalvol.data.checks.doubts import ENORMOUS, HOLIDAY
from globalvol.data.checks.filler import STALE_RUN, filled_since
from globalvol.forecasting.forecaster import Forecaster
from globalvol.forecasting.predict import predict
from globalvol.forecasting.simulation.draws import generator
from globalvol.forecasting.simulation.paths import (
    BOUND,
    PATHS_IN_A_BLOCK,
    Horizon,
    Launch,
    launches,
    walk,
)

QUORUM = 0.9
MIN_SCENARIOS = 250
WARM_UP = 20  # a series' first residuals say more about the model's start than about the series
BLOCK = 5  # days drawn in a run, which keeps the lag between markets that close at different hours


class History:
    """The series of a book and its proxies on one calendar, with a model's one-day forecasts.

    `at` is a position in `calendar`, and `columns` are positions in the panel. `sent` is the panel
    as it was read, with its filler.
    """

    def __init__(
        self, model: Forecaster, panel: Panel, since: int, scenarios: int, sent: Panel
    ) -> None:
        self._sent = sent
        self.model, self.panel, self.scenarios = model, panel, scenarios
        self.needed = min(MIN_SCENARIOS, scenarios // 2)
        self._reach = int(1.6 * scenarios) + 2 * HOLIDAY  # in calendar days
        self.calendar = np.concatenate([[NO_DAY], np.unique(panel.days)])
        self._traded = np.zeros((len(self.calendar), len(panel)), np.bool_)
        self._traded[np.searchsorted(self.calendar, panel.days), panel.series_of_rows()] = True
        self._ends = panel.offsets[:-1] + np.cumsum(self._traded, axis=0)  # one past the last row

        first = np.maximum(panel.count_through(since - self._reach - 2 * HOLIDAY) - 1, 0)
        self._origins = span_rows(panel.offsets[:-1] + first, panel.lengths - first)
        _, self.forecast = predict(model, model.start(len(panel)), panel, self._origins, Horizon())
        if not self.forecast.distribution.offers("sigma"):
            raise InputError(f"{model.name} gives no sigma, so it cannot forecast a book.")
        self.status = np.zeros(panel.n_rows, np.uint8)
        self.mean, self.sigma = np.full((2, panel.n_rows), np.nan)
        self.status[self._origins] = self.forecast.status
        with np.errstate(all="ignore"):
            self.mean[self._origins] = self.forecast.distribution.mean()
            self.sigma[self._origins] = self.forecast.distribution.sigma()
        self._returns = _running(panel.returns)
        self._moves = _running(panel.returns != 0)
        self._spikes = _running(np.abs(panel.returns) >= ENORMOUS)
        self._residuals = _running(self._filter())
        self._state, self._fed = model.start(len(panel)), 0 * panel.lengths

    def _filter(self) -> Floats:
        """Each row's residual. After a day with no usable forecast, recent moves set the scale."""
        returns, rows = self.panel.returns.astype(np.float64), np.arange(self.panel.n_rows)
        mean, sigma, status = (np.roll(v, 1) for v in (self.mean, self.sigma, self.status))
        first = np.maximum(rows + 1 - WARM_UP, self.panel.offsets[self.panel.series_of_rows()])
        squares = _running(returns**2)
        recent = np.sqrt((squares[rows + 1] - squares[first]) / (rows + 1 - first))
        sound = (status < Status.FLAT) & (status != Status.STALE) & (sigma > 0) & (first < rows)
        with np.errstate(all="ignore"):
            residuals = np.where(sound, (returns - mean) / sigma, returns / recent)
        return np.where(np.isfinite(residuals), residuals, 0).clip(-BOUND, BOUND)

    def last_rows(self, at: int, columns: Rows) -> Rows:
        return self._ends[at, columns] - 1

    def through(self, day: int) -> int:
        return int(np.searchsorted(self.calendar, day, "right")) - 1

    def fault(self, column: int, at: int, today: int) -> str:
        """Why a series cannot give scenarios on that day, if it cannot."""
        end, start = self._ends[at, column], self.panel.offsets[column]
        if self._sent.facts and self._sent.facts.refusal[column]:
            return f"was left empty. {self._sent.facts.refusal[column].rstrip('.')}"
        if end == start:
            return f"is missing up to {iso(today)}"
        if (last := self.panel.days[end - 1]) < today - HOLIDAY:
            return f"is stale: its last day is {iso(last)}"
        if (filled := filled_since(self._sent, column, last, today)) >= STALE_RUN:
            return f"is stale: {filled} rows repeat that of {iso(last)}"
        if message := self.forecast.messages.get((self.panel.names[column], int(last))):
            return message.removeprefix(f"{self.panel.names[column]} ").rstrip(".")
        begin = self._ends[self.through(self.calendar[at] - self._reach), column]
        if end - max(begin, start + WARM_UP) < self.needed:
            return f"is short: it has {end - begin} days, and needs {self.needed + WARM_UP}"
        if (status := Status(self.status[end - 1])) >= Status.STALE:
            return f"is {status.label} on {iso(last)}"
        if status != Status.OK and not 0 < self.sigma[end - 1] < ENORMOUS:
            return f"has no plausible forecast on {iso(last)} ({status.label})"
        return ""

    def stress_fault(self, column: int, period: tuple[int, int]) -> str:
        first, last = period
        begin, end = self._ends[[self.through(first - 1), self.through(last)], column]
        days = np.concatenate([[first], self.panel.days[begin:end], [last]])
        if begin == end or np.diff(days).max() > HOLIDAY:
            return f"does not cover the stress period: it has {end - begin} days in it"
        return "is flat in the stress period" if self._moves[begin] == self._moves[end] else ""

    def book_days(self, columns: Rows, values: Floats) -> Rows:
        size = np.abs(values)
        return np.flatnonzero(self._traded[:, columns] @ size >= (QUORUM - 1e-9) * size.sum())

    def returns(self, days: Rows, columns: Rows) -> Floats:
        """Sum each series' log returns from each of `days` to the next, as (days - 1, columns)."""
        return np.diff(self._returns[self._ends[np.ix_(days, columns)]], axis=0)

    def has_spike(self, days: Rows, columns: Rows) -> NDArray[np.bool_]:
        return np.diff(self._spikes[self._ends[np.ix_(days[[0, -1]], columns)]], axis=0)[0] > 0

    def window(self, days: Rows, at: int, columns: Rows) -> Rows:
        """The latest of the book days `days`, as far back as every series goes."""
        days = days[(days <= at) & (self.calendar[days] >= self.calendar[at] - self._reach)]
        ages = self._ends[np.ix_(days, columns)] - self.panel.offsets[columns]
        return days[(ages >= WARM_UP).all(axis=1)][-self.scenarios - 1 :]

    def residuals(self, window: Rows, columns: Rows) -> Floats:
        """Sum the residuals from each book day to the next, centred, as (scenarios, columns)."""
        ends = self._ends[np.ix_(window, columns)]
        residuals, traded = np.diff(self._residuals[ends], axis=0), np.diff(ends, axis=0) > 0
        # A small position that was closed on some book days must not look calmer for it.
        residuals /= np.sqrt(np.maximum(traded.sum(axis=0), 1) / len(traded))
        return residuals - residuals.mean(axis=0)

    def simulate(
        self, at: int, columns: Rows, residuals: Floats, horizon: Horizon
    ) -> Callable[[Rows], Floats]:
        """A function from some paths to their summed returns, as (paths, columns).

        Every series is fed the same past days' residuals. Calls must come in date order.
        """
        from globalvol.kernels.threads import each

        panel, until = self.panel, self._ends[at] - self.panel.offsets[:-1]
        days = panel.spans(np.arange(len(panel)), self._fed, until)
        self._state, _ = self.model.advance(self._state, days, np.zeros(0, np.int64))
        self._fed = until

        random = generator(horizon.seed, "book", int(self.calendar[at]))
        # Each day starts a block equally often, so that no crash is over- or under-drawn.
        evenly = (np.arange(horizon.n_paths) + random.integers(len(residuals))) % len(residuals)
        evenly = evenly.astype(np.min_scalar_type(len(residuals) + BLOCK))
        starts = [random.permutation(evenly) for _ in range(0, horizon.days, BLOCK)]

        distinct, first, copies = np.unique(columns, return_index=True, return_inverse=True)
        origins = self.last_rows(at, distinct)
        first_day = self.forecast.distribution.take(np.searchsorted(self._origins, origins))
        at_once = min(horizon.n_paths, PATHS_IN_A_BLOCK)
        tasks = list(launches(self.model, self._state, first_day, panel, origins, at_once))

        def returns(paths: Rows) -> Floats:
            days = range(horizon.days)
            drawn = [(starts[d // BLOCK][paths] + d % BLOCK) % len(residuals) for d in days]
            sums = np.empty((len(distinct), len(paths)))

            def run(task: int) -> None:
                rows, launch = tasks[task]
                sums[rows] = _replay(launch, residuals[:, first[rows]].T, drawn)
                step(len(rows))

            with progress("Simulating the positions", len(distinct)) as step:
                each(run, len(tasks))
            return sums[copies].T

        return returns


def rescaled(residuals: Floats, mean: Floats, sigma: Floats) -> Floats:
    """A huge residual on a huge sigma would cost a short more than any market ever has."""
    return np.clip(mean + sigma * residuals, -ENORMOUS, ENORMOUS)


def _replay(launch: Launch, residuals: Floats, drawn: list[Rows]) -> Floats:
    days = iter(drawn)

    def draw(day: Distribution) -> Floats:
        return rescaled(residuals[:, next(days)].ravel(), day.mean(), day.sigma())

    with np.errstate(all="ignore"):
        return walk(launch, len(drawn), len(drawn[0]), draw).sums


def _running(values: NDArray[np.generic]) -> Floats:
    return np.concatenate([[0], np.cumsum(values, dtype=np.float64)])
