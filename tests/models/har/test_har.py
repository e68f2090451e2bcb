"""Each HAR against statsmodels, on regressors that pandas builds."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from own_regression import Ridge

import globalvol as gv
from globalvol.forecasting.refit import Refit
from globalvol.kernels.regression import regress_windows

pytestmark = pytest.mark.filterwarnings("ignore:.*cannot use the")


def means(values, spans=(1, 5, 22)):
    return [values.rolling(days).mean() for days in spans]


def falls(returns):
    return [each.clip(upper=0) for each in means(returns)]


CASES = {  # the inputs, whether the outcome is a log, and the power of RV in the weights
    "har-ols": (lambda f: means(np.log(f.rv)), True, 0),
    "har-wls": (lambda f: means(np.log(f.rv)), True, -0.5),
    "har-wls:transform=levels": (lambda f: means(f.rv), False, -1),
    "har-ols:transform=log-of-means:lags=1+5+21": (
        lambda f: list(map(np.log, means(f.rv, (1, 5, 21)))),
        True,
        0,
    ),
    "har-vix": (lambda f: [*means(np.log(f.rv)), f.vix], True, 0),
    "har-ols:regressors=return": (
        lambda f: [*means(np.log(f.rv)), *falls(f["return"]), f["return"].abs()],
        True,
        0,
    ),
    "harq": (lambda f: [*means(f.rv), f.rv * f.rq5**0.5], False, 0),
    "shar": (lambda f: [*means(f.rv, (5, 22)), f.rsv5_down, f.rv - f.rsv5_down], False, 0),
}


def examples(rows, inputs, logs, days):
    rows = rows.drop(columns=["series", "date"]).astype(float)
    y = rows.rv.rolling(days).mean().shift(-days)
    return sm.add_constant(pd.concat(inputs(rows), axis=1)).to_numpy(), np.log(y) if logs else y


@pytest.mark.parametrize("days", [1, 5, 22])
@pytest.mark.parametrize("name", CASES)
def test_a_forecast_is_that_of_statsmodels_on_the_window(market, frame, name, days):
    inputs, logs, power = CASES[name]
    rows = frame[frame.series == market.names[1]].tail(300)
    x, y = examples(rows, inputs, logs, days)
    fit = sm.WLS(y.to_numpy(), x, rows.rv.to_numpy(float) ** power, missing="drop").fit()
    centre, spread = x[-1] @ fit.params, fit.resid @ fit.resid / fit.df_resid

    made = gv.load(name, window=300).forecast(market, horizon=days)
    expected = np.exp(centre + spread / 2) if logs else centre
    assert made.to_frame().rv[1] == pytest.approx(days * expected, rel=1e-7)
    logged = centre if logs else np.log(centre)
    assert made.distribution.mean_log()[1] == pytest.approx(logged + np.log(days), abs=1e-7)


@pytest.mark.parametrize("days", [1, 5])
def test_a_pooled_fit_stacks_the_series_and_never_looks_ahead(market, frame, days):
    known = frame[frame.date <= frame.date[399]]
    parts = [examples(g.tail(200), *CASES["har-ols"][:2], days) for _, g in known.groupby("series")]
    x, y = (np.concatenate(each) for each in zip(*parts, strict=True))
    expected = parts[2][0][-1] @ sm.OLS(y, x, missing="drop").fit().params + np.log(days)

    made = gv.load("har-pooled", window=200).forecast(market, start="2014-01-01", horizon=days)
    assert made.distribution.mean_log()[made.series == 2][399] == pytest.approx(expected)


def test_between_refits_the_coefficients_stand(market):
    daily, weekly = (
        gv.load("har-ols", refit=n).forecast(market.take([0]), start="2014-01-01") for n in (1, 5)
    )
    same = np.isclose(daily.distribution.mean(), weekly.distribution.mean(), rtol=1e-9)
    assert np.flatnonzero(same[49:]).tolist() == list(range(0, 450, 5))


@given(st.integers(0, 2**32), st.booleans())
def test_any_rising_windows_match_least_squares_after_an_outlier(seed, weighted):
    rng = np.random.default_rng(seed)
    table, weights = np.column_stack([np.ones(200), rng.normal(size=(200, 3))]), rng.random(200)
    table[5, 1:], table[rng.integers(10, 200, 5), 2] = 1e12, np.nan
    begin = np.sort(rng.integers(0, 150, 20))
    end = np.maximum.accumulate(begin + rng.integers(15, 50, 20))
    beta, _, counts = regress_windows(table, weights[: 200 * weighted], begin, end)
    for k in np.flatnonzero(begin > 5):
        rows = [t for t in range(begin[k], end[k]) if np.isfinite(table[t]).all()]
        own = table[rows] * weights[rows, None] ** (weighted / 2)
        assert_allclose(beta[k], np.linalg.lstsq(own[:, :3], own[:, 3])[0], atol=1e-9)
        assert counts[k] == len(rows)


def test_a_constant_regressor_changes_nothing(market):
    padded = replace(market, channels={**market.channels, "one": np.full(market.n_rows, 7, "f4")})
    plain, wider = (gv.load(m).forecast(padded) for m in ("har-ols", "har-ols:regressors=one"))
    assert_allclose(wider.distribution.mean_log(), plain.distribution.mean_log(), atol=1e-8)


def test_a_level_forecast_below_zero_is_replaced_and_flagged():
    values = np.tile([1.0, 9.0], 100) + np.random.default_rng(0).random(200)
    values[-1] = 30  # high follows low here, so a very high day points below zero
    panel = gv.Panel.from_lengths(["a"], [200], range(200), {"rv": values})
    row = (
        gv.load("har-ols:transform=levels:lags=1:window=199", refit=1000).forecast(panel).to_frame()
    )
    assert (row.status[0], row.rv[0]) == ("exploded", pytest.approx(values[-22:].mean()))


@pytest.mark.parametrize("days", [1, 5])
def test_a_lag_model_without_a_penalty_is_the_har_with_every_lag(market, days):
    plain = Ridge(lags=3, regressors=["vix"])
    plain.penalty = 0
    own, har = (
        model.forecast(market, start="2015-01-01", horizon=days).to_frame()
        for model in (Refit(plain, 200, 30), gv.load("har-vix:lags=1+2+3", window=200, refit=30))
    )
    assert_allclose(own.rv, har.rv, rtol=1e-7)


def test_a_stream_says_when_its_market_falls_behind(market):
    stream = gv.Stream("har-x")
    first = stream.update(market.spans([0], 0, [400]), market=market.spans([3], 0, [400]))
    assert not any("market ends" in text for text in first.warnings)
    with pytest.warns(gv.GlobalvolWarning, match="The market ends on"):
        stream.update(market.spans([0], [400], [402]))


def test_a_stream_equals_a_rerun_at_any_horizon(market, tmp_path):
    model, index = gv.load("har-x", window=150, refit=4), market.take([3])
    stream = gv.Stream(model)
    stream.update(market.spans([0, 1], 0, [400, 400]), market=index.spans([0], 0, [400]))
    stream.save(tmp_path / "state")
    later = market.spans([0, 1], [400, 400], [500, 500])
    streamed = gv.Stream.load(tmp_path / "state").update(later, horizon=5, market=index.tail(100))
    rerun = model.forecast(market.take([0, 1]), horizon=5, market=index)
    pd.testing.assert_frame_equal(streamed.to_frame(), rerun.to_frame())


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("har-ols:lag=3", "Did you mean 'lags'"),
        ("har-ols:lags=1+x", "takes a whole number"),
        ("har-ols:lags=0", "different numbers of days"),
        ("har-ols:wls=maybe", "true or false"),
        ("har-ols:transform=log", "The choices are"),
        ("har-ols:window=week", "window must be a whole number"),
        ("garch:lags=2", "no option 'lags'"),
        ("har-ols:regressors=volume", "the column 'volume'"),
        ("har-x", "needs a market"),
        ("shar:downside=rq5", "not its downside part"),
    ],
)
def test_a_bad_option_is_explained(market, name, said):
    with pytest.raises(gv.InputError, match=said):
        gv.load(name).forecast(market)
