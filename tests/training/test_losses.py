"""`train.loss`, and any loss behind the lane kernels."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy import stats

import globalvol as gv
from globalvol.data.simulated.market import simulate_market
from globalvol.evaluation.scores import fissler_ziegel_loss, quantile_loss
from globalvol.heads import HEADS
from globalvol.heads.torch_t import t_beyond
from globalvol.nn.recurrent import RecurrentNetwork
from globalvol.training.batches import Batch
from globalvol.training.losses import training_loss
from globalvol.training.objectives import LaneObjective, TorchObjective

BRIEF = {"trainer.max_epochs": 2, "train.steps_per_epoch": 5}


@pytest.fixture(scope="module")
def panel():
    return simulate_market(4, close_only=True).tail(300)


def scored(name, forecast, r):
    if name == "qlike":
        return np.log(forecast.sigma() ** 2) + (r / forecast.sigma()) ** 2
    if name == "pinball":
        return np.mean([quantile_loss(r, forecast.quantile(p), p) for p in (0.01, 0.025)], 0)
    return np.mean([fissler_ziegel_loss(r, *forecast.tail(p), p) for p in (0.01, 0.025)], 0)


def test_the_t_quantile_is_scipys():
    nu, p = np.meshgrid(np.geomspace(2.3, 60.3, 30), np.geomspace(1e-5, 0.99, 60))
    found = t_beyond(*(torch.tensor(each, dtype=torch.float32) for each in (nu, p)))
    assert_allclose(found, stats.t.isf(p / 2, nu), rtol=2e-3)


@pytest.mark.filterwarnings("ignore:train.loss does not train")
@pytest.mark.parametrize("name", ["qlike", "pinball", "fz"])
@pytest.mark.parametrize("head", ["normal", "t", "skewt", "two-piece-t", "mixture"])
def test_a_loss_and_its_gradient_are_those_of_the_score(head, name):
    head, rng = HEADS[head], np.random.default_rng(1)
    raw, y = rng.normal(0, 1, (50, head.outputs)), rng.normal(0, 3, 50)
    loss, leaf = training_loss(head, name, [0.99, 0.975]), torch.tensor(raw, requires_grad=True)
    found = loss(leaf, torch.tensor(y))
    found.sum().backward()

    def score(raw, scale=1.0):
        return scored(name, head.distribution(raw, np.full(50, scale)), scale * y)

    slopes = [(score(raw + e) - score(raw - e)) / 2e-6 for e in 1e-6 * np.eye(head.outputs)]
    assert_allclose(found.detach(), score(raw), rtol=2e-3, atol=1e-3)
    assert_allclose(leaf.grad.T, slopes, rtol=2e-2, atol=5e-3)
    if loss.log_scales:
        assert_allclose(score(raw, 3.0), score(raw) + loss.log_scales * np.log(3))


@pytest.mark.parametrize(("head", "name"), [("mixture", None), ("quantile", None), ("t", "fz")])
def test_a_loss_without_lane_code_has_torchs_gradient_behind_the_lanes(head, name):
    torch.manual_seed(0)
    head, lengths = HEADS[head], torch.tensor([30, 7, 19])
    network, mask = RecurrentNetwork("gru", 2, head.outputs, 4, 1, 0.2), torch.zeros(3, 30)
    mask[torch.arange(30) < lengths[:, None]], mask[:, :3] = 1, 0
    keys = torch.arange(3, dtype=torch.int32)
    batch = Batch(torch.randn(3, 30, 2), torch.randn(3, 30) * mask, mask, lengths, keys, 47, 0.0)
    results = []
    for kind in TorchObjective, LaneObjective:
        objective = kind(network, head, training_loss(head, name, [0.99])).train()
        loss = objective(batch)[0]
        gradients = torch.autograd.grad(loss, list(network.parameters()))
        with torch.no_grad():
            losses = torch.stack([loss, objective.eval()(batch)[0].float()])
        results.append(torch.cat([losses, *(each.flatten() for each in gradients)]))
    assert_allclose(*results, rtol=1e-3, atol=1e-3)


def test_the_history_names_its_loss_and_the_best_epoch_is_by_it(panel, tmp_path):
    settings = BRIEF | {"model.inputs": ["scale-free"], "trainer.max_epochs": 3}
    run = gv.train(panel, head="t", loss="fz", settings=settings, out=tmp_path / "run")

    data, curve = run.metrics["data"], run.history.set_index("epoch")["valid.fz"]
    trained = panel.select(list(run.scores.query("set == 'supervised'").series))
    forecast = run.model.forecast(trained, start=data["train_end"], end=data["valid_end"])
    later = (forecast.to_frame().date > data["train_end"]).to_numpy()
    losses = scored("fz", forecast.distribution, forecast.realized)[later]
    assert "valid.nll" not in run.history
    assert curve.min() == pytest.approx(losses.mean(), rel=2e-3)
    assert curve.idxmin() == run.metrics["train"]["best_epoch"]
    assert run.metrics["valid"]["nll"] != pytest.approx(curve.min(), rel=0.01)
    assert gv.train(settings={"resume": run.folder}).history.equals(run.history)
    assert "Training, with dropout" in (run.folder / "report.html").read_text()


def test_a_users_function_is_what_trains(panel):
    def towards_three(raw, y):
        return (torch.nn.functional.softplus(raw[..., 0]) - 3) ** 2

    run = gv.train(panel, loss=towards_three, settings=BRIEF | {"train.steps_per_epoch": 30})
    assert run.history["valid.loss"].min() < 0.05
    assert_allclose(run.model.forecast(panel).distribution.sigma(), 3, rtol=0.1)


@pytest.mark.parametrize(
    ("head", "loss", "message"),
    [
        ("quantile", "nll", "its own pinball loss"),
        ("quantile", "fz", "the method `tail`"),
        ("rv", "qlike", "the method `sigma`"),
        ("normal", lambda raw, y: (raw[..., 0] - y).mean(), "unreduced"),
        ("normal", lambda raw, y: y, "no gradient"),
        ("normal", lambda raw: raw, "failed: TypeError"),
    ],
)
def test_a_loss_that_cannot_train_the_head_is_refused(head, loss, message):
    with pytest.raises(gv.InputError, match=message):
        training_loss(HEADS[head], loss, [0.99])


def test_a_loss_that_leaves_the_tails_untrained_says_so():
    with pytest.warns(gv.GlobalvolWarning, match=r"does not train the outputs \[1\]"):
        training_loss(HEADS["t"], "qlike", [0.99])
