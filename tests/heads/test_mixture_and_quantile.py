"""The mixture and quantile heads, against scipy and numerical integration."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy import stats

import globalvol as gv
from globalvol.evaluation.scores import quantile_loss
from globalvol.heads import HEADS

RNG = np.random.default_rng(0)
U = (np.arange(200_000) + 0.5) / 200_000


def forecast_of(name, rows=4, spread=1.0):
    raw = RNG.normal(0, spread, (rows, HEADS[name].outputs))
    return raw, HEADS[name].distribution(raw, np.full(rows, 2.0))


def test_a_mixture_is_the_weighted_sum_of_scipys_normals():
    mixture, x = forecast_of("mixture", 500, 3)[1], RNG.normal(0, 2, 500)
    parts, weights = stats.norm(mixture.means.T, mixture.sigmas.T), mixture.weights.T
    assert_allclose(np.exp(mixture.log_density(x)), (weights * parts.pdf(x)).sum(0), atol=1e-300)
    assert_allclose(mixture.cdf(x), (weights * parts.cdf(x)).sum(0))
    for p in 1e-4, 0.01, 0.5, 0.99:
        assert_allclose((weights * parts.cdf(mixture.quantile(p))).sum(0), p, rtol=1e-7)


def test_the_quantiles_of_a_logistic_give_that_logistic():
    law, probabilities = stats.logistic(0.3, 1.7), (0.05, 0.4, 0.9)
    given = gv.Quantiles(probabilities, law.ppf([probabilities[::-1]]))  # crossed, so sorted
    assert_allclose([given.mean()[0], given.sigma()[0]], [law.mean(), law.std()])
    assert_allclose(given.quantile(0.001), law.ppf(0.001))
    assert_allclose(given.shortfall(0.01), law.expect(ub=law.ppf(0.01), conditional=True))
    assert_allclose(given.log_density(-9.0), law.logpdf(-9))


@pytest.mark.parametrize("name", ["mixture", "quantile"])
def test_every_figure_is_an_integral_of_the_density(name):
    one = forecast_of(name)[1].take(np.array([0]))
    many, sigma = one.take(np.zeros(len(U), int)), one.sigma()[0]
    x = 60 * sigma * (U - 0.5)
    shares = np.exp(many.log_density(x)) * (x[1] - x[0])
    assert_allclose(shares.cumsum(), many.cdf(x), atol=2e-3)
    assert_allclose(one.mean(), shares @ x, atol=2e-3 * sigma)
    assert_allclose(sigma**2, shares @ (x - one.mean()) ** 2, rtol=3e-3)
    for right in False, True:
        var, es = one.tail(0.02, right)
        beyond = shares * ((x > var) == right)
        assert_allclose([0.02, es[0]], [beyond.sum(), beyond @ x / 0.02], rtol=3e-3)
    draws = many.sample(np.stack([U, RNG.random(len(U)), U]))
    assert stats.kstest(many.cdf(draws), "uniform").pvalue > 0.001


def test_the_quantile_head_never_crosses_and_its_loss_is_the_scored_one():
    head, (raw, forecast) = HEADS["quantile"], forecast_of("quantile", 300, 4)
    y = RNG.normal(0, 2, 300)
    scored = [quantile_loss(2 * y, forecast.quantile(p), p) for p in head.probabilities]
    assert (np.diff(forecast.values) > 0).all()
    assert_allclose(2 * head.loss(torch.tensor(raw), torch.tensor(y)), np.mean(scored, 0), 1e-6)
