"""A user's network is held to the rules with its trained weights, and may have a fixed context."""

import numpy as np
import pytest
import torch
from torch import nn
from torch.nn.functional import dropout, pad

import globalvol as gv
from globalvol.data.simulated.market import simulate_market
from globalvol.features.inputs import Features
from globalvol.heads import find_head
from globalvol.nn.checks import check_conformance
from globalvol.nn.context import InWindows
from globalvol.nn.forecaster import TorchForecaster

PANEL = simulate_market(4, 0, n_unseen=1, close_only=True).between("2022-01-01")
BRIEF = {"trainer.max_epochs": 1, "train.steps_per_epoch": 3, "report": False}


class Gated(nn.Module):
    """Causal until its gate opens."""

    def __init__(self, inputs, outputs):
        super().__init__()
        self.today, self.gate = nn.Linear(inputs, outputs), nn.Parameter(torch.zeros(1))
        self.centred = nn.Conv1d(inputs, outputs, 3, padding=1)

    def forward(self, x):
        return self.today(x) + self.gate * self.centred(x.abs().mT).mT


class ShortReach(nn.Module):
    reach = 50

    def __init__(self, inputs, outputs):
        super().__init__()
        self.filter = nn.Conv1d(inputs, outputs, 100)

    def forward(self, x):
        return self.filter(pad(x.abs().mT, (99, 0))).mT


class Positions(nn.Module):
    def __init__(self, inputs, outputs):
        super().__init__()
        self.embed, self.table = nn.Linear(inputs, 4), nn.Embedding(25, 4)
        self.head = nn.Linear(4, outputs)

    def forward(self, x):
        hidden = (self.embed(x) + self.table(torch.arange(x.shape[1]))).tanh()
        return self.head(hidden.cumsum(1) / 25)


class Function(nn.Module):
    def __init__(self, function):
        super().__init__()
        self.forward = function


def ahead(x, days):
    return pad(x[:, days:], (0, 0, 0, min(days, x.shape[1])))


def fourier(x):
    days = x.shape[1]
    kernel = torch.fft.rfft(0.98 ** torch.arange(days), 2 * days)[:, None]
    return torch.fft.irfft(torch.fft.rfft(x.abs(), 2 * days, 1) * kernel, 2 * days, 1)[:, :days]


@pytest.mark.parametrize(
    ("function", "problem"),
    [
        (lambda x: x + 5e-6 * ahead(x, 1), "days after it"),
        (lambda x: x + ahead(x, 500), "days after it"),
        (lambda x: x + 1e-4 * ahead(x, 1).sign().detach(), "days after it"),
        (lambda x: x + 1e-3 * x.std(1, keepdim=True), "days after it"),
        (lambda x: x + x[:, :5].abs().mean(1, keepdim=True), "days after it"),
        (lambda x: x + torch.linspace(0, 1, x.shape[1])[:, None], "days after it"),
        (lambda x: fourier(x) + 0.01 * ahead(x, 2), "days after it"),
        (lambda x: x + 1e-5 * x.mean(0), "other series"),
        (lambda x: x.cumsum(0), "other series"),
        (dropout, "each call"),
    ],
)
def test_each_breach_is_named(function, problem):
    x = torch.randn(3, 600, 1, generator=torch.Generator().manual_seed(1))
    with pytest.raises(gv.InputError, match=problem):
        check_conformance(Function(function), x, 1)


@pytest.mark.parametrize(
    "function",
    [
        fourier,
        lambda x: x.abs().log().cummax(1).values,
        lambda x: (x - x.max()).exp().cumsum(1).log() + x.max(),
        lambda x: nn.functional.scaled_dot_product_attention(x, x, x, is_causal=True),
    ],
)
def test_rounding_is_not_taken_for_a_look_ahead(function):
    x = torch.randn(3, 600, 1, generator=torch.Generator().manual_seed(1))
    check_conformance(Function(function), x, 1)


@pytest.mark.parametrize(("network", "problem"), [(Gated, "looks ahead"), (ShortReach, "reach=50")])
def test_a_trained_network_that_breaks_a_rule_leaves_no_model(network, problem, tmp_path):
    with pytest.raises(gv.InputError, match=problem):
        gv.train(PANEL, model=network, settings=BRIEF, out=tmp_path / "run")
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


class Standardizing:
    outputs = 1

    def loss(self, raw, y):
        return raw[..., 0] + 0.5 * (y / raw[..., 0].exp()) ** 2

    def distribution(self, raw, scale):
        return gv.Normal(scale * np.exp(raw[:, 0] - raw[:, 0].mean()))


def test_a_head_that_mixes_rows_is_refused():
    with pytest.raises(gv.InputError, match="Standardizing looks ahead"):
        gv.train(PANEL, head=Standardizing(), settings=BRIEF)


def test_a_saved_network_that_peeks_is_not_evaluated(tmp_path):
    sizes = {"inputs": 1, "outputs": 1}
    network = gv.register(Gated)(**sizes)
    model = TorchForecaster(network, sizes, Features(), find_head("normal"))
    model.save(tmp_path / "shut")
    nn.init.constant_(network.gate, 0.01)
    model.save(tmp_path / "open")
    assert len(gv.evaluate([tmp_path / "shut", "ewma"], PANEL).summary()) == 2
    with pytest.raises(gv.InputError, match="Gated looks ahead"):
        gv.evaluate([tmp_path / "open", "ewma"], PANEL)


def test_a_fixed_context_forecasts_from_the_latest_days():
    model, one = gv.train(PANEL, model=Positions, settings=BRIEF).model, PANEL.take([0])
    origins = np.array([3, 24, 25, 26, 300])
    backtest = model.advance(model.start(1), one, origins)[1].sigma()
    for origin, sigma in zip(origins, backtest, strict=True):
        x = torch.tensor(one.returns[max(origin - 24, 0) : origin + 1])[None, :, None]
        raw = model.network(x.float())[:, -1].detach().numpy()
        assert sigma == pytest.approx(model.head.distribution(raw, np.ones(1)).sigma()[0], 1e-5)
    state = model.advance(model.start(1), one.spans([0], 0, 300), np.empty(0, np.int64))[0]
    live = model.advance(state, one.spans([0], 300, 301), np.zeros(1, np.int64))[1].sigma()
    assert live[0] == pytest.approx(backtest[-1], 1e-5)


@pytest.mark.parametrize("days", [7, 8, 20, 22])
def test_training_windows_give_each_day_its_own_output_and_half_a_context(days):
    x = torch.arange(2.0 * days).reshape(2, days, 1)
    network = Function(lambda x: torch.cat([x, x - x[:, :1]], 2))
    own, history = InWindows(network, 7)(x).unbind(2)
    assert torch.equal(own, x[..., 0])
    assert history[:, 4:].min() >= 4
    assert history.max() == 6
