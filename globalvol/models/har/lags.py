"""Any regression of realized variance on its own past, as a local model.

    class Lasso(LagModel):
        kind = name = "my-lasso"

        def learn(self, x, y):
            return sklearn.linear_model.LassoCV().fit(x, y)

    Refit(Lasso(lags=100), window=1260, every=252).forecast(panel, start="2022-01-01")

A fit is a function of its window, and is made when a forecast needs it. So neither a saved model
nor a stream holds more than settings and rows, and one state serves every horizon.
"""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from globalvol.core.distributions import Floats, Variance
from globalvol.core.errors import check_choice, check_range
from globalvol.core.panel import RV, Panel, Rows, offsets_of, span_rows
from globalvol.core.progress import progress
from globalvol.core.status import Status
from globalvol.data.market import MARKET, MARKET_RV
from globalvol.forecasting.refit import Fits, LocalModel, Origins
from globalvol.forecasting.variance_inputs import VIX
from globalvol.models.har.regressors import (
    channels_of,
    reach_of,
    regressor_columns,
    require,
    trailing_mean,
)

LEAST_EXAMPLES = 20
FALLBACK_DAYS = 22
MAX_LAGS = 2000  # days


class Predictor(Protocol):
    def predict(self, x: Floats, /) -> ArrayLike: ...


class Regression(LocalModel):
    """The part that does not depend on how the regression is fitted.

    The outcome is the mean realized variance of the next `horizon` days, or its log.
    """

    target = family = RV
    horizon = 1

    def __init__(self, reach: int, logs: bool, regressors: Sequence[str]) -> None:
        self.logs, self.regressors = logs, tuple(regressors)
        self.reach = max(reach, reach_of(regressors))  # rows behind one row of inputs
        self.min_obs = self.reach + 28
        self.channels = (RV, *channels_of(regressors))
        self.contexts = (MARKET, MARKET_RV) if {MARKET, VIX} & set(regressors) else ()

    @abstractmethod
    def estimate(self, origins: Origins) -> tuple[Floats, Floats]:
        """The outcome's forecast at each origin, or NaN, and the variance of its error."""

    def check(self, panel: Panel) -> None:
        require(self.regressors, panel, self.name)

    def direct(self, days: int) -> Self:
        changed = copy.copy(self)
        changed.horizon = days
        return changed

    def blank(self, count: int) -> Fits:
        return {}

    def fit(self, window: Panel) -> Mapping[str, ArrayLike]:
        return {}

    def parameters(self, origins: Origins) -> Mapping[str, NDArray[Any]]:
        return {}

    def transformed(self, values: ArrayLike) -> Floats:
        values = np.asarray(values, np.float64)
        return np.log(values) if self.logs else values

    def outcomes(self, panel: Panel) -> Floats:
        """For each row. A series' last `horizon` rows have none that is its own."""
        means = trailing_mean(panel.channels[RV], self.horizon)[self.horizon :]
        return np.append(self.transformed(means), np.full(panel.n_rows - len(means), np.nan))

    def predict(self, origins: Origins) -> Variance:
        """exp(forecast + error variance / 2) for a log. A level is taken as it stands."""
        centre, spread = self.estimate(origins)
        with np.errstate(all="ignore"):
            logs = centre if self.logs else np.log(centre)
            means = np.exp(centre + spread / 2) if self.logs else centre.copy()
        status = np.where(np.isnan(centre), Status.SHORT, Status.EXPLODED).astype(np.uint8)
        failed = ~((means > 0) & (means < np.inf))
        if failed.any():
            means[failed] = _recent_mean(origins, failed)
            logs[failed] = np.log(means[failed])
        return Variance(self.horizon * means, logs + np.log(self.horizon), status=status * failed)


def _recent_mean(origins: Origins, wanted: NDArray[np.bool_]) -> Floats:
    begin, end = origins.timeline.span(origins.series[wanted], origins.count[wanted])
    days = np.minimum(end - begin, FALLBACK_DAYS)
    values = origins.timeline.panel.channels[RV][span_rows(end - days, days)]
    return np.add.reduceat(values, offsets_of(days)[:-1], dtype=float) / days


class LagModel(Regression):
    """Supply `kind`, `name` and `learn`. With settings of your own, extend `settings` too.

    The first fit is made on `min_obs` rows, which a subclass may raise.
    """

    def __init__(
        self, lags: int = 22, transform: str = "logs", regressors: Sequence[str] = ()
    ) -> None:
        check_choice("transform", transform, ("logs", "levels"))
        check_range("lags", lags, 1, MAX_LAGS, whole=True)
        super().__init__(lags, transform == "logs", regressors)
        self.lags, self.transform = lags, transform

    @abstractmethod
    def learn(self, x: Floats, y: Floats) -> Predictor:
        """A fit to complete examples in date order. The same examples must give the same fit."""

    def inputs(self, panel: Panel) -> Floats:
        """(rows, inputs) of one series: the lags, newest first, and then the regressors."""
        padded = np.append(np.full(self.lags - 1, np.nan), self.transformed(panel.channels[RV]))
        others = regressor_columns(self.regressors, panel, self.logs)
        return np.column_stack([sliding_window_view(padded, self.lags)[:, ::-1], *others.values()])

    def error_variance(self, fitted: Predictor, x: Floats, y: Floats) -> float:
        """That of a linear fit, because a flexible model's own residuals are too small."""
        table = np.column_stack([np.ones(len(y)), x])
        beta, _, rank, _ = np.linalg.lstsq(table, y)
        if len(y) < 2 * rank:
            return float(y.var())
        return float(np.sum((y - table @ beta) ** 2) / (len(y) - rank))

    def estimate(self, origins: Origins) -> tuple[Floats, Floats]:
        centre, spread = np.full((2, len(origins.series)), np.nan)
        fitted = np.flatnonzero(origins.fitted_at)
        keys = origins.series[fitted] << 32 | origins.fitted_at[fitted]
        groups = np.split(fitted, np.flatnonzero(np.diff(keys)) + 1) if len(fitted) else []
        with progress(f"Fitting {self.name}", len(groups)) as step:
            for group in groups:
                centre[group], spread[group] = self._one_fit(origins, group)
                step()
        return centre, spread

    def _one_fit(self, origins: Origins, group: Rows) -> tuple[Floats, float]:
        """For origins that share a fit."""
        timeline, series = origins.timeline, origins.series[group[:1]]
        begin, end = timeline.span(series, origins.fitted_at[group[:1]])
        asked, first = timeline.zero[series] + origins.count[group], timeline.panel.offsets[series]
        rows = timeline.panel.spans(series, begin - first, asked[-1:] - first)
        x, y = self.inputs(rows), self.outcomes(rows)
        complete, asked = np.isfinite(x.sum(axis=1)), asked - 1 - begin
        known = np.arange(self.reach - 1, (end - begin)[0] - self.horizon)
        known, answered = known[complete[known]], complete[asked]
        centre = np.full(len(group), np.nan)
        if len(known) < LEAST_EXAMPLES or not answered.any():
            return centre, np.nan
        fitted = self.learn(x[known], y[known])
        centre[answered] = np.ravel(fitted.predict(x[asked[answered]]))
        return centre, self.error_variance(fitted, x[known], y[known]) if self.logs else 0.0

    def settings(self) -> dict[str, Any]:
        return {"lags": self.lags, "transform": self.transform, "regressors": self.regressors}
