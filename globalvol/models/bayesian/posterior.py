"""One series' posterior, fitted by likelihood annealing and kept up by data annealing."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from globalvol.core.distributions import Floats
from globalvol.kernels.hybrid_filter import VARIANCE
from globalvol.models.bayesian.hybrids import Candidates, Hybrid
from globalvol.models.bayesian.mixture import condensed
from globalvol.models.bayesian.smc import Particles, Sampler, Scores, Stage, systematic
from globalvol.models.bayesian.window import Units

if TYPE_CHECKING:
    import pandas as pd


@dataclass(eq=False, repr=False)
class Posterior:
    """The posterior of one series' parameters, as weighted particles.

    A Bayesian model's method `posterior` gives one.

    Example:
        >>> model = gv.load("bayes-garch", particles=200)
        >>> one = gv.read("prices.csv", series="QQQ").tail(250)
        >>> posterior = model.posterior(one)
        >>> len(posterior.draws())
        200
    """

    hybrid: Hybrid
    sampler: Sampler
    seed: int
    units: Units
    returns: NDArray[np.float32]  # in `units`, as is `rv`
    rv: NDArray[np.float32]
    particles: Particles
    joint: bool = True  # False: the measurement equation is left out of the likelihood
    log: list[tuple[int, Stage]] = field(default_factory=list)  # with the days seen at each
    _candidates: Candidates | None = None  # of `particles`

    @classmethod
    def fit(
        cls,
        hybrid: Hybrid,
        sampler: Sampler,
        seed: int,
        units: Units,
        returns: NDArray[np.float32],
        rv: NDArray[np.float32],
        joint: bool = True,
    ) -> Posterior:
        """Fit the posterior to these days, starting from the prior."""
        drawn = sampler.from_prior(hybrid.priors, np.random.default_rng([seed, 0]))
        posterior = cls(hybrid, sampler, seed, units, returns, rv, drawn, joint)
        posterior._absorb(posterior._score(0, drawn.free), first_new=0)
        return posterior

    def take_day(self, day_return: float, rv: float) -> None:
        """Update the posterior with one more day, whose two values are in `units`."""
        self.returns = np.append(self.returns, np.float32(day_return))
        self.rv = np.append(self.rv, np.float32(rv))
        new = self.candidates.run(
            self.particles.memory, self.returns[-1:], self.rv[-1:], self.joint
        )
        self._absorb(Scores(self.particles.log_likelihood, *new), len(self.returns) - 1)

    def _absorb(self, scores: Scores, first_new: int) -> None:
        # Keyed by the day, so that it does not matter how the days were handed over.
        random = np.random.default_rng([self.seed, len(self.returns)])
        self.particles, stages = self.sampler.absorb(
            self.particles, scores, partial(self._score, first_new), self.hybrid.priors, random
        )
        self.log += [(len(self.returns), stage) for stage in stages]
        if stages:
            self._candidates = None

    def _score(self, first_new: int, free: Floats) -> Scores:
        candidates = self.hybrid.at(free)
        old, state = np.zeros(free.shape[1]), candidates.first_state(self.units.variance)
        past, new = slice(first_new), slice(first_new, None)
        if first_new:
            old, state = candidates.run(state, self.returns[past], self.rv[past], self.joint)
        return Scores(old, *candidates.run(state, self.returns[new], self.rv[new], self.joint))

    @property
    def candidates(self) -> Candidates:
        if self._candidates is None:
            self._candidates = self.hybrid.at(self.particles.free)
        return self._candidates

    @property
    def weights(self) -> Floats:
        return np.exp(self.particles.log_weights)

    @property
    def log_marginal_likelihood(self) -> float:
        """Of the percent returns and, if `joint`, the rescaled realized variances."""
        measured = np.count_nonzero(~np.isnan(self.rv)) * (self.joint and self.hybrid.realized)
        jacobian = (len(self.returns) + 2 * measured) * math.log(self.units.unit)
        return float(self.particles.log_evidence - jacobian)

    def next_day(self) -> Floats:
        """The components of the next return's `Mixture`."""
        variances = self.particles.memory[VARIANCE].astype(np.float64) * self.units.unit**2
        return condensed(self.weights, variances, self.candidates.nu)

    def values(self) -> dict[str, Floats]:
        """Each parameter's value in each particle, for percent returns."""
        return self.hybrid.values(self.particles.free, self.units.unit)

    def facts(self) -> dict[str, float]:
        """Each parameter's mean and, as NAME_sd, standard deviation; and how the fit stands."""
        found, weights = {}, self.weights
        for name, values in self.values().items():
            found[name] = mean = float((weights * values).sum())
            found[f"{name}_sd"] = math.sqrt((weights * (values - mean) ** 2).sum())
        return found | {
            "rv_scale": self.units.rv_scale,
            "log_marginal_likelihood": self.log_marginal_likelihood,
            "effective_size": float(1 / np.square(weights).sum()),
        }

    def draws(self) -> pd.DataFrame:
        """Resample the particles into draws of equal weight.

        Returns:
            A pandas frame with a row for each draw and a column for each parameter, for percent
            returns.

        Example:
            >>> model = gv.load("bayes-garch", particles=200)
            >>> one = gv.read("prices.csv", series="QQQ").tail(250)
            >>> posterior = model.posterior(one)
            >>> list(posterior.draws())
            ['alpha', 'beta', 'omega']
        """
        import pandas as pd

        chosen = systematic(self.weights, self.sampler.particles, 0.5)
        return pd.DataFrame({name: values[chosen] for name, values in self.values().items()})

    def summary(self) -> pd.DataFrame:
        """Summarize each parameter's posterior.

        Returns:
            A pandas frame with a row for each parameter: its mean, standard deviation and central
            95% interval, for percent returns.

        Example:
            >>> model = gv.load("bayes-garch", particles=200)
            >>> one = gv.read("prices.csv", series="QQQ").tail(250)
            >>> posterior = model.posterior(one)
            >>> list(posterior.summary())
            ['mean', 'sd', '2.5%', '97.5%']
        """
        draws = self.draws()
        table = draws.quantile([0.025, 0.975]).T.set_axis(["2.5%", "97.5%"], axis=1)
        return table.assign(mean=draws.mean(), sd=draws.std())[["mean", "sd", "2.5%", "97.5%"]]

    def stages(self) -> pd.DataFrame:
        """List the sampler's resamplings, to judge how well the particles mixed.

        Returns:
            A pandas frame with a row for each: the days seen, the temperature, and the shares of
            the particles that were effective, that moved and that were distinct afterwards.

        Example:
            >>> model = gv.load("bayes-garch", particles=200)
            >>> one = gv.read("prices.csv", series="QQQ").tail(250)
            >>> posterior = model.posterior(one)
            >>> int(posterior.stages()["days"].max())
            250
        """
        import pandas as pd

        rows = [(days, *stage) for days, stage in self.log]
        return pd.DataFrame(rows, columns=["days", *Stage._fields])

    def __repr__(self) -> str:
        return (
            f"<Posterior of {self.hybrid.process}: {len(self.returns):,} days, "
            f"{self.sampler.particles:,} particles>"
        )
