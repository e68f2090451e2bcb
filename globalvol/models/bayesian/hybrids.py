"""The four models of Liu's chapter 4: their parameters, priors and likelihood.

With y the return, s its variance and z = y / sqrt(s):

    garch       s' = omega + alpha y^2 + beta s
    rech        s' = w' + alpha y^2 + beta s           w' = beta0 + beta1 ReLU cell(w, y, s)
    realgarch   s' = omega + gamma rv + beta s
    realrech    s' = max(w', 0) + gamma rv + beta s    w' = beta0 + beta1 LSTM(w, y, s, rv)

The last two also explain rv = xi + phi s + tau1 z + tau2 (z^2 - 1) + u, where u is Normal with
variance sigma_u2. RECH is that of Nguyen, Tran and Kohn.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from globalvol.core.distributions import Floats, log_t_peak
from globalvol.core.errors import InputError, check_choice, nearest
from globalvol.kernels import hybrid_filter as lanes
from globalvol.models.bayesian.priors import Prior

# Alpha and beta are sampled as their sum, and beta's share of it.
_SQUARES = {"persistence": "uniform(0, 1)", "share": "beta(10, 2)"}
_REALIZED = {
    "beta": "beta(10, 2)",
    "gamma": "beta(2, 5)",
    "xi": "gamma(1, 1)",
    "phi": "gamma(1, 1)",
    "tau1": "normal(0, 0.1)",
    "tau2": "normal(0, 0.1)",
    "sigma_u2": "gamma(1, 5)",
}
# RealRECH has RECH's priors on beta0 and beta1. The thesis's N(0, 0.1) forbids its own beta1 of 11,
# and under a looser one the network learns single spikes of rv and fits the returns worse.
_NETWORK = {"beta0": "gamma(1, 1)", "beta1": "gamma(1, 10)", "weights": "normal(0, 0.1)"}
PRIORS = {
    "garch": {"omega": "gamma(1, 1)", **_SQUARES},
    "rech": {**_NETWORK, **_SQUARES},
    "realgarch": {"omega": "gamma(1, 1)", **_REALIZED},
    "realrech": {**_NETWORK, **_REALIZED},
}
_NU = {"nu": "gamma(2, 0.1)"}  # of nu - 2
_SIGNED, _SHARES = ("weights", "xi", "tau1", "tau2"), ("persistence", "share")
# The data fix the mean variance and the mean rv, which are close to linear in these.
# Not beta1: in levels it cannot climb from its prior to the higher peaks of real data.
_IN_LEVELS = ("omega", "beta0", "beta", "gamma", "xi", "phi")

GATES = ("input", "forget", "output", "candidate")
LSTM_INPUTS = ("omega", "return", "variance", "rv", "hidden", "bias")
_CELLS = {"rech": lanes.RELU, "realrech": lanes.LSTM}
_WEIGHTS = {
    "rech": [f"cell.{each}" for each in ("omega", "return", "variance", "hidden", "bias")],
    "realrech": [f"{gate}.{each}" for gate in GATES for each in LSTM_INPUTS],
}
_ROWS = {
    "omega": lanes.BETA0,
    "beta0": lanes.BETA0,
    "beta1": lanes.BETA1,
    "alpha": lanes.ALPHA,
    "gamma": lanes.GAMMA,
    "beta": lanes.BETA,
    "xi": lanes.XI,
    "phi": lanes.PHI,
    "tau1": lanes.TAU1,
    "tau2": lanes.TAU2,
}
# The power of the returns' unit that a parameter is measured in, and a weight's input.
_POWERS = dict.fromkeys(("omega", "beta0", "beta1", "xi", "tau1", "tau2"), 2) | {"sigma_u2": 4}
_INPUT_POWERS = {"omega": 2, "return": 1, "variance": 2, "rv": 2}


class Hybrid:
    """One of the four models, with its error distribution and its priors."""

    def __init__(self, process: str, family: str, priors: Sequence[str] = ()) -> None:
        check_choice("process", process, PRIORS)
        check_choice("family", family, ("normal", "t"))
        self.process, self.family, self.realized = process, family, process.startswith("real")
        self.form = _CELLS.get(process, lanes.NO_CELL), self.realized, family == "t"
        defaults = PRIORS[process] | (_NU if family == "t" else {})
        given = {name.strip(): prior for name, _, prior in (text.partition("=") for text in priors)}
        for name in given.keys() - defaults.keys():
            raise InputError(
                f"{process} has no prior {name!r}.{nearest(name, defaults)} "
                f"Write NAME=PRIOR, for any of {', '.join(defaults)}."
            )
        self.named_priors = {k: _checked(k, text) for k, text in (defaults | given).items()}
        self._network = _WEIGHTS.get(process, [])
        self.n_weights = lanes.NETWORK + len(self._network)  # the kernel's rows
        self._sampled = [name for name in defaults if name != "weights"] + self._network
        moved = {
            name: prior.moved_in_levels() if self.realized and name in _IN_LEVELS else prior
            for name, prior in self.named_priors.items()
        }
        self.priors = [moved[name if name in defaults else "weights"] for name in self._sampled]

    def values(self, free: Floats, unit: float = 1.0) -> dict[str, Floats]:
        """The parameters of the equations, for returns `unit` times those that were fitted."""
        rows = zip(self._sampled, self.priors, free, strict=True)
        named = {name: prior.value(row) for name, prior, row in rows}
        if not self.realized:
            total, share = named.pop("persistence"), named.pop("share")
            named = {"alpha": total * (1 - share), "beta": total * share, **named}
        if "nu" in named:
            named["nu"] = named["nu"] + 2
        return named if unit == 1 else {k: v * unit ** _power(k) for k, v in named.items()}

    @np.errstate(all="ignore")  # a wild proposal overflows, and is then refused
    def at(self, free: Floats) -> Candidates:
        named = self.values(free)
        matrix = np.zeros((self.n_weights, free.shape[1]), np.float32)
        for name in named.keys() & _ROWS.keys():
            matrix[_ROWS[name]] = named[name]
        for row, name in enumerate(self._network, lanes.NETWORK):
            matrix[row] = named[name]
        if "nu" in named:
            matrix[lanes.TAIL] = 1 / (named["nu"] - 2)
        return Candidates(self.form, matrix, named.get("nu"), named.get("sigma_u2"))


class Candidates:
    """Particles' parameters, laid out for the kernel."""

    def __init__(
        self,
        form: tuple[int, bool, bool],
        matrix: NDArray[np.float32],
        nu: Floats | None,
        sigma_u2: Floats | None,
    ) -> None:
        self.form, self.matrix, self.nu, self.sigma_u2 = form, matrix, nu, sigma_u2
        self._groups, self._errors = lanes.to_groups(matrix), Errors.of(nu)

    def first_state(self, variance: float) -> NDArray[np.float32]:
        state = np.zeros((lanes.STATE_ROWS, self.matrix.shape[1]), np.float32)
        state[lanes.VARIANCE], state[lanes.OMEGA] = variance, self.matrix[lanes.BETA0]
        return state

    @np.errstate(all="ignore")
    def run(
        self,
        state: NDArray[np.float32],
        returns: NDArray[np.float32],
        rv: NDArray[np.float32],
        joint: bool = True,
    ) -> tuple[Floats, NDArray[np.float32]]:
        """The days' log-likelihood (equation 4.8) and the state after them.

        Unless `joint`, it is that of the returns alone. An overflow gives -inf.
        """
        states, count = lanes.to_groups(state), state.shape[1]
        tasks = np.zeros((len(states), 3), np.int64)
        tasks[:, 0], tasks[:, 2] = np.arange(len(states)), len(returns)
        sums = lanes.filter_groups(self.form, self._groups, returns, rv, tasks, states)
        totals, state = (
            lanes.from_groups(sums, count).astype(float),
            lanes.from_groups(states, count),
        )
        total = self._errors.log_likelihood(totals, len(returns))
        if self.sigma_u2 is not None and joint:
            measured = np.count_nonzero(~np.isnan(rv))
            total -= 0.5 * measured * np.log(math.tau * self.sigma_u2)
            total -= 0.5 * totals[lanes.ERRORS] / self.sigma_u2
        return np.where(is_sound(total, state[lanes.VARIANCE]), total, -np.inf), state


@dataclass(frozen=True)
class Errors:
    """A day's log density is `constant` - log(variance) / 2 - `slope` x the kernel's shock."""

    constant: Any
    slope: Any

    @classmethod
    def of(cls, nu: Floats | None) -> Errors:
        if nu is None:
            return cls(-0.5 * math.log(math.tau), 0.5)
        return cls(log_t_peak(nu) + 0.5 * np.log(nu / (nu - 2)), (nu + 1) / 2)

    def log_likelihood(self, sums: NDArray[Any], days: Any) -> Floats:
        """Of the returns, from the kernel's sums on the first axis."""
        return (
            days * self.constant - 0.5 * sums[lanes.LOG_VARIANCES] - self.slope * sums[lanes.SHOCKS]
        )


def is_sound(log_likelihood: Floats, variance: NDArray[np.float32]) -> NDArray[np.bool_]:
    return np.isfinite(log_likelihood) & (variance > 0) & (variance < np.inf)


def _checked(name: str, text: str) -> Prior:
    if not text.strip():
        raise InputError(f"The prior of {name} is missing. Write it as in {name}=gamma/1/5.")
    prior = Prior.parse(text)
    low, high = prior.support
    if name in _SHARES and (low < 0 or high > 1):
        raise InputError(f"{name} lies between 0 and 1, and the prior {text!r} does not.")
    if name not in _SIGNED and low < 0:
        raise InputError(f"{name} is positive, and the prior {text!r} allows negative values.")
    return prior


def _power(name: str) -> int:
    _, is_weight, source = name.partition(".")
    return -_INPUT_POWERS.get(source, 0) if is_weight else _POWERS.get(name, 0)
