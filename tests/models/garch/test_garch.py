import numpy as np
import pytest
from arch import arch_model
from numpy.testing import assert_allclose

import globalvol as gv
from globalvol.core.status import Status
from globalvol.models.garch import search as garch_search

# Between them, these take every branch of the likelihood kernel.
MODELS = ["garch", "gjr-t", "gjr-skewt", "egarch", "egarch-t"]


def oracle(name, returns):
    process, _, errors = name.partition("-")
    vol, asymmetric = "EGARCH" if process == "egarch" else "GARCH", int(process != "garch")
    return arch_model(returns, mean="Zero", vol=vol, o=asymmetric, dist=errors or "normal")


def fitted(model, state):
    found = model.parameters(state)
    names = ("omega", "alpha", "gamma", "beta", "nu", "skew")
    return np.array([found[name][0] for name in names if name in found])


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("window", [None, 1200])
def test_the_fit_and_forecast_are_archs(name, window, index_returns, panel_of, run):
    returns, model = index_returns[:2500], gv.load(name, window=window)
    state, forecast = run(model, panel_of(returns), [2499])
    theirs = oracle(name, returns[-(window or 2500) :]).fit(disp="off", tol=1e-10)

    assert_allclose(model.parameters(state)["log_likelihood"], theirs.loglikelihood, atol=2e-3)
    assert_allclose(fitted(model, state), theirs.params, rtol=5e-3, atol=2e-4)
    sigma = np.sqrt(theirs.forecast().variance.iloc[-1, 0])
    assert_allclose(forecast.sigma(), sigma, rtol=5e-4)
    errors = theirs.model.distribution
    quantile = errors.ppf(0.01, theirs.params[errors.parameter_names()].to_numpy())
    assert_allclose(forecast.quantile(0.01), sigma * quantile, rtol=1e-3)


@pytest.mark.parametrize("name", MODELS)
def test_a_daily_refit_takes_about_one_newton_step(name, index_returns, panel_of, run, monkeypatch):
    """A wrong term in the Hessian would still find the peak, only slowly."""
    made, fit_chains = [], garch_search.fit_chains

    def recording(*arguments, **options):
        made.append(fit_chains(*arguments, **options))
        return made[-1]

    monkeypatch.setattr(garch_search, "fit_chains", recording)
    run(gv.load(name), panel_of(index_returns[:3000]), np.arange(2800, 3000))
    assert np.median(made[-1]["passes"]) == 2
    assert made[-1]["passes"].mean() < 2.6


def test_restarts_find_a_peak_that_one_start_misses(panel_of, run, monkeypatch):
    panel = panel_of(*np.random.default_rng(0).standard_t(3, (30, 600)))

    def log_likelihoods():
        model = gv.load("garch")
        return model.parameters(run(model, panel, panel.offsets[1:] - 1)[0])["log_likelihood"]

    searched = log_likelihoods()
    monkeypatch.setattr(garch_search, "_GARCH_STARTS", garch_search._GARCH_STARTS[:1])
    gain = searched - log_likelihoods()
    assert gain.min() > -0.01
    assert gain.max() > 0.5


@pytest.mark.parametrize("name", ["gjr-t", "egarch"])
@pytest.mark.parametrize("factor", [0.001, 0.05, 10])
def test_scale_does_not_matter(name, factor, index_returns, panel_of, run):
    returns, model = index_returns[:1500], gv.load(name, refit=3)
    usual, scaled = (
        run(model, panel_of(r), range(1490, 1500))[1] for r in (returns, factor * returns)
    )
    assert not scaled.status.any()
    assert_allclose(scaled.quantile(0.01), factor * usual.quantile(0.01), rtol=2e-4)


def test_fifty_days_get_a_fit_and_fewer_get_the_ewma(index_returns, panel_of, run):
    panel = panel_of(index_returns[:60])
    forecast, ewma = (run(gv.load(name), panel)[1] for name in ("gjr-t", "ewma"))
    assert (forecast.status[:49] == Status.SHORT).all()
    assert_allclose(forecast.sigma()[:49], ewma.sigma()[:49])
    assert not forecast.status[49:].any()
    assert not np.isclose(forecast.sigma()[49:], ewma.sigma()[49:]).any()


def test_an_exploding_egarch_is_flagged_and_replaced(index_returns, panel_of, run):
    returns = index_returns[:1060].copy()
    returns[-1] = -100
    forecast = run(gv.load("egarch", refit=500), panel_of(returns), [1058, 1059])[1]
    assert forecast.status.tolist() == [Status.OK, Status.EXPLODED]
    assert_allclose(forecast.sigma()[1], run(gv.load("ewma"), panel_of(returns))[1].sigma()[-1])


@pytest.mark.parametrize("name", ["gjr-t", "egarch"])
def test_a_branch_keeps_its_parameters(name, index_returns, panel_of, run):
    model = gv.load(name)
    state, _ = run(model, panel_of(index_returns[:1000]), [999])
    fixed, start = model.branch(state)
    assert start.history is None

    _, later = fixed.advance(start, panel_of(index_returns[1000:1020]), np.arange(20))
    theirs = oracle(name, index_returns[:1021]).fix(fitted(model, state))
    assert_allclose(later.sigma(), theirs.conditional_volatility[-20:], rtol=1e-5)
