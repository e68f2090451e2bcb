"""A value of the origin's date may come from a market that closes later."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import globalvol as gv
from globalvol.data.market import as_panel, same_close


def shocked(panel, row):
    """The panel with a crash on one row of its last series."""
    channels = {name: values.copy() for name, values in panel.channels.items()}
    channels["rv"][panel.offsets[-2] + row] *= 30
    channels["return"][panel.offsets[-2] + row] = -9
    return replace(panel, channels=channels)


def first_change(made):
    """The first origin of the first series at which two forecasts differ."""
    calm, crash = (each.distribution.mean()[each.series == 0] for each in made)
    return np.flatnonzero(~np.isclose(calm, crash, rtol=1e-9))[0]


@pytest.fixture
def pair(market):
    return replace(market.take([0, 1]).only(["rv", "return"]), simulated=False)


@pytest.mark.filterwarnings("ignore::globalvol.GlobalvolWarning")
@pytest.mark.parametrize("declared", [False, True])
@pytest.mark.parametrize("name", ["har-x", "har-vix", "universal-rv"])
def test_an_index_reaches_the_origin_of_its_date_only_if_it_closes_by_then(pair, name, declared):
    index = same_close(pair.take([1])) if declared else pair.take([1])
    made = [
        gv.load(name).forecast(pair.take([0]), start="2014-01-01", market=each)
        for each in (index, shocked(index, 400))
    ]
    assert first_change(made) == 401 - declared


@pytest.mark.filterwarnings("ignore::globalvol.GlobalvolWarning")
@pytest.mark.parametrize(
    ("name", "given", "first"),
    [
        ("har-x", "mean", 401),
        ("universal-rv", "mean", 401),
        ("har-x", "mean:same-close", 400),
        ("har-pooled", None, 401),
    ],
)
def test_another_series_reaches_only_later_origins(pair, name, given, first):
    panels = pair, shocked(pair, 400)
    made = [gv.load(name).forecast(each, start="2014-01-01", market=given) for each in panels]
    assert first_change(made) == first


def test_each_row_gets_the_markets_previous_weekday_and_no_return_after_its_holiday(pair):
    index = pair.take([1])
    open_days = index.where(np.arange(index.n_rows) != 102)
    rows = gv.load("har-x").usable(as_panel(pair.take([0]), open_days))
    expected = np.where(np.arange(100, 110) == 102, 0, index.returns[100:110])
    assert_allclose(rows.channels["market_return"][101:111], expected)
