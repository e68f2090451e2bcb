"""A head of the user's, which extends nothing."""

from dataclasses import dataclass

import numpy as np
import pytest
import torch
from laplace_head import Laplace
from lightning import Callback
from numpy.testing import assert_allclose

import globalvol as gv
from globalvol.cli.main import main
from globalvol.data.simulated.market import simulate_market
from globalvol.forecasting import kinds
from globalvol.heads.own import OwnHead
from globalvol.heads.quantile import pinball
from globalvol.training.losses import training_loss

BRIEF = {"trainer.max_epochs": 2, "train.steps_per_epoch": 5, "report": False}


class LogSigma:
    """A Normal, whose loss leaves out the constant."""

    outputs = 1

    def __init__(self, gain=1.0):
        self.gain = gain

    def loss(self, raw, y):
        return self.gain * raw[..., 0] + 0.5 * (y / (self.gain * raw[..., 0]).exp()) ** 2

    def distribution(self, raw, scale):
        return gv.Normal(scale * np.exp(self.gain * raw[:, 0]))


@pytest.fixture(scope="module")
def panel():
    return simulate_market(4, close_only=True).tail(300)


@pytest.fixture(autouse=True)
def nothing_registered(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(kinds, "registered", {})


def test_an_instance_trains_saves_loads_simulates_and_compares(panel):
    class Local(LogSigma):  # as in a notebook, no other process could import it
        name = "normal"

        def __init__(self, factor=1.0):
            super().__init__(factor)
            self.helper = object()

        def loss(self, raw, y):
            self.last = raw.detach()  # what it keeps while training is not saved
            return super().loss(raw, y)

    run = gv.train(panel, head=Local(0.5), settings=BRIEF, out="run")

    assert run.history["valid.nll"].min() == pytest.approx(run.metrics["valid"]["nll"], abs=0.02)
    loaded = gv.load("run")
    assert loaded.head.given.gain == 0.5
    assert loaded.forecast(panel).to_frame().equals(run.model.forecast(panel).to_frame())
    day, week = (loaded.forecast(panel, horizon=days, paths=200).to_frame() for days in (1, 5))
    assert (week.sigma / day.sigma).between(1.5, 3.5).all()
    scores = gv.evaluate(["run", "ewma"], panel, start=run.metrics["data"]["valid_end"]).scores
    assert scores.groupby("model").nll.count().tolist() == [4, 4]
    assert gv.train(panel, init="run", settings=BRIEF).model.head.given.gain == 0.5
    with pytest.raises(gv.InputError, match=r"head_options\.gain=0\.5"):
        gv.train(panel, head=Local(2.0), settings=BRIEF | {"resume": True}, out="run")

    kinds.registered.clear()
    with pytest.raises(gv.InputError, match="Local, and loading never imports code"):
        gv.load("run")
    gv.register(Local)
    assert gv.load("run").head.given.gain == 0.5


def test_a_stopped_run_with_its_own_head_and_loss_continues_exactly(panel):
    class Stop(Callback):
        def on_train_epoch_start(self, trainer, _module):
            if trainer.current_epoch:
                raise KeyboardInterrupt

    own = {"head": LogSigma(0.5), "loss": lambda raw, y: (raw[..., 0] - y.abs()) ** 2}
    with pytest.raises(KeyboardInterrupt):
        gv.train(panel, **own, settings=BRIEF, callbacks=[Stop()], out="run")
    resumed = gv.train(panel, **own, settings=BRIEF, callbacks=[Callback()], out="run")
    whole = gv.train(panel, **own, settings=BRIEF)
    assert resumed.history["valid.loss"].tolist() == whole.history["valid.loss"].tolist()


def test_a_command_takes_an_import_path():
    keys = "data.n_series=4 data.n_unseen=1 trainer.max_epochs=1 train.steps_per_epoch=2"
    main(["train", *keys.split(), "report=false", "model.head=laplace_head.LaplaceHead", "out=run"])
    kinds.registered.clear()
    main(["train", "resume=run"])
    assert gv.load("run").head.name == "laplace_head.LaplaceHead"


def test_a_sweep_sets_a_class_beside_the_built_in_heads(panel):
    grid = {"model.head": ["mixture", "quantile", LogSigma]}
    jobs = gv.sweep(panel, grid, settings=BRIEF, out="sweep").jobs
    kinds_given = [type(gv.load(job).forecast(panel).distribution) for job in jobs.folder]
    assert set(kinds_given) == {gv.NormalMixture, gv.Quantiles, gv.Normal}
    assert np.isfinite(jobs["valid.nll"]).all()
    for job in jobs.folder:
        week = gv.load(job).forecast(panel, horizon=5, paths=200).to_frame()
        assert (week.VaR_99 > week.ES_99).all()


def test_a_head_that_offers_only_quantiles_has_no_es_and_no_nll(panel):
    @dataclass(frozen=True, eq=False)
    class Uniform(gv.Distribution):
        width: np.ndarray

        def quantile(self, p):
            return self.width * (p - 0.5)

    class Pinball:
        outputs = 1

        def loss(self, raw, y):
            error = y + 4.9 * raw[..., 0].exp()
            return torch.maximum(0.01 * error, -0.99 * error)

        def distribution(self, raw, scale):
            return Uniform(10 * scale * np.exp(raw[:, 0]))

    run = gv.train(panel, model="rnn", head=Pinball, settings=BRIEF | {"report": True}, out="run")
    table = run.model.forecast(panel).to_frame()
    assert "valid.loss" in run.history
    assert (table.VaR_99 < 0).all()
    assert table.ES_99.isna().all()
    assert run.metrics["supervised"]["nll"] is None
    assert run.metrics["supervised"]["quantile_99"] > 0


def changed(**members):
    return type("Changed", (LogSigma,), members)()


@pytest.mark.parametrize(
    ("distribution", "message"),
    [
        (lambda _, raw, scale: gv.Normal(np.exp(raw[:, 0])), "not proportional to scale"),
        (lambda _, raw, scale: gv.Normal(scale * np.exp(raw[:, 0] / 2)), "disagree in scale"),
        (lambda _, raw, scale: Laplace(2 * scale * np.exp(raw[:, 0])), "disagree in scale"),
        (lambda _, raw, scale: scale, "must give a gv.Distribution"),
        (lambda _, raw, scale: raw.exp(), "given NumPy arrays, failed"),
    ],
)
def test_a_distribution_that_is_not_that_of_the_loss_is_refused(distribution, message):
    with pytest.raises(gv.InputError, match=message):
        training_loss(OwnHead("Changed", changed(distribution=distribution)), None, [])


def test_a_distribution_of_another_shape_and_the_same_sigma_is_accepted():
    head = changed(distribution=lambda _, raw, s: Laplace(s * np.exp(raw[:, 0]) / np.sqrt(2)))
    loss = training_loss(OwnHead("Changed", head), None, [])
    assert_allclose(loss.constant, np.log(2 * np.pi) / 2, atol=1e-4)


@pytest.mark.parametrize(
    "loss",
    [
        lambda _, raw, y: (y - raw[..., 0]) ** 2,
        lambda _, raw, y: 2 * raw[..., 0] + (y / raw[..., 0].exp()) ** 2,  # QLIKE
        lambda _, raw, y: raw[..., 0] + pinball(y / raw[..., 0].exp(), -1.96, 0.025) / 0.058,  # FZ
    ],
)
def test_a_loss_that_is_no_likelihood_is_accepted_and_not_called_one(loss):
    assert training_loss(OwnHead("Changed", changed(loss=loss)), None, []).name == "loss"


@pytest.mark.parametrize(
    ("head", "message"),
    [
        (3, "has no `outputs`"),
        (changed(outputs=0), "whole number"),
        (LogSigma(gain=np.exp), "`gain` would be lost"),
        ("mixtur", "mixture"),
    ],
)
def test_what_cannot_be_a_head_is_refused(head, message, panel):
    with pytest.raises(gv.InputError, match=message):
        gv.train(panel, head=head, settings=BRIEF)
