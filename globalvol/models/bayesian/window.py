"""The days that a model is first fitted to: whether they will do, and the units they set."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from globalvol.core.dates import iso
from globalvol.core.distributions import Floats
from globalvol.core.errors import option
from globalvol.core.panel import RV, Panel

MIN_DAYS = 100
_PLAUSIBLE_SCALE = 5.0  # overnight moves make the returns' variance up to about 3 times rv
_SHIFT_T = 3.0
_MONTH = 21
_PLAUSIBLE_DRIFT = 50.0  # of a month's rv against its returns, from what is usual for the series


@dataclass(frozen=True)
class Units:
    """Priors are stated for returns of about 1% a day, and an rv that covers the night too."""

    unit: float  # a power of 2 that returns are divided by; 1 if they are from 0.5% to 2%
    variance: float  # of the window's returns in that unit, and the recursion's first
    rv_scale: float  # Hansen and Lunde's ratio of squared returns to rv (equation 4.13)

    @classmethod
    def of(cls, window: Panel) -> Units:
        squares, rv = window.returns.astype(np.float64) ** 2, measured(window)
        doublings, given = math.log2(squares.mean()) / 2, ~np.isnan(rv)
        unit = 1.0 if abs(doublings) <= 1 else 2.0 ** round(doublings)
        scale = squares[given].sum() / rv[given].sum(dtype=np.float64) if given.any() else 1.0
        return cls(unit, float(squares.mean()) / unit**2, float(scale))

    def convert(self, days: Panel) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        return days.returns / self.unit, measured(days) * (self.rv_scale / self.unit**2)


def measured(days: Panel) -> NDArray[np.float32]:
    """The realized variance, where a zero is a day that was not measured."""
    rv = days.channel(RV)
    return np.where((rv > 0) & (rv < np.inf), rv, np.float32("nan"))


def obstacle(window: Panel, realized: bool) -> str | None:
    """Why one series cannot be fitted, if it cannot."""
    name, days = window.names[0], window.n_rows
    if days < MIN_DAYS:
        return f"{name} has {days} returns, and a fit needs {MIN_DAYS}."
    if 2 * np.count_nonzero(window.returns) < days:
        return f"{name} did not move on most of its {days:,} days."
    if realized and 2 * (given := np.count_nonzero(~np.isnan(measured(window)))) < days:
        return (
            f"{name} has a realized variance on {given:,} of the {days:,} days that have a "
            "return, and a fit needs half. Are the two on the same dates?"
        )
    return None


def other_unit(window: Panel) -> str | None:
    """A note if one series' realized variance is far from its returns' in scale."""
    if 1 / _PLAUSIBLE_SCALE < (scale := Units.of(window).rv_scale) < _PLAUSIBLE_SCALE:
        return None
    return (
        f"The realized variance of {window.names[0]} is {1 / scale:.2g} times its returns' "
        f"variance, so their units differ. It was rescaled, which is right only if it is a "
        f"variance. {option('rv_kind')} says what it is, and {option('rv_unit')} sets its unit."
    )


def doubts(window: Panel) -> list[str]:
    """Signs that one series' realized variance does not belong to its returns."""
    name, found = window.names[0], []
    if shift := _shift(np.abs(window.returns).astype(np.float64), np.sqrt(measured(window))):
        early = "early, which lets a forecast see its own day"
        found.append(
            f"The realized variance of {name} seems to be dated a day "
            f"{'late' if shift > 0 else early}: the size of a return goes better with that of "
            f"the day {'after' if shift > 0 else 'before'} than with its own."
        )
    rv = measured(window)
    if 2 * np.count_nonzero(rv[1:] == rv[:-1]) > np.count_nonzero(~np.isnan(rv)):
        found.append(
            f"The realized variance of {name} is the same as the day before on most days. "
            "Was it filled in from other dates?"
        )
    return found


def change_of_unit(series: Panel) -> str | None:
    """The first month whose rv is out of scale.

    One factor rescales all of a series' rv, so it cannot undo a change.
    """
    given = np.flatnonzero(~np.isnan(rv := measured(series)) & (series.returns != 0))
    if len(given) < MIN_DAYS:
        return None
    volatility, sizes = (
        sliding_window_view(each[given], _MONTH).sum(axis=1, dtype=np.float64)
        for each in (np.sqrt(rv), np.abs(series.returns))
    )
    logs, ends = 2 * np.log(volatility / sizes), given[_MONTH - 1 :]
    logs -= np.median(logs)
    odd = np.flatnonzero(np.abs(logs) > math.log(_PLAUSIBLE_DRIFT))
    if not len(odd):
        return None
    return (
        f"In the {_MONTH} days to {iso(series.days[ends[odd[0]]])}, the realized variance of "
        f"{series.names[0]} is over {_PLAUSIBLE_DRIFT:.0f} times "
        f"{'larger' if logs[odd[0]] > 0 else 'smaller'} than is usual for returns of that size. "
        "Look for a change of unit, or a wrong value."
    )


def _shift(sizes: Floats, volatility: NDArray[np.float32]) -> int:
    """1 or -1 if the next or last row's volatility explains a move clearly better than its own."""
    level = np.maximum(uniform_filter1d(sizes, 21), 1e-9)[1:-1]
    inputs = np.c_[volatility[1:-1], volatility[2:], volatility[:-2], level] / level[:, None]
    given = np.isfinite(inputs).all(axis=1)
    inputs, sizes = inputs[given], (sizes[1:-1] / level)[given]
    if len(sizes) < MIN_DAYS:
        return 0
    inverse = np.linalg.pinv(inputs.T @ inputs)
    slopes = inverse @ (inputs.T @ sizes)
    covariance = inverse * np.mean((sizes - inputs @ slopes) ** 2)
    for k, shift in ((1, 1), (2, -1)):
        variance = covariance[k, k] + covariance[0, 0] - 2 * covariance[0, k]
        if slopes[k] - slopes[0] > _SHIFT_T * math.sqrt(max(variance, 1e-12)):
            return shift
    return 0
