"""What the learners share: options, validation days and scaling."""

from __future__ import annotations

import copy
import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from globalvol.core.dates import TRADING_YEAR
from globalvol.core.distributions import Floats
from globalvol.core.errors import InputError
from globalvol.core.panel import RETURN, Panel
from globalvol.forecasting.model_options import spell
from globalvol.models.har.lags import MAX_LAGS, LagModel
from globalvol.models.har.regressors import WEEKDAY, require

FIRST_EXAMPLES = 250  # the first fit waits for this many

_LIMITS = (
    dict.fromkeys(["width", "widths", "widest", "ensemble"], 1024)
    | dict.fromkeys(["units", "transitions"], 100)
    | dict.fromkeys(["lags", "returns", "order"], MAX_LAGS)
    | dict.fromkeys(["bags", "trials", "trees", "depth"], 10_000)
    | dict.fromkeys(["penalties", "block", "leaf", "valid"], 100_000)
    | {"seed": 2**32 - 1}
    | dict.fromkeys(["epochs", "trial_epochs", "steps", "batch"], 1_000_000)
)


@dataclass(frozen=True)
class Fit:
    predict: Callable[[Floats], Floats]
    chosen: Mapping[str, Any] = field(default_factory=dict)  # what the data selected


class Examples(NamedTuple):
    x: Floats
    y: Floats

    def error(self, forecasts: Floats) -> float:
        """Compute the mean squared error, or infinity if a fit has diverged."""
        error = float(np.mean(np.square(forecasts - self.y, dtype=float)))
        return error if math.isfinite(error) else math.inf


@dataclass(kw_only=True, eq=False)
class Learner(LagModel):
    """The base of the learners. Supply `kind`, and `fit_scaled` on standardized examples."""

    usual_refit = TRADING_YEAR
    may_be_zero: ClassVar[tuple[str, ...]] = ()

    lags: int = 22
    transform: str = "logs"
    regressors: tuple[str, ...] = ()
    seed: int = 0

    def __post_init__(self) -> None:
        self.name = self.kind
        for name, value in self.settings().items():
            self._check_size(name, value)
        LagModel.__init__(self, self.lags, self.transform, self.regressors)
        self.min_obs = self.reach + FIRST_EXAMPLES
        self.chosen: Mapping[str, Any] = {}  # by the latest fit, for inspection

    def _check_size(self, name: str, value: Any) -> None:
        values = value if isinstance(value, tuple | list) else [value]
        if not values and name != "regressors":
            raise InputError(f"{self.kind}: {name} needs at least one value.")
        zero = name in ("seed", *self.may_be_zero)
        for number in (v for v in values if isinstance(v, int | float)):
            if not (0 < number < math.inf or (zero and number == 0)):
                bound = "at least 0" if zero else "above 0"
                raise InputError(f"{self.kind}: {name} must be {bound}, not {spell(value)}.")
            if number > (most := _LIMITS.get(name, math.inf)):
                raise InputError(f"{self.kind}: {name} must be at most {most}, not {spell(value)}.")

    def held_out(self, n_examples: int) -> int:
        """Count the last examples that validate, and so have no part in the scaling."""
        return 0

    def features(self, x: Floats, y: Floats) -> Callable[[Floats], Floats]:
        """Turn the lags and regressors into the model's inputs, before they are scaled."""
        return lambda rows: rows

    @abstractmethod
    def fit_scaled(self, train: Examples, valid: Examples) -> Fit: ...

    def learn(self, x: Floats, y: Floats) -> Fit:
        learner = copy.copy(self)  # a fit leaves notes on its learner, which threads may share
        fit = learner._learn(x, y)
        self.chosen = learner.chosen
        return fit

    def _learn(self, x: Floats, y: Floats) -> Fit:
        self.chosen = {}
        view, n = self.features(x, y), len(y) - self.held_out(len(y))
        x = view(x)
        (x_mean, x_scale), (y_mean, y_scale) = _moments(x[:n]), _moments(y[:n])
        x, y = (x - x_mean) / x_scale, (y - y_mean) / y_scale
        self.outcome_scale = float(y_scale)
        fit = Fit(lambda rows: np.zeros(len(rows)))
        if np.ptp(y[:n]):
            with np.errstate(all="ignore"):  # a fit that diverges loses on validation
                fit = self.fit_scaled(Examples(x[:n], y[:n]), Examples(x[n:], y[n:]))
        self.chosen = {**self.chosen, **fit.chosen}
        return Fit(lambda new: y_mean + y_scale * fit.predict((view(new) - x_mean) / x_scale))

    def settings(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Self:
        given: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in settings.items()
        }
        return cls(**given)


@dataclass(kw_only=True, eq=False)
class Validated(Learner):
    valid: int = TRADING_YEAR  # days, and at most half of the window

    def held_out(self, n_examples: int) -> int:
        return min(self.valid, n_examples // 2)


@dataclass(kw_only=True, eq=False)
class WithReturns(Learner):
    """A learner that also reads past returns, over up to `returns` days. 0 leaves them out."""

    may_be_zero: ClassVar[tuple[str, ...]] = ("returns",)
    regressors: tuple[str, ...] = (WEEKDAY,)
    returns: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.reach = max(self.reach, self.returns)
        self.min_obs = self.reach + FIRST_EXAMPLES
        self.channels = tuple(dict.fromkeys(self.channels + (RETURN,) * (self.returns > 0)))

    def check(self, panel: Panel) -> None:
        super().check(panel)
        require([RETURN] if self.returns else [], panel, self.name)


def best_of(candidates: Iterable[tuple[float, Fit]]) -> Fit:
    """Pick the first fit with the least validation error."""
    return min(candidates, key=lambda candidate: candidate[0])[1]


def trailing_means(lagged: Floats, spans: Iterable[int]) -> Floats:
    """Average over the last so many days, from lags with the newest first."""
    return np.column_stack([lagged[:, :days].mean(axis=1) for days in spans])


def sums_of_returns(panel: Panel, longest: int) -> Floats:
    """Sum one series' last 1, 2, ... returns, as (rows, longest). A missing one counts as 0."""
    total = np.cumsum(np.append(np.zeros(longest), np.nan_to_num(panel.channel(RETURN))))
    before = np.lib.stride_tricks.sliding_window_view(total[:-1], longest)[:, ::-1]
    return total[longest:, None] - before


def with_constant(x: Floats) -> Floats:
    return np.column_stack([np.ones(len(x)), x])


def least_squares(examples: Examples) -> Fit:
    beta = np.linalg.lstsq(with_constant(examples.x), examples.y)[0]
    return Fit(lambda x: with_constant(x) @ beta)


def _moments(values: Floats) -> tuple[Floats, Floats]:
    constant = np.ptp(values, axis=0) == 0
    return values.mean(axis=0), np.where(constant, 1, values.std(axis=0))
