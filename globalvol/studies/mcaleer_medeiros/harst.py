"""McAleer and Medeiros's multiple-regime smooth transition HAR.

    y = d'regressors + b_0'x + sum of b_i'x logistic(g_i (z_i - c_i)),  x = (1, day, week, month)

Each z is the return over some past days. Transitions are added one at a time while BIC improves:
a grid finds the span and a start, and nonlinear least squares refines g and c.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.special import expit

from globalvol.core.distributions import Floats
from globalvol.core.errors import InputError
from globalvol.core.panel import Panel
from globalvol.models.har.regressors import SPANS
from globalvol.studies.realized.learner import (
    Examples,
    Fit,
    WithReturns,
    sums_of_returns,
    trailing_means,
    with_constant,
)

_RETURN_SPANS = (1, 2, 5, 10, 22, 44, 66, 132, 252)
_SLOPES, _MOST_SLOPE = (1.0, 4.0, 16.0), 50.0  # per standard deviation of z
_CENTRES = np.linspace(0.1, 0.9, 5)  # quantiles of z, so that no regime is nearly empty


class Transition(NamedTuple):
    column: int
    slope: float
    centre: float


@dataclass(kw_only=True, eq=False)
class Harst(WithReturns):
    kind = "harst"
    may_be_zero = ("transitions",)
    returns: int = 22
    transitions: int = 2  # at most

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lags < max(SPANS):
            raise InputError(f"harst needs at least {max(SPANS)} lags, not {self.lags}.")
        self.spans = [days for days in _RETURN_SPANS if days <= self.returns]

    def inputs(self, panel: Panel) -> Floats:
        """Stack the three means, the regressors, and last the candidates for z."""
        columns = super().inputs(panel)
        sums = sums_of_returns(panel, self.returns)[:, np.array(self.spans) - 1]
        return np.hstack([trailing_means(columns, SPANS), columns[:, self.lags :], sums])

    def design(self, x: Floats, transitions: list[Transition]) -> Floats:
        har = with_constant(x[:, : len(SPANS)])
        regimes = [har * expit(g * (x[:, [column]] - c)) for column, g, c in transitions]
        return np.hstack([with_constant(x[:, : -len(self.spans)]), *regimes])

    def fit_scaled(self, train: Examples, valid: Examples) -> Fit:
        n, found = len(train.y), list[Transition]()
        penalty = (len(SPANS) + 3) * math.log(n)
        while len(found) < self.transitions:
            more = [*found, self._next_transition(train, found)]
            before, after = (np.square(self._errors(train, each)).sum() for each in (found, more))
            if not n * np.log(before / after) > penalty:
                break
            found = more
        beta = np.linalg.lstsq(self.design(train.x, found), train.y)[0]
        chosen = {"return spans": [self.spans[each.column] for each in found]}
        return Fit(lambda x: self.design(x, found) @ beta, chosen)

    def _errors(self, train: Examples, transitions: list[Transition]) -> Floats:
        design = self.design(train.x, transitions)
        return train.y - design @ np.linalg.lstsq(design.T @ design, train.y @ design)[0]

    def _next_transition(self, train: Examples, found: list[Transition]) -> Transition:
        centres = {i: np.quantile(train.x[:, i], _CENTRES) for i in range(-len(self.spans), 0)}
        grid = [Transition(i, g, c) for i in centres for g, c in product(_SLOPES, centres[i])]
        start = min(grid, key=lambda new: np.square(self._errors(train, [*found, new])).sum())
        low, high = centres[start.column][[0, -1]]
        if low == high:
            return start
        refined = optimize.least_squares(
            lambda values: self._errors(train, [*found, Transition(start.column, *values)]),
            start[1:],
            bounds=([0.5, low], [_MOST_SLOPE, high]),
            max_nfev=20,
        )
        return Transition(start.column, *refined.x)
