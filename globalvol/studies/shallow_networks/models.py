"""The one-layer networks of the chapter "Neural Networks for Realized Volatility".

Optuna chooses the width, learning rate and batch size on the validation days. The winner is then
trained afresh on all days. Examples are never shuffled.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from globalvol.core.distributions import Floats
from globalvol.core.errors import InputError, check_choice, extra
from globalvol.studies.realized.learner import Examples, Fit, Validated, trailing_means
from globalvol.studies.realized.networks import Adam, Dense, Network, Recurrent

HAR_SPANS = (1, 5, 21)
_WIDTH_STEP, _NARROWEST = 4, 16


@dataclass(kw_only=True, eq=False)
class Shallow(Validated):
    trials: int = 20
    trial_epochs: int = 30
    epochs: int = 100
    widest: int = 96

    @abstractmethod
    def network(self, n_columns: int, width: int) -> Network: ...

    def fit_scaled(self, train: Examples, valid: Examples) -> Fit:
        def trained(choice: dict[str, Any], epochs: int, *examples: Any) -> tuple[float, Fit]:
            network = self.network(train.x.shape[1], choice["width"])
            adam = Adam(choice["rate"], choice["batch"], epochs, shuffle=False)
            error, weights = adam.train(network, examples[0], examples[1], [self.seed])
            return error, Fit(partial(network.predict, weights), choice)

        choice = self._search(lambda each: trained(each, self.trial_epochs, train, valid)[0])
        both = Examples(*map(np.concatenate, zip(train, valid, strict=True)))
        return trained(choice, self.epochs, both, None)[1]

    def _search(self, error_of: Callable[[dict[str, Any]], float]) -> dict[str, Any]:
        optuna = extra("optuna", "tune")
        narrowest = min(_NARROWEST, self.widest)
        widest = self.widest - (self.widest - narrowest) % _WIDTH_STEP

        def objective(trial: Any) -> float:
            trial.suggest_float("rate", 1e-4, 1e-3, log=True)
            trial.suggest_int("batch", 16, 64, step=4)
            trial.suggest_int("width", narrowest, widest, step=_WIDTH_STEP)
            return error_of(trial.params)

        verbosity = optuna.logging.get_verbosity()
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        try:
            search = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=self.seed))
            search.optimize(objective, self.trials)
        finally:
            optuna.logging.set_verbosity(verbosity)
        return search.best_params | {"validation": search.best_value}


@dataclass(kw_only=True, eq=False)
class Fnn(Shallow):
    kind = "fnn"

    def network(self, n_columns: int, width: int) -> Network:
        return Dense([n_columns, width], softplus=True)


@dataclass(kw_only=True, eq=False)
class HarFnn(Fnn):
    """A network on the day's, week's and month's mean variance, in levels or in logs."""

    kind = "har-fnn"
    means: str = "levels"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("means", self.means, ("levels", "logs"))
        if self.lags < max(HAR_SPANS):
            raise InputError(f"har-fnn needs at least {max(HAR_SPANS)} lags, not {self.lags}.")

    def features(self, x: Floats, y: Floats) -> Callable[[Floats], Floats]:
        def view(rows: Floats) -> Floats:
            lagged = rows[:, : self.lags]
            means = trailing_means(np.exp(lagged) if self.logs else lagged, HAR_SPANS)
            means = np.log(means) if self.means == "logs" else means
            return np.hstack([means, rows[:, self.lags :]])

        return view


@dataclass(kw_only=True, eq=False)
class Rnn(Shallow):
    """A recurrent network with the usual cells, which have tanh where the chapter has softplus."""

    kind = "rv-rnn"

    def network(self, n_columns: int, width: int) -> Network:
        return Recurrent(self.kind.removeprefix("rv-"), self.lags, n_columns, width)


@dataclass(kw_only=True, eq=False)
class Lstm(Rnn):
    kind = "rv-lstm"
