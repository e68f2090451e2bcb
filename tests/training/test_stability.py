"""An RNN made by hand: one unit that holds its sign, so that a large fall flips it for good."""

import numpy as np
import pandas as pd
import pytest

import globalvol as gv
from globalvol.features.inputs import Features
from globalvol.heads.normal import NormalHead
from globalvol.models.pooled.recurrent import Recurrent


@pytest.fixture
def bistable():
    values = {"weight_ih": [[0.1]], "weight_hh": [[3.0]], "bias_ih": [0.3], "bias_hh": [0.0]}
    weights = {f"layers.0.{name}_l0": value for name, value in values.items()}
    weights |= {"head.weight": [[1.0]], "head.bias": [-1.8]}  # sigma is 0.37, or 0.06
    return Recurrent(
        "rnn", Features(), NormalHead(), {k: np.float32(v) for k, v in weights.items()}
    )


def currency(fall):
    returns = np.random.default_rng(0).normal(0, 0.3, 400)
    returns[100] = fall
    frame = pd.DataFrame({"EUR": returns}, pd.bdate_range("2024-01-01", periods=400))
    return gv.read(frame, kind="log-returns", unit="percent")


@pytest.mark.parametrize("horizon", [1, 10])
def test_a_forecast_from_the_collapsed_state_has_no_figure(bistable, horizon):
    sound, collapsed = (
        bistable.forecast(currency(fall), horizon=horizon).to_frame().iloc[0] for fall in (-1, -60)
    )
    assert sound.status == "ok"
    assert sound.sigma == pytest.approx(0.37 * horizon**0.5, rel=0.05)
    assert collapsed.status == "implausible"
    assert np.isnan(collapsed.sigma)


def test_fine_tuning_leaves_no_second_state(bistable, train, capsys):
    def remembers_the_fall(model):
        calm, fallen = (model.advance(model.start(1), currency(x), last)[1] for x in (-1, -60))
        return fallen.sigma() < 0.9 * calm.sigma()

    last = np.array([399])
    bistable.save("start")
    train("init=start", "report=false")
    assert "second stable state" in capsys.readouterr().err
    assert remembers_the_fall(bistable)
    assert not remembers_the_fall(gv.load("run"))
