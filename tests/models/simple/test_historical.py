"""EWMA and historical simulation, against pandas and NumPy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import globalvol as gv
from globalvol.models.simple.empirical import Empirical


def ewma_sigma(returns):
    return np.sqrt(pd.Series(returns**2).ewm(alpha=0.06).mean().to_numpy())


def test_ewma_is_pandas(index_returns, panel_of, run):
    returns = index_returns[:300]
    assert_allclose(run(gv.load("ewma"), panel_of(returns))[1].sigma(), ewma_sigma(returns))
    limited = run(gv.load("ewma", window=25), panel_of(returns))[1]
    assert_allclose(limited.sigma()[-1], ewma_sigma(returns[-25:])[-1])


@pytest.mark.parametrize("name", ["ewma", "hs", "fhs"])
def test_there_is_nothing_to_refit(name):
    with pytest.raises(gv.InputError, match="refit"):
        gv.load(name, refit=5)


def test_hs_reads_the_last_250_days(index_returns, panel_of, run):
    _, forecast = run(gv.load("hs"), panel_of(index_returns[:700]), range(249, 700))
    windows = np.sort(np.lib.stride_tricks.sliding_window_view(index_returns[:700], 250))
    assert_array_equal(forecast.quantile(0.01), windows[:, 2])
    assert_allclose(forecast.shortfall(0.01), windows[:, :3] @ [0.4, 0.4, 0.2])
    assert_allclose(forecast.tail(0.02, right=True), [windows[:, -5], windows[:, -5:].mean(axis=1)])
    assert_allclose(forecast.mean(), windows.mean(axis=1), atol=1e-12)
    assert_allclose(forecast.sigma(), windows.std(axis=1))
    assert_allclose(forecast.cdf(-1.0), (windows <= -1).mean(axis=1))
    assert not forecast.offers("log_density")
    assert len(forecast.pool) == 700


def test_fhs_rescales_each_day_by_the_sigma_forecast_for_it(index_returns, panel_of, run):
    returns = index_returns[:1500]
    sigma = ewma_sigma(returns)
    residuals = np.sort((returns[1:] / sigma[:-1])[-1000:])
    _, forecast = run(gv.load("fhs"), panel_of(returns), [1499])
    expected = sigma[-1] * np.array([[residuals[9]], [residuals[:10].mean()]])
    assert_allclose(forecast.tail(0.01), expected, rtol=1e-6)


@pytest.mark.parametrize("name", ["hs", "fhs"])
def test_ten_days_match_a_plain_bootstrap(name, index_returns, panel_of):
    returns, rng = index_returns[:2460], np.random.default_rng(0)
    sigma = ewma_sigma(returns) if name == "fhs" else np.ones(len(returns))
    pool, variance, total = (returns[1:] / sigma[:-1])[-250:], sigma[-1] ** 2, 0
    for _ in range(10):
        day = np.sqrt(variance) * rng.choice(pool, 200_000)
        variance, total = 0.94 * variance + 0.06 * day**2 if name == "fhs" else 1, total + day
    forecast = gv.load(name, window=250).forecast(panel_of(returns), horizon=10, paths=40_000)
    assert_allclose(forecast.to_frame().VaR_975, np.quantile(total, 0.025), rtol=0.03)


@given(st.integers(0, 10_000), st.sampled_from([0.001, 0.1, 0.25, 0.9]))
def test_any_windows_taken_and_joined_keep_their_quantiles(seed, p):
    rng, parts, windows = np.random.default_rng(seed), [], []
    for _ in range(2):
        pool = rng.integers(-5, 5, 60).astype(np.float32)  # with ties
        begin = np.sort(rng.integers(0, 30, 20))
        end, rows = begin + rng.integers(27, 30, 20), rng.integers(0, 20, 15)
        parts.append(Empirical(pool, begin, end, np.full(20, 2.0)).take(rows))
        windows += [2 * pool[begin[k] : end[k]] for k in rows]
    expected = [np.quantile(window, p, method="inverted_cdf") for window in windows]
    assert_array_equal(Empirical.concat(parts).quantile(p), expected)
