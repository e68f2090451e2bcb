"""Models whose memory an information criterion chooses at each refit.

From Lee, "Realised Volatility Forecasting using Neural Networks and Statistically Disciplined
Model Memory": the order of an autoregression on the last year becomes HAR's three spans.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from globalvol.core.distributions import Floats
from globalvol.core.errors import InputError, check_choice
from globalvol.studies.realized.learner import (
    Examples,
    Fit,
    Validated,
    least_squares,
    trailing_means,
    with_constant,
)
from globalvol.studies.realized.networks import Adam, Dense, Network, Recurrent

PENALTIES: dict[str, Callable[[int], float]] = {  # for each parameter, given n examples
    "bic": math.log,
    "hqc": lambda n: 2 * math.log(math.log(n)),
    "aic": lambda n: 2.0,
}
USUAL_ORDER = 5  # gives the spans 1, 5 and 22
_LEAST_ORDER = 2


def choose_order(lagged: Floats, y: Floats, criterion: str) -> int:
    """Choose the p, from 2 up, that minimizes n log(squared errors) + penalty (p + 1).

    Every order is fitted to the same examples, so one QR factorization serves them all.
    """
    n = len(y)
    most = max(min(lagged.shape[1], n // 2), _LEAST_ORDER)
    triangle = linalg.qr(np.column_stack([with_constant(lagged[:, :most]), y]), mode="economic")[1]
    unexplained = np.cumsum(triangle[::-1, -1] ** 2)[::-1][1:]  # by order, from 0
    scores = n * np.log(unexplained + 1e-300) + PENALTIES[criterion](n) * np.arange(most + 1)
    return _LEAST_ORDER + int(scores[_LEAST_ORDER:].argmin())


def spans_of(order: int) -> tuple[int, int, int]:
    """Turn an order into spans by equation 3.15: a short one is the week, a long one the month."""
    return (1, order, order * 22 // 5) if order <= 10 else (1, order * 5 // 22, order)


@dataclass(kw_only=True, eq=False)
class Chosen(Validated):
    """A model whose order a criterion chooses, up to `lags`, unless `order` is other than 0."""

    may_be_zero = ("order",)
    lags: int = 44
    criterion: str = "bic"
    order: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("criterion", self.criterion, PENALTIES)
        longest = spans_of(10)[-1]
        if self.lags < longest or not (self.order == 0 or _LEAST_ORDER <= self.order <= self.lags):
            raise InputError(
                f"{self.kind} needs at least {longest} lags, and an order from 2 to the lags, or 0."
            )

    def order_for(self, x: Floats, y: Floats) -> int:
        recent = slice(-Validated.held_out(self, len(y)), None)
        if self.order or len(y[recent]) < 2 * _LEAST_ORDER + 2:
            return self.order or USUAL_ORDER
        return choose_order(x[recent, : self.lags], y[recent], self.criterion)

    def features(self, x: Floats, y: Floats) -> Callable[[Floats], Floats]:
        spans = spans_of(order := self.order_for(x, y))
        self.chosen = {"order": order, "memory": spans[-1]}
        return lambda rows: np.hstack([self.remembered(rows, spans), rows[:, self.lags :]])

    def remembered(self, lagged: Floats, spans: tuple[int, ...]) -> Floats:
        return trailing_means(lagged, spans)


@dataclass(kw_only=True, eq=False)
class ChosenHar(Chosen):
    kind = "har-bic"

    def held_out(self, n_examples: int) -> int:
        return 0

    def fit_scaled(self, train: Examples, valid: Examples) -> Fit:
        return least_squares(train)


@dataclass(kw_only=True, eq=False)
class Ensemble(Chosen):
    """An ensemble of networks, trained as in table B.1 but for `rate`. The table has no widths.

    At its rate of 0.001, a few years of days make too few steps for these narrow networks.
    """

    ensemble: int = 10
    epochs: int = 100
    batch: int = 512
    rate: float = 0.03

    @abstractmethod
    def network(self, train: Examples) -> Network: ...

    def fit_scaled(self, train: Examples, valid: Examples) -> Fit:
        network, adam = self.network(train), Adam(self.rate, self.batch, self.epochs, patience=10)
        members = [adam.train(network, train, valid, [self.seed, k]) for k in range(self.ensemble)]
        return Fit(lambda x: np.mean([network.predict(w, x) for _, w in members], axis=0))


@dataclass(kw_only=True, eq=False)
class ChosenMlp(Ensemble):
    kind = "mlp-bic"
    widths: tuple[int, ...] = (16, 8, 4)

    def network(self, train: Examples) -> Network:
        return Dense([train.x.shape[1], *self.widths], normalized_by=train.x)


@dataclass(kw_only=True, eq=False)
class ChosenLstm(Ensemble):
    """An LSTM of two layers on the longest span's days, without the paper's batch normalization."""

    kind = "lstm-bic"
    width: int = 8

    def remembered(self, lagged: Floats, spans: tuple[int, ...]) -> Floats:
        return lagged[:, : spans[-1]]

    def network(self, train: Examples) -> Network:
        return Recurrent("lstm", self.chosen["memory"], train.x.shape[1], self.width, depth=2)
