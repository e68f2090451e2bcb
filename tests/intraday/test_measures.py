import numpy as np
import pandas as pd
import pytest
from known_ticks import ticks
from numpy.testing import assert_allclose

import globalvol as gv
from globalvol.intraday import noise

VARIANCES = ["rv5", "rv5_ss", "bpv5", "medrv5", "tsrv", "rk_parzen", "rk_th2"]


def test_every_measure_is_centred_on_the_truth():
    days = gv.realize(ticks(300, 2000, variance=2.0))
    mean = days.mean(numeric_only=True)

    assert_allclose(mean[VARIANCES], 2.0, rtol=0.03)
    assert_allclose(mean[["rsv5_down", "rsv5_up"]], 1.0, rtol=0.04)
    assert_allclose(mean[["rq5", "tpq5"]], 4.0, rtol=0.08)
    assert_allclose(days.rsv5_down + days.rsv5_up, days.rv5)
    assert days.rv5_ss.std() < 0.9 * days.rv5.std()


def test_noise_inflates_sampled_variance_but_not_the_measures_that_correct_for_it():
    days = gv.realize(ticks(150, 5000, noise=0.03), interval=[5, "30s"])

    # Each return gains twice the noise's variance.
    assert days.rv30s.mean() == pytest.approx(1 + 2 * 780 * 0.03**2, rel=0.03)
    assert days.rv5.mean() == pytest.approx(1 + 2 * 78 * 0.03**2, rel=0.03)
    assert_allclose(days[["tsrv", "rk_parzen", "rk_th2"]].mean(), 1.0, rtol=0.04)
    assert days[["rk_parzen", "rk_th2"]].std().max() < 0.75 * days.rv5.std()


def test_a_jump_counts_in_variance_but_hardly_in_medrv_and_is_not_cleaned_away():
    mean = gv.realize(ticks(150, 2000, jump=1.0)).mean(numeric_only=True)

    assert_allclose(mean[["rv5", "rk_parzen"]], 2.0, rtol=0.06)
    assert mean.rsv5_down - mean.rsv5_up == pytest.approx(1.0, abs=0.1)
    assert 1.0 < mean.medrv5 < 1.1 < mean.bpv5 < 1.35
    assert mean.n_prices > 1999.5


def test_sampling_takes_the_last_price_as_pandas_does():
    trades = ticks(1, 300)
    prices = trades.set_index("timestamp").price

    def variance(offset):
        last = prices.resample("5min", closed="right", offset=offset).last().ffill()
        return (np.diff(100 * np.log([prices.iloc[0], *last])) ** 2).sum()

    day = gv.realize(trades).iloc[0]
    assert day.rv5 == pytest.approx(variance("0s"))
    assert day.rv5_ss == pytest.approx(np.mean([variance(f"{30 * k}s") for k in range(10)]))


def test_kernels_equal_their_quadratic_forms():
    r = np.random.default_rng(0).standard_normal(40)
    lag = np.abs(np.subtract.outer(np.arange(40), np.arange(40)))
    x = lag / 7
    parzen = np.select([x <= 0.5, x <= 1], [1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3])
    y = np.clip((lag - 1) / 6, 0, 1)
    flat_top = (1 - np.cos(np.pi * (1 - y) ** 2)) / 2 * 40 / (40 - lag)

    assert noise.parzen_kernel(r, 6) == pytest.approx(r @ parzen @ r)
    assert noise.tukey_hanning_kernel(r, 6) == pytest.approx(r @ flat_top @ r)


def test_a_later_day_changes_no_earlier_one():
    trades = ticks(4)
    shaken = trades.assign(price=trades.price * (1 + 0.01 * (trades.index > 2000)))
    calm, moved = gv.realize(trades), gv.realize(shaken)

    pd.testing.assert_frame_equal(calm[:3], moved[:3])
    assert moved.rv5[3] > calm.rv5[3] + 0.3
