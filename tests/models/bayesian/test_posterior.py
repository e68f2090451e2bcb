"""Posteriors against quadrature, the truth, each other and the thesis."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import globalvol as gv
from globalvol.models.bayesian import reference
from globalvol.models.bayesian.hybrids import Hybrid
from globalvol.models.bayesian.mixture import Mixture
from globalvol.models.bayesian.posterior import Posterior
from globalvol.models.bayesian.smc import Sampler


def test_garch_matches_numerical_integration(sp500):
    nodes, widths = special.roots_sh_legendre(36)
    log_omega, persistence, share = (a.ravel() for a in np.meshgrid(nodes, nodes, nodes))
    omega = np.exp(6 * log_omega - 6)
    volume = 6 * omega * np.einsum("i,j,k->ijk", widths, widths, widths).ravel()
    prior = stats.expon.pdf(omega) * stats.beta.pdf(share, 10, 2)
    named = {"omega": omega, "alpha": persistence * (1 - share), "beta": persistence * share}
    returns = sp500.returns.astype(float)
    logs = reference.log_likelihood(named, np.mean(returns**2), returns, returns * np.nan)
    exact = special.logsumexp(logs, b=prior * volume)
    weights = prior * volume * np.exp(logs - exact)

    # Its returns are above 2% a day, so the priors are stated for half of them.
    model = gv.load("bayes-garch:particles=1000:moves=3", priors=["omega = gamma(1, 4)"])
    estimate, error = model.marginal_likelihood(sp500, runs=4)
    summary = model.posterior(sp500).summary()

    assert 0 < error < 0.1
    assert estimate == pytest.approx(exact, abs=0.15)
    for name, values in named.items():
        mean = weights @ values
        deviation = np.sqrt(weights @ (values - mean) ** 2)
        assert summary["mean"][name] == pytest.approx(mean, abs=0.15 * deviation)
        assert summary["sd"][name] == pytest.approx(deviation, rel=0.15)


@pytest.mark.parametrize(("process", "count"), [("garch", 36), ("realgarch", 16)])
def test_intervals_cover_simulated_parameters_at_their_nominal_rate(process, count):
    """scripts/checks/check_smc.py does this at length, for all four."""
    hybrid, sampler, ranks = (
        Hybrid(process, "t" if process == "garch" else "normal"),
        Sampler(particles=256),
        [],
    )
    truths, *data = reference.simulate_from_prior(hybrid, count, 300, seed=0)
    for k, days in enumerate(zip(*data, strict=True)):
        draws = Posterior.fit(hybrid, sampler, k, reference.UNITS, *days).draws()
        ranks += [np.mean(draws[name] < values[k]) for name, values in truths.items()]
    assert len(ranks) >= 128
    for level, slack in ((0.5, 0.12), (0.9, 0.07)):
        assert np.mean(np.abs(np.array(ranks) - 0.5) < level / 2) == pytest.approx(level, abs=slack)


def test_moves_cross_the_ridge_that_a_steady_variance_leaves():
    """Moved in logs, the stride here is near 0.2, and seeds differ by over 1 in log evidence."""
    hybrid = Hybrid("realgarch", "normal")
    _, returns, rv = reference.simulate_from_prior(hybrid, 24, 400, seed=0)
    fits = [
        Posterior.fit(hybrid, Sampler(particles=512), seed, reference.UNITS, returns[0], rv[0])
        for seed in (0, 2, 3)
    ]
    assert min(fit.particles.stride for fit in fits) > 0.6
    assert np.ptp([fit.log_marginal_likelihood for fit in fits]) < 0.7


@pytest.mark.parametrize(("process", "data"), [("garch", "sp500"), ("realgarch", "realized")])
def test_data_annealing_agrees_with_a_fresh_fit(process, data, request):
    hybrid, sampler = Hybrid(process, "normal"), Sampler(particles=1000, moves=6)
    returns, rv = reference.UNITS.convert(request.getfixturevalue(data))
    fresh = Posterior.fit(hybrid, sampler, 0, reference.UNITS, returns, rv)
    kept = Posterior.fit(hybrid, sampler, 1, reference.UNITS, returns[:100], rv[:100])
    early = kept.summary()
    for day in zip(returns[100:], rv[100:], strict=True):
        kept.take_day(*day)

    ours, theirs = kept.summary(), fresh.summary()
    assert kept.log_marginal_likelihood == pytest.approx(fresh.log_marginal_likelihood, abs=0.5)
    assert ((ours["mean"] - theirs["mean"]).abs() < 0.25 * theirs["sd"]).all()
    assert_allclose(ours["sd"], theirs["sd"], rtol=0.2)
    assert (early["sd"] > 1.5 * theirs["sd"]).any()


def test_garch_on_the_sp500_lands_by_the_thesis(shared_data):
    file = shared_data / "realized" / "oxfordman_spx_all_measures.parquet"
    panel = gv.read(file, value_column="close_price", close_only=True)
    panel = panel.between("2004-01-01", "2012-12-27")
    summary = gv.load("bayes-garch").posterior(panel).summary()
    for name, (mean, deviation) in {"alpha": (0.091, 0.010), "beta": (0.895, 0.011)}.items():
        assert summary["mean"][name] == pytest.approx(mean, abs=2 * summary["sd"][name])
        assert summary["sd"][name] == pytest.approx(deviation, rel=0.2)


@pytest.mark.filterwarnings("ignore:The particles")
def test_the_seed_decides_a_fit_and_the_threads_do_not(realized, monkeypatch):
    def draws(seed, threads):
        monkeypatch.setenv("NUMBA_NUM_THREADS", str(threads))
        model = gv.load("realrech:particles=1100:moves=1:ess=0.3", seed=seed)
        return model.posterior(realized).draws()

    one = draws(0, 1)
    assert one.equals(draws(0, 3))
    assert not one.equals(draws(1, 1))


def test_a_quiet_series_is_fitted_as_a_loud_one_is(realized):
    def scaled(factor):
        channels = {"return": realized.returns * factor, "rv": realized.channels["rv"] * factor**2}
        model = gv.load("realrech:particles=128:moves=2:ess=0.5")
        return model.posterior(replace(realized, channels=channels))

    loud, quiet = scaled(8), scaled(1 / 8)
    ratio = loud.summary()["mean"] / quiet.summary()["mean"]
    names = ["beta", "beta0", "sigma_u2", "input.return", "input.rv"]
    assert_allclose(ratio[names], [1, 64**2, 64**4, 1 / 64, 1 / 64**2])
    gap = quiet.log_marginal_likelihood - loud.log_marginal_likelihood
    assert gap == pytest.approx(3 * realized.n_rows * np.log(64))


def test_a_prior_that_is_set_moves_the_posterior(sp500):
    plain, told = (
        gv.load(f"bayes-garch-t:particles=256:moves=3{more}").posterior(sp500).draws()["nu"]
        for more in ("", ":priors=nu=uniform/40/41+share=beta/2/2")
    )
    assert plain.median() < 30
    assert told.between(42, 43).all()


@pytest.mark.parametrize("name", ["bayes-garch", "bayes-garch-t"])
def test_the_forecast_is_the_average_over_every_particle(name, sp500):
    model = gv.load(name, particles=500, moves=2, first_fit=sp500.n_rows)
    posterior, row = model.posterior(sp500), model.forecast(sp500).to_frame(0.99).iloc[0]
    named, weights = posterior.values(), posterior.weights
    recursion = reference.Recursion(named, np.mean(sp500.returns**2))
    for y in sp500.returns:
        recursion.step(y, np.nan)
    nu = named.get("nu", 1e7)
    each = stats.t(nu, scale=np.sqrt(recursion.variance * (1 - 2 / nu)))

    losses = row.VaR_99 * np.geomspace(1, 20, 200)
    beyond = -np.trapezoid(each.cdf(losses[:, None]) @ weights, losses)
    assert row.sigma**2 == pytest.approx(weights @ recursion.variance, rel=1e-5)
    assert weights @ each.cdf(row.VaR_99) == pytest.approx(0.01, rel=3e-3)
    assert pytest.approx(row.VaR_99 - beyond / 0.01, rel=3e-3) == row.ES_99


def test_a_mixtures_draws_density_and_tails_agree():
    count, arrays = 50_000, [[0.7, 0.3], [1.0, 9.0], [5.0, 30.0]]
    many = Mixture(*np.tile(np.array(arrays)[:, None], (1, count, 1)))
    one, draws = many.take([0]), many.sample(np.random.default_rng(0).random((3, count)))
    var, es = one.tail(0.05, right=True)
    assert np.mean(draws > var) == pytest.approx(0.05, rel=0.05)
    assert draws[draws > var].mean() == pytest.approx(es[0], rel=0.02)
    assert np.mean(np.abs(draws - 1) < 0.1) == pytest.approx(
        0.2 * np.exp(one.log_density([1.0])[0]), rel=0.05
    )


def test_realrech_climbs_to_the_thesiss_beta1_on_the_sp500(shared_data):
    """The thesis has 11.4. A sampler that stays on the peak near the prior ends below 3."""
    file = shared_data / "realized/oxfordman_spx_all_measures.parquet"
    spx = gv.read(file, value_column="close_price", close_only=True, rv_column="rv5")
    spx = spx.between("2004-01-01", "2012-12-27")
    posterior = gv.load("realrech", particles=512).posterior(spx)
    assert 4 < posterior.summary().loc["beta1", "mean"] < 25
