"""What a forecaster gets from its base class: a window, and a folder to be saved in."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import globalvol as gv
from globalvol.data.simulated.market import simulate_market
from globalvol.forecasting.rolling import with_options

PANEL = simulate_market(2, close_only=True).tail(60)


class Expanding(gv.Forecaster):
    """The mean square of all returns so far. It has no window, and cannot be saved."""

    name = "expanding"

    def start(self, n_series):
        return gv.State()

    def advance(self, state, days, origins):
        past, begin, end = state.windows(days, origins, 10**6)
        squares = np.append(0, np.cumsum(past.returns.astype(float) ** 2))
        sigma = np.sqrt((squares[end] - squares[begin]) / (end - begin))
        return gv.State(history=past), gv.Normal(sigma)


@pytest.mark.parametrize(("window", "days"), [(None, 60), (25, 25)])
def test_any_forecaster_can_be_given_a_window(window, days):
    returns = PANEL.returns.reshape(2, 60)[:, -days:]
    table = with_options(Expanding(), window=window).forecast(PANEL).to_frame()
    assert_allclose(table.sigma, np.sqrt(np.mean(returns**2, axis=1)), rtol=1e-6)
    assert (table.n_obs == days).all()


@pytest.mark.parametrize("name", ["ewma", "hs", "paper-lstm", "garch", "rech"])
def test_a_window_is_checked_and_saved(name, tmp_path):
    gv.load(name, window=np.int64(200)).save(tmp_path / "model")
    assert gv.load(tmp_path / "model").window == 200
    assert gv.load(tmp_path / "model", window=300).window == 300
    with pytest.raises(gv.InputError, match="window must be from 1"):
        with_options(gv.load(name), window=0)


def test_a_model_without_settings_says_why_it_is_not_saved(tmp_path):
    with pytest.raises(gv.InputError, match="has no to_saved"):
        Expanding().save(tmp_path / "model")
    assert not list(tmp_path.iterdir())


def test_what_is_saved_under_a_tilde_is_found_there(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    gv.load("ewma").save("~/model")
    gv.Stream("~/model").save("~/stream")
    assert gv.Stream.load("~/stream").model.name == "ewma"
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
