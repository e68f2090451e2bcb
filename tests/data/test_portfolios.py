import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from globalvol.core.errors import InputError
from globalvol.core.panel import Panel
from globalvol.data.random_portfolios import draw_portfolio, random_portfolios


def market(simple):
    """A panel from (series, day) simple returns, with NaN where a series has no row."""
    known = np.isfinite(simple)
    names = [f"s{number:02d}" for number in range(len(simple))]
    returns = {"return": 100 * np.log1p(simple[known])}
    return Panel.from_lengths(names, known.sum(axis=1), np.nonzero(known)[1], returns)


@pytest.fixture
def simple():
    return np.random.default_rng(0).normal(0, 0.05, (60, 100))


def test_draws_follow_the_thesis():
    draws = [draw_portfolio(200, number, seed=0) for number in range(600)]

    assert {len(set(members)) for members, _ in draws} == set(range(10, 51))
    assert all(w.min() > 0 and w.sum() == pytest.approx(1) for _, w in draws)


def test_simple_returns_are_summed(simple):
    members, weights = draw_portfolio(60, 2, seed=7)

    third = random_portfolios(market(simple), 3, seed=7).take([2])

    assert_allclose(np.expm1(third.returns / 100), weights @ simple[members], atol=1e-7)


def test_holidays_and_listings(simple):
    members, weights = draw_portfolio(60, 0, seed=0)
    simple[members[0], :10] = np.nan  # lists late
    simple[members[1], 20] = np.nan  # its own holiday
    simple[members[1:], 30] = np.nan  # nearly everyone's
    simple[members[2], 50:] = np.nan  # delisted

    rows = random_portfolios(market(simple), 1)

    found = dict(zip(rows.days, np.expm1(rows.returns / 100), strict=True))
    summed = weights @ np.nan_to_num(simple[members])
    assert found[5] == pytest.approx(summed[5] / (1 - weights[0]), abs=1e-7)
    assert found[20] == pytest.approx(summed[20], abs=1e-7)
    assert 30 not in found
    assert found[31] == pytest.approx((1 + summed[30]) * (1 + summed[31]) - 1, abs=1e-7)
    assert found[90] == pytest.approx(summed[90] / (1 - weights[2]), abs=1e-7)


def test_only_the_seed_and_the_past_matter(simple):
    simple[np.random.default_rng(1).random(simple.shape) < 0.3] = np.nan
    panel = market(simple)
    base = random_portfolios(panel, 3).between(end="1970-03-01")

    shuffled = panel.take(np.arange(60)[::-1]).between(end="1970-03-01")

    assert_array_equal(random_portfolios(shuffled, 5).take(range(3)).returns, base.returns)
    assert random_portfolios(panel, 1, seed=1).returns[0] != base.returns[0]


def test_too_few_series_are_refused(simple):
    with pytest.raises(InputError, match="at least 10 series"):
        random_portfolios(market(simple[:9]))
