"""The four models in plain NumPy, vectorized over particles, for checking and timing the kernel.

Parameters are named as in `Hybrid.values`, each with a value for each particle.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from globalvol.core.distributions import Floats
from globalvol.models.bayesian.hybrids import GATES, LSTM_INPUTS, Hybrid
from globalvol.models.bayesian.window import Units

UNITS = Units(unit=1.0, variance=1.0, rv_scale=1.0)  # of simulated series
_SIZES = (0.5, 2.0)  # of returns: those that the priors are stated for
_DRAWS_PER_KEPT = 300


class Recursion:
    """`variance` is that of the coming day."""

    def __init__(self, named: Mapping[str, Floats], first_variance: float) -> None:
        self.named, self.omega = named, named["beta0" if "beta0" in named else "omega"]
        self.variance = np.full_like(self.omega, first_variance)
        self.hidden = self.memory = np.zeros_like(self.omega)
        if "forget.bias" in named:  # (input, gate, particle)
            self.lstm = np.array([[named[f"{g}.{each}"] for g in GATES] for each in LSTM_INPUTS])
            self.inputs = np.ones_like(self.lstm[:, 0])

    def expected_rv(self, z: Floats) -> Floats:
        p = self.named
        return p["xi"] + p["phi"] * self.variance + p["tau1"] * z + p["tau2"] * (z * z - 1)

    def step(self, y: Any, rv: Any) -> None:
        p = self.named
        if "beta1" in p:
            self.hidden = self._lstm(y, rv) if "gamma" in p else self._relu(y)
            self.omega = p["beta0"] + p["beta1"] * self.hidden
        news = p["gamma"] * rv if "gamma" in p else p["alpha"] * (y * y)
        self.variance = np.maximum(self.omega, 0) + news + p["beta"] * self.variance

    def _relu(self, y: Any) -> Floats:
        inputs = {"omega": self.omega, "return": y, "variance": self.variance}
        inputs |= {"hidden": self.hidden, "bias": 1}
        return np.maximum(sum(self.named[f"cell.{k}"] * x for k, x in inputs.items()), 0)

    def _lstm(self, y: Any, rv: Any) -> Floats:
        """Equations 4.5. The logistic function is faster by way of NumPy's tanh."""
        for row, value in enumerate((self.omega, y, self.variance, rv, self.hidden)):
            self.inputs[row] = value
        gates = np.einsum("ign,in->gn", self.lstm, self.inputs)
        let_in, kept, let_out = 0.5 + 0.5 * np.tanh(0.5 * gates[:3])
        self.memory = let_in * np.tanh(gates[3]) + kept * self.memory
        return let_out * np.tanh(self.memory)


@np.errstate(all="ignore")
def log_likelihood(
    named: Mapping[str, Floats], first_variance: float, returns: NDArray[Any], rv: NDArray[Any]
) -> Floats:
    """Equation 4.8, with t errors if there is a `nu`. It is -inf after an overflow."""
    model, nu = Recursion(named, first_variance), named.get("nu")
    logs, shocks, errors = np.zeros((3, len(model.omega)), model.omega.dtype)
    for y, measure in zip(returns.tolist(), rv.tolist(), strict=True):
        z = y / np.sqrt(model.variance)
        logs += np.log(model.variance)
        shocks += z * z if nu is None else (nu + 1) * np.log1p(z * z / (nu - 2))
        if "gamma" in named and math.isnan(measure):
            measure = np.maximum(model.expected_rv(z), 0)
        elif "gamma" in named:
            errors += np.square(measure - model.expected_rv(z))
        model.step(y, measure)
    scale = math.tau if nu is None else (nu - 2) * special.beta(nu / 2, 0.5) ** 2
    total = len(returns) * np.log(scale) + logs + shocks
    if "gamma" in named:
        noise = named["sigma_u2"]
        total += np.isfinite(rv).sum() * np.log(math.tau * noise) + errors / noise
    return np.where(np.isfinite(total), -0.5 * total, -np.inf)


@np.errstate(all="ignore")  # many draws are explosive
def simulate_from_prior(
    hybrid: Hybrid, count: int, days: int, seed: int
) -> tuple[dict[str, Floats], NDArray[np.float32], NDArray[np.float32]]:
    """Up to `count` draws from the priors, with returns and rv for each: (draw, day), in `UNITS`.

    Only draws whose data could be a market's are kept. That choice looks at the data alone, so an
    exact posterior's intervals still cover the parameters at exactly their nominal rate.
    """
    random = np.random.default_rng(seed)
    free = np.array([prior.draw(random, _DRAWS_PER_KEPT * count) for prior in hybrid.priors])
    named = hybrid.values(free)
    returns, rv = _simulate(named, days, random)
    sizes = np.sqrt(np.mean(returns**2, axis=0))
    kept = np.flatnonzero((sizes > _SIZES[0]) & (sizes < _SIZES[1]) & ~(rv <= 0).any(axis=0))[
        :count
    ]
    data = np.ascontiguousarray([returns.T[kept], rv.T[kept]], np.float32)
    return {name: values[kept] for name, values in named.items()}, data[0], data[1]


def _simulate(
    named: Mapping[str, Floats], days: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    model, nu = Recursion(named, UNITS.variance), named.get("nu")
    count = len(model.omega)
    returns, rv = np.full((2, days, count), np.nan)
    for day in range(days):
        z = random.normal(size=count) if nu is None else random.standard_t(nu) * (1 - 2 / nu) ** 0.5
        returns[day] = z * np.sqrt(model.variance)
        if "gamma" in named:
            rv[day] = random.normal(model.expected_rv(z), np.sqrt(named["sigma_u2"]))
        model.step(returns[day], rv[day])
    return returns, rv
