"""Split a stock's trades in time and scale them by its training span, as examples for a model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from globalvol.core.distributions import Floats
from globalvol.core.panel import Rows
from globalvol.orderbook.inputs import Windows, inputs_of
from globalvol.orderbook.trades import Trades

Singles = NDArray[np.float32]
CLIP = 5.0  # standard deviations
_CHUNK_CELLS = 2**22


class Split(NamedTuple):
    """The rows that train, validate and test."""

    train: Rows
    valid: Rows
    test: Rows


def split_in_time(rows: Rows, train: float, valid: float, gap: int) -> Split:
    """Split the rows by shares. The last `gap` rows of the first two parts are left out."""
    first, second = int(train * len(rows)), int((train + valid) * len(rows))
    return Split(rows[: max(first - gap, 0)], rows[first : max(second - gap, 0)], rows[second:])


@dataclass(frozen=True)
class Stock:
    """One stock's inputs and target over all its days, with their split."""

    name: str
    inputs: pd.DataFrame  # the variables, and then the snapshot
    snapshot: list[str]
    target: Floats
    time: NDArray[np.datetime64]
    known: NDArray[np.datetime64]  # when the target is
    split: Split

    @classmethod
    def of(
        cls, days: Sequence[Trades], windows: Windows, train: float, valid: float, gap: int
    ) -> "Stock":
        """Join a stock's days. An input is kept if every day has it."""
        found = [inputs_of(day, windows) for day in days]
        frames = [each.variables.join(each.snapshot).astype(np.float32) for each in found]
        inputs = pd.concat(frames, join="inner", ignore_index=True)
        target = np.concatenate([each.target for each in found])
        usable = np.concatenate([each.ready for each in found]) & np.isfinite(target)
        time = np.concatenate([day.time for day in days])
        snapshot = [name for name in found[0].snapshot if name in inputs]
        split = split_in_time(np.flatnonzero(usable), train, valid, gap)
        known = np.roll(time, -windows.horizon)
        return cls(days[0].series, inputs, snapshot, target, time, known, split)

    @cached_property
    def scaled_target(self) -> Singles:
        return _standardized(self.target[:, None], self.split.train)[:, 0]

    @property
    def test_start(self) -> np.datetime64:
        return self.time[self.split.test[0]]

    def before(self, moment: np.datetime64) -> "Stock":
        """Fit only on targets known before `moment`, and test only from then on."""
        train, valid, test = self.split
        train, valid = (rows[self.known[rows] < moment] for rows in (train, valid))
        return replace(self, split=Split(train, valid, test[self.time[test] >= moment]))

    def examples(self, names: Sequence[str], lags: int = 1, *, soft: bool = False) -> "Examples":
        """Scale the named inputs. `soft` draws in the tails, which would swamp a network."""
        train = self.split.train
        x = _standardized(self.inputs[list(names)].to_numpy(np.float32), train).clip(-CLIP, CLIP)
        x = _standardized(np.arcsinh(4 * x), train) if soft else x
        return Examples(np.ascontiguousarray(x), self.scaled_target, self.split, lags)


def _standardized(values: NDArray[np.floating], train: Rows) -> Singles:
    """Standardize by the training rows. What is missing, such as an empty level, takes the mean."""
    seen = np.ma.masked_invalid(values[train].astype(float))
    centre, spread = seen.mean(axis=0).filled(0), seen.std(axis=0).filled(0)
    scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 1e-6 * np.abs(centre))
    return np.nan_to_num((values - centre) * scale).astype(np.float32)


@dataclass(frozen=True)
class Examples:
    """Scaled inputs and targets. Each trade's inputs are stored once, whatever the lags."""

    x: Singles  # (trade, input)
    y: Singles
    split: Split
    lags: int = 1

    @classmethod
    def pooled(cls, parts: Sequence["Examples"]) -> "Examples":
        starts = np.cumsum([0, *(len(part.y) for part in parts[:-1])])
        splits = zip(*(part.split for part in parts), strict=True)
        split = Split(*(np.concatenate(list(map(np.add, rows, starts))) for rows in splits))
        x, y = np.concatenate([p.x for p in parts]), np.concatenate([p.y for p in parts])
        return cls(x, y, split, parts[0].lags)

    @property
    def width(self) -> int:
        return self.lags * self.x.shape[1]

    @property
    def windows(self) -> Singles:
        """View the inputs as (trade - lags + 1, step, input), with the oldest step first."""
        return sliding_window_view(self.x, self.lags, axis=0).swapaxes(1, 2)

    def flat(self, rows: Rows) -> Singles:
        """Copy these trades' windows, as (row, width)."""
        return self.windows[rows - self.lags + 1].reshape(len(rows), self.width)

    def chunks(self, rows: Rows) -> list[Rows]:
        """Cut the rows into runs that are small enough to copy."""
        return np.array_split(rows, 1 + len(rows) * self.width // _CHUNK_CELLS)

    @cached_property
    def moments(self) -> tuple[Floats, Floats, Floats]:
        """Compute the means of x and y, and the centred x'x and x'y, on the training rows."""
        train = self.split.train
        products, sums = np.zeros((self.width + 1, self.width + 1)), np.zeros(self.width + 1)
        for rows in self.chunks(train):
            both = np.concatenate([self.flat(rows), self.y[rows, None]], axis=1, dtype=float)
            products += both.T @ both
            sums += both.sum(axis=0)
        products -= np.outer(sums, sums / len(train))
        return sums / len(train), products[:-1, :-1], products[-1, :-1]
