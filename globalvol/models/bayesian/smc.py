"""Sequential Monte Carlo for fixed parameters (Liu, section 4.3.2).

`absorb` takes particles from one posterior to the next through the distributions

    prior x likelihood of the old days x (likelihood of the new days)^temperature

Each rise in temperature is as large as the effective sample size allows, and is followed by
resampling and Metropolis moves. With no old days this is likelihood annealing (equation 4.9).
With one new day it is data annealing (4.11): most days then only change the weights, and a crash
is let in by degrees instead of leaving one particle alive.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from globalvol.core.distributions import Floats
from globalvol.core.errors import RunError, check_range
from globalvol.models.bayesian.moves import Proposal
from globalvol.models.bayesian.priors import Prior

MOST_STAGES = 500  # the last takes all that is left, whatever it does to the weights
_ACCEPTANCE = 0.25  # what the stride is steered towards
_COLLAPSED = 0.1  # as a share of all particles, the effective or the distinct ones


class Scores(NamedTuple):
    """Log-likelihoods, which are -inf and never NaN. The last axis is the particles."""

    old: Floats
    new: Floats
    memory: NDArray[Any]  # whatever the model carries from the new days to the next


@dataclass(frozen=True)
class Particles:
    free: Floats  # (parameter, particle), in the priors' free coordinates
    log_weights: Floats  # normalized
    log_likelihood: Floats
    memory: NDArray[Any]
    log_evidence: float  # the log marginal likelihood of all the days absorbed
    stride: float


class Stage(NamedTuple):
    """One resampling and its moves. All but the temperature are shares of the particles."""

    temperature: float
    effective: float  # before resampling
    acceptance: float
    distinct: float  # after the moves

    @property
    def collapsed(self) -> bool:
        return min(self.effective, self.distinct) < _COLLAPSED


@dataclass(frozen=True)
class Sampler:
    """The defaults are those of the code that Liu and his coauthors published."""

    particles: int = 2000
    moves: int = 10  # after each resampling
    ess: float = 0.8  # the effective share of particles at which they are resampled

    def __post_init__(self) -> None:
        check_range("particles", self.particles, 64, 1_000_000, whole=True)
        check_range("moves", self.moves, 1, 10_000, whole=True)
        check_range("ess", self.ess, 0.2, 0.95)

    def from_prior(self, priors: Sequence[Prior], random: np.random.Generator) -> Particles:
        count = self.particles
        free = np.array([prior.draw(random, count) for prior in priors])
        return Particles(free, _equal(count), np.zeros(count), np.zeros((0, count)), 0.0, 1.0)

    def absorb(
        self,
        particles: Particles,
        scores: Scores,
        score: Callable[[Floats], Scores],
        priors: Sequence[Prior],
        random: np.random.Generator,
    ) -> tuple[Particles, list[Stage]]:
        """Bring new days into the particles, by tempering, resampling and moving them.

        `scores` are those of `particles`, and `score` gives them at any other coordinates.
        """
        free, log_weights, stride = particles.free, particles.log_weights, particles.stride
        evidence, temperature = particles.log_evidence, 0.0
        stages: list[Stage] = []
        while temperature < 1:
            rise = rest = 1 - temperature
            if len(stages) < MOST_STAGES - 1:
                rise = _largest_rise(log_weights, scores.new, rest, self.ess)
            temperature = 1.0 if rise == rest else temperature + rise
            log_weights = log_weights + rise * scores.new
            gain = _log_sum(log_weights)
            evidence, log_weights = evidence + gain, log_weights - gain
            effective = effective_share(log_weights)
            if temperature == 1 and effective >= self.ess:
                break
            chosen = systematic(np.exp(log_weights), self.particles, random.random())
            walk = _Walk(free[:, chosen], Scores(*(each[..., chosen] for each in scores)), stride)
            acceptance = walk.move(self.moves, temperature, score, priors, random)
            free, scores, stride = walk.free, walk.scores, walk.stride
            log_weights = _equal(self.particles)
            distinct = len(np.unique(free[0])) / self.particles
            stages.append(Stage(temperature, effective, acceptance, distinct))
        total = scores.old + scores.new
        return Particles(free, log_weights, total, scores.memory, evidence, stride), stages


@dataclass
class _Walk:
    """Equally weighted particles, while they are being moved."""

    free: Floats
    scores: Scores
    stride: float

    @np.errstate(over="ignore", invalid="ignore")  # a wild proposal has no prior density
    def move(
        self,
        moves: int,
        temperature: float,
        score: Callable[[Floats], Scores],
        priors: Sequence[Prior],
        random: np.random.Generator,
    ) -> float:
        """Returns the share of proposals that were accepted."""

        def log_target(free: Floats, scores: Scores) -> Floats:
            log_prior = sum(p.log_density(row) for p, row in zip(priors, free, strict=True))
            return log_prior + scores.old + temperature * scores.new

        proposal, rates = Proposal(self.free, priors), []
        target = log_target(self.free, self.scores)
        for _ in range(moves):
            free, correction = proposal.draw(self.stride, random)
            scores = score(free)
            proposed = log_target(free, scores)
            accepted = proposed - target + correction > -random.standard_exponential(len(target))
            proposal.keep(accepted)
            for kept, new in zip(
                (self.free, target, *self.scores), (free, proposed, *scores), strict=True
            ):
                np.copyto(kept, new, where=accepted)
            rates.append(accepted.mean())
            self.stride = min(max(self.stride * math.exp(rates[-1] - _ACCEPTANCE), 1e-4), 1.0)
        return float(np.mean(rates))


def effective_share(log_weights: Floats) -> float:
    """The effective sample size of equation 4.10, over the number of particles."""
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / np.square(weights).sum() / len(weights))


def systematic(weights: Floats, count: int, offset: float) -> NDArray[np.int64]:
    """The particles at `count` evenly spaced places in the weights, for an offset in [0, 1)."""
    edges = np.cumsum(weights)
    return np.searchsorted(edges, (np.arange(count) + 1 - offset) / count * edges[-1])


def _largest_rise(log_weights: Floats, new: Floats, rest: float, ess: float) -> float:
    """Bisection in logs: under the prior, log-likelihoods can differ by 1e30."""
    if not np.isfinite(log_weights + new).any():
        raise RunError("The variance overflowed in every particle.")
    if effective_share(log_weights + rest * new) >= ess:
        return rest
    low, high = -100.0, math.log(rest)
    while high - low > 0.01:
        middle = (low + high) / 2
        enough = effective_share(log_weights + math.exp(middle) * new) >= ess
        low, high = (middle, high) if enough else (low, middle)
    return math.exp(low)


def _log_sum(logs: Floats) -> float:
    peak = logs.max()
    return float(peak + math.log(np.exp(logs - peak).sum()))


def _equal(count: int) -> Floats:
    return np.full(count, -math.log(count))
