"""The sampler on models whose posterior and marginal likelihood are known exactly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from globalvol.core.errors import RunError
from globalvol.models.bayesian.priors import Prior
from globalvol.models.bayesian.smc import Sampler, Scores, systematic


def anneal(priors, log_likelihood, cuts, sampler=None, in_levels=False):
    """`log_likelihood(values, rows)`, taken in from each of `cuts` to the next."""
    sampler, random = sampler or Sampler(), np.random.default_rng(0)
    priors = [Prior.parse(text) for text in priors]
    priors = [prior.moved_in_levels() for prior in priors] if in_levels else priors
    particles, stages = sampler.from_prior(priors, random), []

    def values(free):
        return np.array([prior.value(row) for prior, row in zip(priors, free, strict=True)])

    for begin, end in zip([0, *cuts], cuts, strict=False):

        def score(free, spans=(slice(begin), slice(begin, end))):
            return Scores(*(log_likelihood(values(free), rows) for rows in spans), free[:0])

        particles, more = sampler.absorb(particles, score(particles.free), score, priors, random)
        stages += more
    return particles.log_evidence, values(particles.free), np.exp(particles.log_weights), stages


@pytest.mark.parametrize("cuts", [[60], range(1, 61)], ids=["likelihood", "data"])
def test_annealing_matches_a_conjugate_regression(cuts):
    random = np.random.default_rng(1)
    x = random.normal(size=(60, 6)) + random.normal(size=(60, 1))  # correlated slopes
    y = x @ random.normal(size=6) + random.normal(size=60)

    def log_likelihood(slopes, rows):
        errors = y[rows, None] - x[rows] @ slopes
        return -0.5 * (errors**2 + np.log(2 * np.pi)).sum(axis=0)

    evidence, slopes, weights, _ = anneal(
        ["normal(0, 4)"] * 6, log_likelihood, cuts, Sampler(moves=4)
    )

    exact = stats.multivariate_normal(cov=4 * x @ x.T + np.eye(60)).logpdf(y)
    covariance = np.linalg.inv(x.T @ x + np.eye(6) / 4)
    assert evidence == pytest.approx(exact, abs=0.2)
    assert_allclose(slopes @ weights, covariance @ x.T @ y, atol=0.015)
    assert_allclose(np.cov(slopes, aweights=weights).diagonal(), covariance.diagonal(), rtol=0.15)


@pytest.mark.parametrize("in_levels", [False, True])
def test_bounded_and_positive_priors_give_their_exact_evidence(in_levels):
    """A Poisson rate and two coins, one of whose chances is a half of its parameter less one."""

    def log_likelihood(values, rows):
        rate, chance, stretched = values
        terms = [
            stats.poisson.logpmf(19, rate),
            stats.binom.logpmf(30, 100, chance),
            stats.binom.logpmf(7, 50, (stretched - 1) / 2),
        ]
        return np.array(terms)[rows].sum(axis=0)

    priors = ["gamma(2, 0.5)", "beta(10, 2)", "uniform(1, 3)"]
    evidence, values, weights, _ = anneal(priors, log_likelihood, [3], Sampler(moves=4), in_levels)

    exact = stats.nbinom.logpmf(19, 2, 1 / 3) + stats.betabinom.logpmf(30, 100, 10, 2) - np.log(51)
    assert evidence == pytest.approx(exact, abs=0.2)
    assert_allclose(values @ weights, [21 / 1.5, 40 / 112, 1 + 2 * 8 / 52], rtol=0.02)


def test_moves_in_levels_keep_a_posterior_that_leans_on_its_bounds():
    def log_likelihood(values, rows):
        return np.array([-9 * values[0], 9 * np.log(values[1]), -9 * values[2]])[rows].sum(axis=0)

    priors = ["gamma(1, 1)", "uniform(0, 1)", "gamma(0.1, 1)"]
    _, values, weights, _ = anneal(priors, log_likelihood, [3], Sampler(4000), in_levels=True)
    exact = stats.expon(scale=0.1), stats.beta(10, 1), stats.gamma(0.1, scale=0.1)
    for drawn, law in zip(values[:, systematic(weights, 4000, 0.5)], exact, strict=True):
        assert stats.kstest(drawn, law.cdf).statistic < 0.03


def test_impossible_particles_get_no_weight_and_their_mass_is_lost():
    def above(bound):
        return lambda values, rows: np.where((values[0] > bound) | (rows.stop == 0), 0, -np.inf)

    evidence, values, weights, stages = anneal(["normal(0, 1)"], above(0.5), [1])
    assert evidence == pytest.approx(special.log_ndtr(-0.5), abs=0.1)
    assert values[0][weights > 0].min() > 0.5
    assert not any(stage.collapsed for stage in stages)

    assert any(stage.collapsed for stage in anneal(["normal(0, 1)"], above(2), [1])[3])
    with pytest.raises(RunError, match="every particle"):
        anneal(["normal(0, 1)"], above(9), [1])


@pytest.mark.parametrize("offset", [0, 0.3, 1 - 1e-12])
def test_resampling_gives_each_particle_its_share_to_within_one(offset):
    weights = np.random.default_rng(0).exponential(size=50) * (np.arange(50) % 7 > 0)
    counts = np.bincount(systematic(weights, 200, offset), minlength=50)
    assert np.abs(counts - 200 * weights / weights.sum()).max() < 1
    assert not counts[weights == 0].any()
