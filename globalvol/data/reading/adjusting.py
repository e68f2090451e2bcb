"""Closes to log returns, allowing for the splits and dividends that other columns state."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from globalvol.data.reading.quotes import CHANGE, FACTOR, PREVIOUS, SPLITS, Quotes

Rows = NDArray[np.int64]
_ROUNDING = 0.02  # percent: more than a stated change loses to its two decimals
_SPLIT = 15.0  # percent: a larger step in a factor is no dividend
_EVIDENCE = 20.0  # percent squared: five times the variance of a stock's usual day


def log_returns(
    closes: NDArray[Any], starts: Rows, helpers: dict[str, NDArray[Any]]
) -> tuple[NDArray[np.float64], dict[str, Rows]]:
    """Percent log returns, and by check the rows that were adjusted.

    `starts` are the first rows of the series, whose returns mean nothing.
    """
    returns = _log_changes(closes, starts)
    adjusted, stated = {}, np.zeros(len(closes), np.bool_)
    if (previous := helpers.get(PREVIOUS)) is not None:
        stated = (previous > 0) & (previous < np.inf)
        returns[stated] = 100 * np.log(np.divide(closes, previous, dtype=np.float64)[stated])
    if (change := helpers.get(CHANGE)) is not None:
        adjusted["ex-rights"] = _use_changes(returns, starts, change)
    if (factor := helpers.get(FACTOR)) is not None:
        # Tushare keeps the factor beside bars that it has adjusted, so the closes must show
        # that they still need it. A vendor's own previous close has usually done its work.
        steps = _log_changes(factor, starts)
        splits = np.flatnonzero(np.abs(steps) > _SPLIT)
        _take_out(returns, splits, steps[splits])
        rows = np.setdiff1d(np.flatnonzero(np.abs(steps) > 0), splits)
        gains = returns[rows] ** 2 - (returns[rows] + steps[rows]) ** 2
        sums, series = np.cumsum(gains), np.searchsorted(starts, rows, "right")
        so_far = sums - np.append(0, sums)[np.searchsorted(series, series)]
        rows = rows[so_far > np.where(stated[rows], _EVIDENCE, -_EVIDENCE)]
        returns[rows] += steps[rows]
    if (ratios := helpers.get(SPLITS)) is not None:
        rows = np.setdiff1d(np.flatnonzero(np.abs(ratios - 1) > 0), starts)
        steps = 100 * np.log(ratios[rows], dtype=np.float64)
        adjusted["stated-split"] = _take_out(returns, rows, steps)
    return returns, adjusted


def _take_out(returns: NDArray[np.float64], rows: Rows, steps: NDArray[np.float64]) -> Rows:
    """Take stated splits out of the returns that show them, and give those rows.

    Yahoo also lists the splits that it has adjusted for, and some vendors invert the ratio.
    """
    inverted = np.abs(returns[rows] - steps) < 0.25 * np.abs(steps)
    whole = returns[rows] + np.where(inverted & (np.abs(steps) > _SPLIT), -steps, steps)
    needed = np.abs(whole) < np.abs(returns[rows])
    returns[rows[needed]] = whole[needed]
    return rows[needed]


def states_a_split(quotes: Quotes, series: range) -> NDArray[np.bool_]:
    """Tell for each series whether its adjusters state any split."""
    stated = np.zeros(len(series), np.bool_)
    for k, i in enumerate(series if {FACTOR, SPLITS} & set(quotes.columns) else ()):
        factor, ratios = (quotes.gather(name, range(i, i + 1)) for name in (FACTOR, SPLITS))
        lowest, highest = np.fmin.reduce(factor, initial=np.inf), np.fmax.reduce(factor, initial=0)
        stated[k] = highest > lowest * np.exp(_SPLIT / 100) or (np.abs(ratios - 1) > 0).any()
    return stated


def _log_changes(values: NDArray[Any], starts: Rows) -> NDArray[np.float64]:
    changes = np.empty(len(values))
    np.divide(values[1:], values[:-1], out=changes[1:], dtype=np.float64)
    changes[starts] = 1
    return np.multiply(np.log(changes, out=changes), 100, out=changes)


def _use_changes(returns: NDArray[np.float64], starts: Rows, change: NDArray[Any]) -> Rows:
    """A change that follows the closes on most days departs from them for a dividend."""
    stated = 100 * np.log1p(change.astype(np.float64) / 100)
    rows = np.setdiff1d(np.flatnonzero(np.isfinite(stated)), starts, assume_unique=True)
    series = np.searchsorted(starts, rows, "right")
    differs = np.abs(stated[rows] - returns[rows]) > _ROUNDING
    moved = np.abs(returns[rows]) > 2 * _ROUNDING  # a still day agrees in any unit
    follows = np.bincount(series, moved & ~differs) > 2 * np.bincount(series, differs)
    rows = rows[differs & follows[series]]
    returns[rows] = stated[rows]
    return rows
