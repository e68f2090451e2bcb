"""What every head promises, and that a new one is a file and a line."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch
from laplace_head import LaplaceHead
from numpy.testing import assert_allclose
from scipy import stats

import globalvol as gv
from globalvol.cli.main import main
from globalvol.data.simulated.market import simulate_market
from globalvol.heads import HEADS
from globalvol.heads.normal import NormalHead
from globalvol.training.config import ModelConfig
from globalvol.training.trainable import new_trainable

BRIEF = "data.n_series=12 data.n_unseen=2 trainer.max_epochs=2 train.steps_per_epoch=5 report=false"
LIKELIHOODS = [head for head in HEADS.values() if head.loss_name == "nll"]


@pytest.mark.parametrize("head", [*LIKELIHOODS, LaplaceHead()], ids=lambda head: head.name)
def test_the_training_loss_is_the_forecast_density(head):
    rng = np.random.default_rng(0)
    raw, y = rng.normal(0, 1.5, (200, head.outputs)), rng.normal(0, 2, 200)
    y = np.exp(y / 3) if head.target == "rv" else y  # inside the bounds that training clips to
    nll = head.loss(torch.from_numpy(raw), torch.from_numpy(y / 3)).numpy() + np.log(3)
    assert_allclose(nll, -head.distribution(raw, np.full(200, 3.0)).log_density(y))


@pytest.mark.parametrize("network", ["gru", "transformer"])
def test_a_new_head_trains_saves_loads_and_forecasts(network, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(HEADS, "laplace", LaplaceHead())  # its line in heads/__init__.py

    keys = [f"model={network}", "model.head=laplace", "train.chunk=100", "train.lr=0.02"]
    main(["train", *BRIEF.split(), *keys, "out=run"])

    history = np.genfromtxt("run/logs/metrics.csv", delimiter=",", names=True)
    assert history["trainnll"][-1] < history["trainnll"][0]
    assert json.loads(Path("run/model/config.json").read_text())["settings"]["head"] == "laplace"
    model, panel = gv.load("run"), simulate_market(2, close_only=True).tail(300)
    day, week = (model.forecast(panel, horizon=days, paths=200).to_frame() for days in (1, 5))
    expected = stats.laplace(scale=day.sigma / np.sqrt(2)).ppf(0.01)
    assert_allclose(day.VaR_99.abs(), -expected, rtol=1e-6)
    assert (week.sigma / day.sigma).between(1.5, 3.5).all()

    monkeypatch.delitem(HEADS, "laplace")
    with pytest.raises(gv.InputError, match="There is no head 'laplace'"):
        gv.load("run")


def test_a_head_with_its_own_loss_is_not_trained_on_its_parents(monkeypatch):
    class Absolute(NormalHead):
        def loss(self, raw, y):
            return (raw[..., 0] - y.abs()).abs()

    monkeypatch.setitem(HEADS, "absolute", Absolute())
    own, usual = (
        new_trainable(ModelConfig(head=head), [], None, None) for head in ("absolute", "normal")
    )

    assert usual.objective("auto", on_cpu=True).lane_code is not None
    assert own.objective("auto", on_cpu=True).lane_code is None
    with pytest.raises(gv.InputError, match="normal, t or skewt"):
        new_trainable(ModelConfig("global-garch", head="absolute"), [], None, None)


def test_a_copied_head_cannot_keep_the_lane_code_of_another_loss():
    with pytest.raises(gv.InputError, match="the same lane_code"):

        class Copy(NormalHead):
            lane_code = NormalHead.lane_code

            def loss(self, raw, y):
                return super().loss(2 * raw, y)
