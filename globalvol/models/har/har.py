"""Corsi's heterogeneous autoregression, and its relatives.

    y(t + 1) = c + b1 day(t) + b5 week(t) + b22 month(t) + regressors(t) + error

With `quarticity`, b1 also varies with the day's measurement error (Bollerslev, Patton and
Quaedvlieg's HARQ). With `downside`, the day is split into its semivariances (Patton and Sheppard).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from globalvol.core.distributions import Floats
from globalvol.core.errors import InputError, check_choice, check_range
from globalvol.core.panel import RV, Panel, Rows
from globalvol.data.market import POOL
from globalvol.forecasting.refit import Origins
from globalvol.forecasting.variance_inputs import input_unit
from globalvol.kernels.regression import regress_windows
from globalvol.models.har.lags import LEAST_EXAMPLES, MAX_LAGS, Regression
from globalvol.models.har.regressors import SPANS, regressor_columns, require, trailing_mean

TRANSFORMS = ("mean-of-logs", "log-of-means", "levels")
WINDOW = 630  # as in Audrino and Chassot, "HARd to Beat"
_LEAST_SHARE = 0.01  # of a day's variance, for each semivariance: a zero has no log


class Estimates(NamedTuple):
    names: list[str]
    inputs: Floats  # (origins, names)
    coefficients: Floats  # likewise; NaN where there is no fit
    error_variance: Floats


class Har(Regression):
    """A regression of realized variance on its own averages over several spans of days.

    `lags` are the days in each average. `quarticity` and `downside` name columns.

    WLS weighs a day by one over its variance in levels, and over its volatility in logs. A pooled
    fit takes every series' examples that are complete before the date of the fit, on which another
    time zone's day may not have ended.
    """

    kind = name = "har"
    usual_window = WINDOW

    def __init__(
        self,
        transform: str = "mean-of-logs",
        lags: Sequence[int] = SPANS,
        wls: bool = False,
        pooled: bool = False,
        regressors: Sequence[str] = (),
        quarticity: str = "",
        downside: str = "",
    ) -> None:
        check_choice("transform", transform, TRANSFORMS)
        if not lags or min(lags) < 1 or len(set(lags)) < len(lags):
            raise InputError(f"The lags are different numbers of days, as in 1+5+22, not {lags}.")
        check_range("lags", max(lags), 1, MAX_LAGS)
        super().__init__(max(lags), transform != "levels", regressors)
        self.transform, self.lags, self.wls, self.pooled = transform, tuple(lags), wls, pooled
        self.quarticity, self.downside = quarticity, downside
        self.channels += tuple(filter(None, [quarticity, downside]))
        if pooled:
            self.contexts, self.min_obs = (*self.contexts, POOL), self.reach

    def check(self, panel: Panel) -> None:
        super().check(panel)
        require(list(filter(None, [self.quarticity, self.downside])), panel, self.name)
        if self.downside and ((share := self._share(panel)) > 1.001).sum() > 0.2 * len(share):
            raise InputError(
                f"{panel.source}: {self.downside} often exceeds the realized variance, so it is "
                "not its downside part in the same unit."
            )

    def _share(self, panel: Panel) -> Floats:
        return panel.channel(self.downside).astype(float) * input_unit(panel) / panel.channels[RV]

    def columns(self, panel: Panel) -> dict[str, Floats]:
        """The inputs at every row, by the name of their coefficient."""
        rv = panel.channels[RV].astype(np.float64)
        day = self.transformed(rv)
        if self.transform == "mean-of-logs":
            columns = {f"rv_{n}": trailing_mean(day, n) for n in self.lags}
        else:
            columns = {f"rv_{n}": self.transformed(trailing_mean(rv, n)) for n in self.lags}
        if self.downside:
            floor = _LEAST_SHARE * self.logs
            share = np.clip(self._share(panel), floor, 1 - floor)
            columns.pop("rv_1", None)
            columns["downside"] = self.transformed(rv * share)
            columns["upside"] = self.transformed(rv * (1 - share))
        if self.quarticity:
            quarticity = panel.channel(self.quarticity).astype(np.float64)
            error = np.sqrt(np.where(quarticity >= 0, quarticity, np.nan))
            if self.logs:  # the error is then relative, and the day needs an origin with no unit
                error, day = error / rv, day - trailing_mean(day, self.reach)
            columns["quarticity"] = error * day
        others = regressor_columns(self.regressors, panel, self.logs)
        return {"constant": np.ones(len(rv)), **columns, **others}

    def weights(self, panel: Panel) -> Floats:
        if not self.wls:
            return np.empty(0)
        return panel.channels[RV].astype(np.float64) ** (-0.5 if self.logs else -1)

    def regress(self, origins: Origins) -> Estimates:
        timeline, panel = origins.timeline, origins.timeline.panel
        columns = self.columns(panel)
        table = np.column_stack([*columns.values(), self.outcomes(panel)])
        fitted = np.flatnonzero(origins.fitted_at)
        begin, end = timeline.span(origins.series[fitted], origins.fitted_at[fitted])
        if self.pooled and len(fitted):
            fits = self._pool(panel.context[POOL], panel.days[end - 1], timeline.window)
        else:
            last = end - self.horizon
            fits = regress_windows(table, self.weights(panel), begin + self.reach - 1, last)
        beta, errors, counts = fits
        beta[counts < max(LEAST_EXAMPLES, 2 * len(columns))] = np.nan
        coefficients = np.full((len(origins.series), len(columns)), np.nan)
        spread = np.full(len(origins.series), np.nan)
        coefficients[fitted], spread[fitted] = beta, errors / np.maximum(counts - len(columns), 1)
        rows = timeline.zero[origins.series] + origins.count - 1
        inputs = table.take(rows, axis=0)[:, :-1] if len(table) else coefficients
        return Estimates(list(columns), inputs, coefficients, spread)

    def _pool(self, pool: Panel, dates: NDArray[np.int32], window: int | None) -> list[Floats]:
        """A fit as of each date. The window counts the dates on which any series has a row."""
        series = pool.series_of_rows()
        age = np.arange(pool.n_rows) - pool.offsets[series]
        rows = np.flatnonzero((age >= self.reach - 1) & (age + self.horizon < pool.lengths[series]))
        rows = rows[np.argsort(pool.days[rows + self.horizon], kind="stable")]
        complete, calendar = pool.days[rows + self.horizon], np.unique(pool.days)
        dates, place = np.unique(dates, return_inverse=True)
        begin: Rows = np.zeros(len(dates), np.int64)
        if window is not None and len(calendar):
            first = np.searchsorted(calendar, dates, "right") - window + self.reach - 1
            begin = np.searchsorted(complete, calendar.take(first + self.horizon, mode="clip"))
        table = np.column_stack([*self.columns(pool).values(), self.outcomes(pool)])[rows]
        weights = self.weights(pool)[rows] if self.wls else np.empty(0)
        end = np.searchsorted(complete, dates, "right" if pool.simulated else "left")
        fits = regress_windows(table, weights, np.minimum(begin, end), end)
        return [values[place] for values in fits]

    def estimate(self, origins: Origins) -> tuple[Floats, Floats]:
        found = self.regress(origins)
        return np.einsum("ij,ij->i", found.inputs, found.coefficients), found.error_variance

    def parameters(self, origins: Origins) -> Mapping[str, NDArray[Any]]:
        found = self.regress(origins)
        named = dict(zip(found.names, found.coefficients.T, strict=True))
        return {**named, "error_variance": found.error_variance}

    def settings(self) -> dict[str, Any]:
        names = ("transform", "lags", "wls", "pooled", "regressors", "quarticity", "downside")
        return {name: getattr(self, name) for name in names}
