from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import globalvol as gv
from globalvol.core.dates import iso
from globalvol.data.simulated.market import simulate_market
from globalvol.data.splits import DataOptions, make_split


@pytest.fixture(scope="module")
def market():
    return simulate_market(60, n_unseen=10)


def names(panel, part):
    return [panel.names[i] for i in part.series]


@pytest.mark.parametrize("roles", [True, False])
def test_training_sets_are_nested_and_the_hold_out_stays(market, roles):
    panel = market if roles else replace(market, labels={})
    small, large = (make_split(panel, DataOptions(n_series=n)) for n in (10, 40))
    assert names(panel, small.train) == names(panel, large.train)[:10]
    assert names(panel, small.zero_shot) == names(panel, large.zero_shot)
    assert len(large.zero_shot.series) == (10 if roles else 9)
    assert not set(large.train.series) & set(large.zero_shot.series)


def test_the_hold_out_follows_its_seed_and_not_the_order_of_the_file(market):
    panel = replace(market, labels={})
    held = [
        names(each, make_split(each, DataOptions(split_seed=seed)).zero_shot)
        for each, seed in [(panel, 0), (panel.take(np.arange(70)[::-1]), 0), (panel, 1)]
    ]
    assert held[0] == held[1] != held[2]


def test_unset_dates_divide_ten_years_60_20_20(market):
    split = make_split(market, DataOptions())
    assert iso(split.train.last)[:7] in ("2019-12", "2020-01")
    assert iso(split.valid.last)[:7] in ("2021-12", "2022-01")
    parts = split.train, split.valid, split.supervised
    assert sum(part.n_returns(market) for part in parts) == (market.lengths[:60] - 1).sum()


def test_validation_on_other_series(market):
    split = make_split(market, DataOptions(n_valid=5, train_end="20211231", valid_end="20211231"))
    assert (len(split.train.series), len(split.valid.series)) == (55, 5)
    assert not set(split.valid.series) & {*split.train.series, *split.zero_shot.series}


def test_an_unknown_role_is_refused(market):
    panel = replace(market, labels={"role": np.array(["train"] * 69 + ["test"])})
    with pytest.raises(gv.InputError, match=r"SIM-U00010.*'test'"):
        make_split(panel, DataOptions())


def test_one_name_selects_one_series_and_not_its_letters(market):
    panel = replace(market.take([0, 1, 2]), names=("M", "A", "MA"))
    assert panel.select("MA").names == ("MA",)
    assert panel.select(["M", "A"]).names == ("M", "A")


def test_the_simulated_market_is_seeded_and_nested(market):
    smaller = simulate_market(3, n_unseen=2, close_only=True)
    assert np.array_equal(smaller.returns, market.select(smaller.names).returns)
    assert not np.array_equal(simulate_market(1, seed=1).returns[:9], market.returns[:9])


def test_the_simulated_market_has_the_stylized_facts(market):
    wide = market.to_frame().pivot(index="date", columns="series", values="return")
    assert np.median(stats.kurtosis(wide, nan_policy="omit")) > 2
    assert wide.abs().corrwith(wide.abs().shift()).median() > 0.05  # clustering
    leverage = wide.abs().corrwith(wide.shift())
    assert stats.ttest_1samp(leverage, 0, alternative="less").pvalue < 0.01
    assert wide.corr().to_numpy()[np.triu_indices(70, 1)].mean() > 0.05  # factors
    assert 0 < wide[:200].isna().all().mean() < 0.5  # late listings
    assert wide[-500:].isna().T.drop_duplicates().shape[0] == 5  # calendars
    opening, high, low = (market.channels[name] for name in ("open", "high", "low"))
    assert (high >= np.maximum(opening, 0) - 1e-5).all()
    assert (low <= np.minimum(opening, 0) + 1e-5).all()
