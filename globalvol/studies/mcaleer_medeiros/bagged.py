"""McAleer and Medeiros's flexible HAR and NN-HAR, bagged with pre-testing.

Each block-bootstrap sample keeps the inputs that are significant in its linear fit, and is fitted
again on those alone. The forecast is the mean over the samples.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from arch.bootstrap import MovingBlockBootstrap
from numpy.typing import NDArray
from scipy import linalg

from globalvol.core.distributions import Floats
from globalvol.core.panel import Panel
from globalvol.models.har.regressors import regressor_columns
from globalvol.studies.mcaleer_medeiros.marquardt import fit_logistic_network
from globalvol.studies.realized.learner import (
    FIRST_EXAMPLES,
    Examples,
    Fit,
    WithReturns,
    least_squares,
    sums_of_returns,
)


def t_statistics(examples: Examples) -> Floats:
    """Compute each input's t in a least-squares fit with a constant. A constant input gets 0."""
    x, y = examples.x - examples.x.mean(axis=0), examples.y - examples.y.mean()
    inverse = linalg.inv(x.T @ x + 1e-8 * np.eye(x.shape[1]), assume_a="pos", check_finite=False)
    beta = inverse @ (x.T @ y)
    variance = np.square(y - x @ beta).sum() / max(len(y) - len(beta) - 1, 1)
    return beta / np.sqrt(variance * inverse.diagonal())


@dataclass(kw_only=True, eq=False)
class FlexibleHar(WithReturns):
    """A bagged HAR on means over 1 to `lags` days and returns over 1 to `returns` days.

    A `block` of 0 is the cube root of the sample size.
    """

    kind = "har-flexible"
    may_be_zero = ("returns", "block", "critical", "units")
    lags: int = 60
    returns: int = 200
    bags: int = 100
    block: int = 0
    critical: float = 1.96

    def __post_init__(self) -> None:
        super().__post_init__()
        self.min_obs = self.reach + max(FIRST_EXAMPLES, 3 * (self.lags + self.returns))

    def inputs(self, panel: Panel) -> Floats:
        lagged = super().inputs(panel)[:, : self.lags]
        columns = [lagged.cumsum(axis=1) / np.arange(1, self.lags + 1)]
        columns += [sums_of_returns(panel, self.returns)] if self.returns else []
        others = regressor_columns(self.regressors, panel, self.logs)
        return np.column_stack([*columns, *others.values()])

    def fit_scaled(self, train: Examples, valid: Examples) -> Fit:
        n = len(train.y)
        block = self.block or round(n ** (1 / 3))
        bags: list[tuple[NDArray[np.bool_], Fit]] = []
        for bag in range(self.bags):
            rng = np.random.default_rng([self.seed, bag])
            # The paper's blocks have one length, unlike those of `evaluation.bootstrap`.
            rows = MovingBlockBootstrap(min(block, n), train.y, seed=rng).update_indices()
            sample = Examples(train.x[rows], train.y[rows])
            kept = np.abs(t_statistics(sample)) >= self.critical
            bags.append((kept, self.fit_bag(Examples(sample.x[:, kept], sample.y), rng)))
        chosen = {"block": block, "inputs": float(np.mean([kept.sum() for kept, _ in bags]))}
        return Fit(lambda x: np.mean([f.predict(x[:, kept]) for kept, f in bags], axis=0), chosen)

    def fit_bag(self, sample: Examples, rng: np.random.Generator) -> Fit:
        return least_squares(sample)


@dataclass(kw_only=True, eq=False)
class NnHar(FlexibleHar):
    """A flexible HAR in which each sample adds from 0 to `units` logistic units, at random."""

    kind = "nn-har-ls"
    bayesian: ClassVar[bool] = False
    units: int = 20
    steps: int = 30

    def fit_bag(self, sample: Examples, rng: np.random.Generator) -> Fit:
        units = int(rng.integers(self.units + 1))
        if not units or not sample.x.shape[1]:
            return least_squares(sample)
        return fit_logistic_network(sample, units, self.steps, self.bayesian, rng)


@dataclass(kw_only=True, eq=False)
class BayesianNnHar(NnHar):
    kind = "nn-har-br"
    bayesian = True
