"""The learners of Audrino and Chassot, "HARd to Beat", with the candidates of its table D.1.

Each candidate is fitted to the training days, and the best on the validation days is used as it is.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from globalvol.core.dates import TRADING_YEAR
from globalvol.core.distributions import Floats
from globalvol.core.errors import InputError, check_choice, check_range, extra, silenced
from globalvol.kernels.threads import thread_count
from globalvol.studies.realized.learner import Examples, Fit, Validated, best_of
from globalvol.studies.realized.networks import Adam, Dense

_FEATURES = {"sqrt": "sqrt", "third": 1 / 3, "all": 1.0}


@dataclass(kw_only=True, eq=False)
class Tuned(Validated):
    usual_window = 100 + 6 * TRADING_YEAR  # the lags, five years to train, one to validate
    lags: int = 100


@dataclass(kw_only=True, eq=False)
class Lasso(Tuned):
    kind = "lasso"
    penalties: int = 1001  # from 100 down to 0.001

    def fit_scaled(self, train: Examples, valid: Examples) -> Fit:
        grid = np.logspace(2, -3, self.penalties)
        scaled = grid / self.outcome_scale
        lars_path = extra("sklearn.linear_model", "ml").lars_path
        with silenced("sklearn"):  # it warns of collinear inputs, which it drops
            knots, _, path = lars_path(*train, method="lasso", alpha_min=scaled[-1], Gram="auto")
        # The path is linear between its knots, so one pass gives every penalty's exact fit.
        betas = np.array([np.interp(scaled, knots[::-1], own[::-1]) for own in path])
        best = int(np.square(valid.x @ betas - valid.y[:, None]).sum(axis=0).argmin())
        return Fit(lambda x: x @ betas[:, best], {"penalty": grid[best]})


@dataclass(kw_only=True, eq=False)
class RandomForest(Tuned):
    """A random forest, tuned on a small grid.

    The paper's far slower grid is trees=100+250+500:leaf=1+5+10:split=sqrt+third+all.
    """

    kind = "random-forest"
    trees: tuple[int, ...] = (100,)
    leaf: tuple[int, ...] = (5, 10)
    split: tuple[str, ...] = ("sqrt", "third")  # the inputs tried at each split

    def __post_init__(self) -> None:
        super().__post_init__()
        for choice in self.split:
            check_choice("split", choice, _FEATURES)

    def fit_scaled(self, train: Examples, valid: Examples) -> Fit:
        return best_of(self._candidates(train, valid))

    def _candidates(self, train: Examples, valid: Examples) -> Iterator[tuple[float, Fit]]:
        for leaf, split in product(self.leaf, self.split):
            forest = extra("sklearn.ensemble", "ml").RandomForestRegressor(
                max(self.trees),
                min_samples_leaf=leaf,
                max_features=_FEATURES[split],
                random_state=self.seed,
                n_jobs=thread_count(),
            )
            grown = forest.fit(*train).estimators_
            for count in self.trees:  # a smaller forest is the start of the largest
                predict = partial(_mean_of_trees, grown[:count])
                chosen = {"trees": count, "leaf": leaf, "split": split}
                yield valid.error(predict(valid.x)), Fit(predict, chosen)


def _mean_of_trees(trees: list[Any], x: Floats) -> Floats:
    rows = np.ascontiguousarray(x, np.float32)
    return np.mean([tree.predict(rows, check_input=False) for tree in trees], axis=0)


@dataclass(kw_only=True, eq=False)
class BoostedTrees(Tuned):
    kind = "boosted-trees"
    trees: tuple[int, ...] = (100, 250, 500)
    depth: tuple[int, ...] = (1, 2)
    rate: tuple[float, ...] = (0.01, 0.1)

    def fit_scaled(self, train: Examples, valid: Examples) -> Fit:
        return best_of(self._candidates(train, valid))

    def _candidates(self, train: Examples, valid: Examples) -> Iterator[tuple[float, Fit]]:
        lightgbm = extra("lightgbm", "ml")
        # On a few thousand rows, more threads only wait for each other.
        fixed = {"verbosity": -1, "num_threads": 1, "max_bin": 63, "force_row_wise": True}
        fixed |= {"deterministic": True, "feature_pre_filter": False}
        data = lightgbm.Dataset(*train, params=fixed)
        for depth, rate in product(self.depth, self.rate):
            shape = {"max_depth": depth, "num_leaves": 2 ** min(depth, 10), "learning_rate": rate}
            booster = lightgbm.train(fixed | shape, data, max(self.trees))
            for count in self.trees:
                predict = partial(booster.predict, num_iteration=count, num_threads=1)
                chosen = {"trees": count, "depth": depth, "rate": rate}
                yield valid.error(predict(valid.x)), Fit(predict, chosen)


@dataclass(kw_only=True, eq=False)
class FeedForward(Tuned):
    """A feed-forward network. The paper does not say how it trains, so that is our choice.

    It has ReLU units, and is trained by Adam with early stopping.
    """

    kind = "ffnn"
    may_be_zero = ("penalty",)
    layers: tuple[str, ...] = ("2", "4x2", "8x4x2", "16x8x4x2", "32x32", "64x64")
    penalty: tuple[float, ...] = (0.0, 1e-4)
    epochs: int = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        for text in self.layers:
            if not re.fullmatch(r"[1-9]\d{0,3}(x[1-9]\d{0,3})*", str(text)):
                raise InputError(f"ffnn: write the layers' widths as 8x4x2, not {text!r}.")
            widths = list(map(int, str(text).split("x")))
            check_range("ffnn: a layer's width", max(widths), 1, 1024)
            check_range("ffnn: the number of layers", len(widths), 1, 10)

    def fit_scaled(self, train: Examples, valid: Examples) -> Fit:
        return best_of(self._candidates(train, valid))

    def _candidates(self, train: Examples, valid: Examples) -> Iterator[tuple[float, Fit]]:
        adam = Adam(1e-3, 128, self.epochs, patience=10)
        for layers, penalty in product(self.layers, self.penalty):
            widths = map(int, str(layers).split("x"))
            network = Dense([train.x.shape[1], *widths], penalty=penalty)
            error, weights = adam.train(network, train, valid, [self.seed])
            chosen = {"layers": layers, "penalty": penalty}
            yield error, Fit(partial(network.predict, weights), chosen)
