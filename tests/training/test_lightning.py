"""Optimizers, schedulers, callbacks and loggers of torch's, Lightning's and the user's own."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from lightning import Callback
from lightning.pytorch.callbacks import EarlyStopping

import globalvol as gv
from globalvol.training.module import Training

DATA = Path(__file__).parents[1] / "formats" / "simulated.csv"
BRIEF = {"trainer.max_epochs": 3, "train.steps_per_epoch": 4, "report": False}
PLATEAU = {"train.decay": "plateau", "train.lr": 1e-5, "trainer.max_epochs": 4}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def train(settings=None, **arguments):
    return gv.train(DATA, settings=BRIEF | (settings or {}), **arguments)


def curve(run):
    return pd.read_csv(f"{run}/logs/metrics.csv").drop(columns="seconds")


class Watch(Callback):
    def __init__(self):
        self.rates, self.norms = [], []

    def on_before_optimizer_step(self, trainer, module, optimizer):
        self.optimizer = optimizer
        self.rates.append(optimizer.param_groups[0]["lr"])
        self.norms.append(torch.cat([w.grad.ravel() for w in module.parameters()]).norm().item())

    def on_train_epoch_end(self, trainer, module):
        self.log("mine", 7.0)


def test_the_curve_has_the_cosine_rate_the_norm_and_the_steps_and_a_callback_logs_beside_it():
    train({"trainer.log_every_n_steps": 1}, callbacks=[watch := Watch()], out="run")

    cosine = 0.04 * (0.01 + 0.99 * (1 + np.cos(np.pi * np.arange(12) / 12)) / 2)
    assert watch.rates == pytest.approx(cosine, rel=1e-12)
    assert list(curve("run").lr) == pytest.approx(cosine[::4])
    norms = np.reshape(watch.norms, (3, 4)).mean(axis=1)
    assert list(curve("run").grad_norm) == pytest.approx(norms, rel=1e-5)
    assert list(curve("run").step) == [4, 8, 12]
    assert list(pd.read_csv("run/logs/version_0/metrics.csv").mine) == [7, 7, 7]


def test_groups_and_targets_choose_the_parts(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("lightning.pytorch"), "propagate", True)
    monkeypatch.setattr(logging.getLogger("lightning"), "propagate", True)
    keys = {"optimizer": "sgd", "optimizer.nesterov": True, "train.lr": 0.1, "scheduler": "step"}
    keys |= {"callbacks": ["checkpoints", "lr-monitor"], "trainer.profiler": "simple"}
    keys |= {"logger._target_": "lightning.pytorch.loggers.CSVLogger", "logger.name": "own"}
    run = train(keys | {"trainer.log_every_n_steps": 4}, callbacks=[watch := Watch()], out="run")

    assert isinstance(watch.optimizer, torch.optim.SGD)
    assert watch.optimizer.defaults["nesterov"]
    assert watch.rates == [0.1] * 8 + [0.05] * 4
    logged = pd.read_csv("run/logs/own/version_0/metrics.csv")
    assert list(logged["lr-SGD"].dropna()) == [0.1, 0.1, 0.05]
    assert logged["final/supervised.nll"].max() == pytest.approx(run.metrics["supervised"]["nll"])
    assert len(list(Path("run/logs/own/version_0/checkpoints").iterdir())) == 3
    assert "Profiler Report" in caplog.text


@pytest.fixture
def stopped(monkeypatch):
    def run(settings, step, **arguments):
        original = Training.training_step

        def failing(self, *batch):
            if self.global_step == step:
                raise KeyboardInterrupt
            return original(self, *batch)

        with monkeypatch.context() as patch:
            patch.setattr(Training, "training_step", failing)
            with pytest.raises(KeyboardInterrupt):
                train(settings, out="run", **arguments)

    return run


@pytest.mark.parametrize(
    ("settings", "format_1"),
    [
        ({"optimizer": "adamw", "scheduler": "one-cycle"}, False),
        ({"scheduler": "step", "scheduler.step_size": 1}, False),
        (PLATEAU, False),
        (PLATEAU, True),
        ({}, True),
    ],
)
def test_a_schedule_resumes_exactly(stopped, settings, format_1):
    train(settings, out="unbroken")
    stopped(settings, 9)
    if format_1:  # it kept no scheduler, and the optimizer held the rate of the step before
        saved = torch.load("run/checkpoint.ckpt")
        saved["optimizer_states"][0]["param_groups"][0]["lr"] *= 2
        torch.save(saved | {"lr_schedulers": []}, "run/checkpoint.ckpt")
    gv.train(settings={"resume": "run"})

    assert curve("run").equals(curve("unbroken"))
    assert curve("run").lr.nunique() > 2
    a, b = (Path(run, "model/model.safetensors").read_bytes() for run in ("run", "unbroken"))
    assert a == b


def test_early_stopping_keeps_its_count_over_a_stop_and_cannot_be_left_out(stopped):
    def impatient():
        return [EarlyStopping("valid.nll", min_delta=10, patience=2)]

    stopped({"trainer.max_epochs": 9}, 9, callbacks=impatient())
    with pytest.raises(gv.InputError, match="callbacks was an object in memory"):
        gv.train(settings={"resume": "run"})
    run = train({"trainer.max_epochs": 9}, callbacks=impatient(), out="run")
    assert list(run.history.epoch) == [1, 2, 3]


@pytest.mark.parametrize("loss", ["nll", "pinball"])
def test_the_shipped_early_stopping_follows_any_loss(loss):
    keys = {"callbacks": "early-stopping", "callbacks.early_stopping.min_delta": 10}
    run = train(keys | {"trainer.max_epochs": 9}, loss=loss)
    assert list(run.history.epoch) == [1, 2, 3]


class Rotating(torch.nn.Module):
    def __init__(self, inputs, outputs):
        super().__init__()
        self.turn = torch.nn.Parameter(torch.full((inputs, outputs), 0.1 + 0.1j))

    def forward(self, x):
        return (x.abs().to(self.turn.dtype) @ self.turn * (1 + 1j)).real


def test_complex_weights_train_save_and_load():
    run = train(model=Rotating, out="run")
    loaded = gv.load("run")
    assert loaded.network.turn.imag.item() != pytest.approx(0.1, abs=0.01)
    assert loaded.forecast(DATA).to_frame().equals(run.model.forecast(DATA).to_frame())


def test_mixed_precision_changes_the_loss_a_little():
    full, mixed = (
        train({"trainer.precision": each}, model="gru").history["train.nll"][0]
        for each in ("32-true", "bf16-mixed")
    )
    assert 1e-6 < abs(full - mixed) < 0.02


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"optimizer.momentum": 0.9}, "Cannot build optimizer .*momentum"),
        ({"scheduler.gamma": 0.5}, "needs scheduler._target_"),
        ({"callbacks.a._target_": "torch.nn.ReLU"}, "must make a Callback"),
        ({"logger.mdoe": "offline"}, "mdoe"),
    ],
)
def test_a_part_that_cannot_be_built_is_refused_and_leaves_nothing(settings, message):
    with pytest.raises(gv.InputError, match=message):
        train(settings, out="run")
    assert not Path("run").exists()
