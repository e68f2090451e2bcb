import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import globalvol as gv
from globalvol.data.samples import stock_indices
from globalvol.evaluation.option_market import annualized, daily_profits


def test_profits_are_the_thesiss_trade_by_trade():
    sigmas, move = np.array([0.008, 0.011, 0.02]), -0.015
    calls = 2 * norm.cdf(sigmas / 2) - 1
    expected = np.zeros(3)
    for seller, buyer in [(0, 1), (0, 2), (1, 2)]:
        price = (calls[seller] + calls[buyer]) / 2
        expected[buyer] += abs(move) - 2 * price + move * (1 - 2 * norm.cdf(sigmas[buyer] / 2))
        expected[seller] += 2 * price - abs(move) - move * (1 - 2 * norm.cdf(sigmas[seller] / 2))
    profits = daily_profits(100 * sigmas[:, None], 100 * np.log1p([move]))
    assert_allclose(profits[:, 0], 100 * expected / 2)


def test_the_true_sigma_earns_from_noisy_ones_and_not_from_itself():
    random = np.random.default_rng(0)
    true = np.exp(random.normal(0, 0.4, 5000))
    returns, noisy = random.normal(0, true), true * np.exp(random.normal(0, 0.4, (2, 5000)))
    cents, sharpe = annualized(daily_profits(np.vstack([true, noisy]), returns))
    assert cents[0] > 0 > cents[1:].max()
    assert sharpe[0] > 1
    assert not daily_profits(np.vstack([true, true]), returns).any()


@pytest.mark.filterwarnings("ignore:Forecast dates overlap")
def test_any_forecasters_may_trade():
    models = {"quick": gv.load("ewma"), "slow": "hs", "net": "paper-lstm"}
    market = gv.option_market(models, stock_indices(), start="2005-01-01")
    cents = market.pivot(index="series", columns="model", values="annual_return")
    assert len(cents) == 2
    assert (cents.idxmin(axis=1) == "slow").all()
    with pytest.raises(gv.InputError, match="at least two"):
        gv.option_market(["ewma"], stock_indices(), start="2005-01-01")


def test_one_name_is_not_taken_for_its_letters():
    with pytest.raises(gv.InputError, match="at least two models"):
        gv.option_market("ewma", "unread.csv", start="2019-01-01")


def test_forecasters_in_a_list_trade_under_their_names():
    models = [gv.load("ewma"), gv.load("hs")]
    market = gv.option_market(models, stock_indices(), start="2018-01-01")
    assert set(market.model) == {"ewma", "hs"}
    with pytest.raises(gv.InputError, match="Two models have one name"):
        gv.option_market([*models, gv.load("hs", window=500)], "unread.csv", start="2018-01-01")
