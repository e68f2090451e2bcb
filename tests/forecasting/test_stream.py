import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from forecasting_models import NETWORKS, Constant, as_panel
from pandas.testing import assert_frame_equal

import globalvol as gv
from globalvol.core.dates import iso

pytestmark = pytest.mark.filterwarnings("ignore:Forecast dates overlap")


@pytest.mark.parametrize("name", ["gjr-t", "ewma", "fhs", *NETWORKS])
def test_a_stream_gives_what_a_full_rerun_gives(returns, tmp_path, name):
    returns = returns.copy()
    returns.iloc[-3, 0] = np.nan  # A has a holiday
    returns.iloc[:-4, 1] = np.nan  # B lists late
    returns.iloc[-6:, 2] = 0  # C goes stale
    model = gv.load(name)
    stream = gv.Stream(model)
    stream.update(as_panel(returns.iloc[:-5].dropna(axis=1)))
    for day, horizon in zip(returns.index[-5:], [1, 1, 1, 3, 1], strict=True):
        stream.save(tmp_path / "state")
        stream = gv.Stream.load(tmp_path / "state")
        today = returns.loc[[day]].dropna(axis=1)
        fed = stream.update(as_panel(today), horizon=horizon, paths=200).to_frame()
        rerun = model.forecast(
            as_panel(returns[today.columns]), end=day, horizon=horizon, paths=200
        )
        assert_frame_equal(fed, rerun.to_frame(), rtol=1e-5, atol=1e-7)
    assert list(fed.status) == ["ok", "short", "stale"]


@pytest.mark.parametrize("again", [-2, -9], ids=["repeated", "out of order"])
def test_an_old_day_is_refused_and_changes_nothing(returns, again):
    stream = gv.Stream("ewma")
    stream.update(as_panel(returns.iloc[:-1]))
    mixed = pd.concat([returns.A.iloc[[-1]], returns.B.iloc[[again]]], axis=1, sort=True)
    with pytest.raises(gv.InputError, match=f"B up to {returns.index[-2]:%Y-%m-%d}"):
        stream.update(as_panel(mixed))
    after = stream.update(as_panel(returns.iloc[-1:])).to_frame()
    assert_frame_equal(after, gv.load("ewma").forecast(as_panel(returns)).to_frame())


def test_prices_are_fed_with_the_previous_close(returns):
    prices = 100 * np.exp(returns.cumsum() / 100)
    stream = gv.Stream("ewma")
    stream.update(prices.iloc[:-1])
    with pytest.raises(gv.InputError):
        stream.update(prices.iloc[-1:])
    fed = stream.update(gv.read(prices.iloc[-2:], kind="prices")).to_frame()
    assert_frame_equal(fed, gv.load("ewma").forecast(prices).to_frame())


def test_the_market_is_remembered(returns, tmp_path):
    stream = gv.Stream(Constant())
    stream.update(as_panel(returns.iloc[:-1]), market="mean")
    stream.save(tmp_path / "state")
    stream = gv.Stream.load(tmp_path / "state")
    stream.update(as_panel(returns.iloc[-1:]), market="mean")
    market = stream.model.fed[-1].context["market"]
    np.testing.assert_allclose(market.returns, returns.mean(axis=1), atol=1e-6)


def test_a_stream_of_format_1_still_loads():
    stream = gv.Stream.load(Path(__file__).with_name("stream-format-1"))
    day = pd.DataFrame({"A": [-2.0]}, pd.to_datetime(["2024-02-12"]))
    forecast = stream.update(as_panel(day))
    weights = 0.94 ** np.arange(31)  # it was fed 30 returns of 1
    assert forecast.distribution.sigma() == pytest.approx(np.sqrt(1 + 3 / weights.sum()))
    assert (iso(forecast.origin[0]), forecast.n_obs[0]) == ("2024-02-12", 31)


def test_a_damaged_or_newer_stream_is_refused_by_name(returns, tmp_path):
    stream, folder = gv.Stream("ewma"), tmp_path / "state"
    stream.update(as_panel(returns))
    stream.save(folder)
    arrays, config = folder / "state.safetensors", folder / "stream.json"
    arrays.write_bytes(arrays.read_bytes()[:-1] + b"!")
    with pytest.raises(gv.InputError, match="state is damaged"):
        gv.Stream.load(folder)
    config.write_text(json.dumps({"format": 99}))
    with pytest.raises(gv.InputError, match="state has stream format 99"):
        gv.Stream.load(folder)
    with pytest.raises(gv.InputError, match="something other than a stream"):
        stream.save(tmp_path)


@pytest.fixture
def prices(returns):
    return 100 * np.exp(returns.cumsum() / 100)


def closes(prices):
    return gv.read(prices, kind="prices")


@pytest.mark.filterwarnings("ignore::globalvol.core.errors.GlobalvolWarning")
@pytest.mark.parametrize("error", [0.85, 1.002])
def test_a_corrected_close_is_restated_or_refused(prices, tmp_path, error):
    wrong = prices.iloc[:-1].copy()
    wrong.iloc[-1, 0] *= error
    stream = gv.Stream("ewma")
    stream.update(wrong)
    stream.save(tmp_path / "state")
    stream, restate = gv.Stream.load(tmp_path / "state"), None
    if error < 1:
        with pytest.raises(gv.InputError, match=r"has A up to .* restate=True"):
            stream.update(closes(prices.iloc[-2:]))
        restate = True
    fed = stream.update(closes(prices.iloc[-2:]), restate=restate).to_frame()
    assert_frame_equal(fed, gv.load("ewma").forecast(prices).to_frame(), rtol=1e-5)


def test_prices_adjusted_overnight_change_no_return(prices):
    stream = gv.Stream("ewma")
    stream.update(prices.iloc[:-1])
    with pytest.raises(gv.InputError, match="restate=False"):
        stream.update(closes(prices.iloc[-2:] / 2))
    fed = stream.update(closes(prices.iloc[-2:] / 2), restate=False).to_frame()
    assert_frame_equal(fed, gv.load("ewma").forecast(prices).to_frame())


def test_missed_nights_are_refused_until_they_are_sent(prices):
    stream = gv.Stream("ewma")
    stream.update(prices.iloc[:-3])
    for late in (closes(prices.iloc[-2:]), closes(prices).tail(1)):
        with pytest.raises(gv.InputError, match=f"every close from {prices.index[-4]:%F}"):
            stream.update(late)
    fed = stream.update(closes(prices.iloc[-4:])).to_frame()
    assert_frame_equal(fed, gv.load("ewma").forecast(prices).to_frame())


def test_a_stream_of_format_1_adopts_the_first_close():
    stream = gv.Stream.load(Path(__file__).with_name("stream-format-1"))
    sent = pd.DataFrame({"A": [50.0, 49.0, 49.5]}, pd.bdate_range("2024-02-09", periods=3))
    assert stream.update(closes(sent[:2])).n_obs[0] == 31
    with pytest.raises(gv.InputError, match="with a close of 49"):
        stream.update(closes(sent[1:] * 0.8))
