"""The machine-learning and nonlinear models, against torch, statsmodels and scikit-learn."""

import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import torch
from numpy.testing import assert_allclose
from quick_learners import QUICK
from scipy.optimize import approx_fprime
from scipy.special import expit
from sklearn.linear_model import Lasso
from statsmodels.tsa.ar_model import ar_select_order

import globalvol as gv
from globalvol.cli.main import main
from globalvol.core.errors import InputError
from globalvol.data.simulated.realized import simulate_realized
from globalvol.forecasting.registry import LEARNERS
from globalvol.studies.lee.models import choose_order, spans_of
from globalvol.studies.mcaleer_medeiros.bagged import t_statistics
from globalvol.studies.mcaleer_medeiros.marquardt import LogisticNetwork, fit_logistic_network
from globalvol.studies.realized.learner import Examples, sums_of_returns
from globalvol.studies.realized.networks import Dense, Recurrent


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def learner(name):
    return gv.load(name).model


def test_every_name_is_its_kind_and_has_quick_options():
    assert [learner(name).kind for name in LEARNERS] == list(LEARNERS) == list(QUICK)


@pytest.mark.parametrize(("softplus", "normalized"), [(True, False), (False, False), (False, True)])
def test_dense_gradients_are_torchs(rng, softplus, normalized):
    x, y = rng.normal(size=(30, 3)), rng.normal(size=30)
    network = Dense([3, 5, 4], softplus, 0.01, x if normalized else None)
    weights = network.initial(rng) + rng.normal(0, 0.1, network.ends[-1])

    flat, a = torch.tensor(weights, requires_grad=True), torch.tensor(x)
    *hidden, last = network.layers(flat)
    for layer in hidden:
        z = a @ layer[:, :-2].T
        if normalized:
            z = torch.nn.functional.batch_norm(z, None, None, training=True) * layer[:, -1]
        a = (torch.nn.functional.softplus if softplus else torch.relu)(z + layer[:, -2])
    forecasts = a @ last[0, :-2] + last[0, -2]
    penalty = 0.01 * sum(layer[:, :-2].square().sum() for layer in [*hidden, last])
    ((forecasts - torch.tensor(y)).square().mean() + penalty).backward()

    assert_allclose(network.predict(weights, x), forecasts.detach(), atol=1e-5)
    assert_allclose(network.gradient(weights, x, y), flat.grad, atol=1e-8)


@pytest.mark.parametrize("cell", ["rnn", "lstm"])
def test_recurrent_gradients_are_torchs(rng, cell):
    x, y = rng.normal(size=(21, 7)).astype("f4"), rng.normal(size=21).astype("f4")
    network = Recurrent(cell, days=6, n_columns=7, width=5, depth=2)
    weights = network.initial(rng)

    layers, head = getattr(torch.nn, cell.upper())(2, 5, 2, batch_first=True), torch.nn.Linear(5, 1)
    parameters = [*layers.parameters(), *head.parameters()]
    torch.nn.utils.vector_to_parameters(torch.tensor(weights), parameters)
    oldest_first = np.dstack([x[:, 5::-1], np.repeat(x[:, 6:], 6, axis=1)])
    forecasts = head(layers(torch.tensor(oldest_first))[0][:, -1])[:, 0]
    (forecasts - torch.tensor(y)).square().mean().backward()

    assert_allclose(network.predict(weights, x), forecasts.detach(), atol=1e-4)
    expected = torch.cat([each.grad.ravel() for each in parameters])
    assert_allclose(network.gradient(weights, x, y), expected, atol=1e-4)


@pytest.mark.parametrize(
    "name",
    [
        "random-forest:trees=20:leaf=5:split=all",
        "boosted-trees:trees=100:depth=1",
        "ffnn:layers=32x32:penalty=0",
        "nn-har-ls:bags=4:units=8",
        "nn-har-br:bags=4:units=8",
    ],
)
def test_a_nonlinear_model_learns_a_bend(rng, name):
    x = rng.normal(size=(1200, 2))
    y = np.abs(x[:, 0]) + 0.3 * x[:, 0] + rng.normal(0, 0.2, 1200)
    forecasts = learner(name).learn(x[:900], y[:900]).predict(x[900:])
    line = np.polyval(np.polyfit(x[:900, 0], y[:900], 1), x[900:, 0])
    assert np.mean((forecasts - y[900:]) ** 2) < 0.5 * np.mean((line - y[900:]) ** 2)


@pytest.mark.parametrize("name", ["mlp-bic", "lstm-bic"])
def test_lees_networks_learn_a_har_from_four_years(rng, name):
    x = rng.normal(size=(3000, 44))
    truth = 0.4 * x[:, 0] + x[:, :2].mean(axis=1) + 2 * x[:, :8].mean(axis=1)
    y = truth + rng.normal(0, 0.5, 3000)
    fit = learner(f"{name}:ensemble=2:order=2").learn(x[:1216], y[:1216])
    assert np.mean((fit.predict(x[1216:]) - truth[1216:]) ** 2) < 0.03


def test_the_lasso_is_scikit_learns_at_the_best_penalty(rng):
    x = rng.normal(size=(300, 30)) * rng.uniform(1, 3, 30)
    y = x[:, :3].sum(axis=1) + rng.normal(0, 4, 300)
    model = learner("lasso:penalties=21:valid=100")
    fit = model.learn(x, y)

    scaled = (x - x[:200].mean(axis=0)) / x[:200].std(axis=0)
    forecasts = {
        penalty: Lasso(penalty, tol=1e-10).fit(scaled[:200], y[:200]).predict(scaled[200:])
        for penalty in np.logspace(2, -3, 21)
    }
    best = min(forecasts, key=lambda penalty: np.square(forecasts[penalty] - y[200:]).sum())
    assert 0.001 < best == model.chosen["penalty"] < 10
    assert_allclose(fit.predict(x[200:]), forecasts[best], atol=1e-6)


def test_a_fit_is_not_disturbed_by_another_threads(rng, monkeypatch):
    x = rng.normal(size=(300, 10))
    y = x[:, 0] + rng.normal(0, 3, 300)
    model = learner("lasso:penalties=21:valid=100")
    alone, fit_scaled = model.learn(x, y).predict(x), type(model).fit_scaled

    def interrupted(self, train, valid):
        monkeypatch.undo()
        model.learn(x, 1e-3 * y)
        return fit_scaled(self, train, valid)

    monkeypatch.setattr(type(model), "fit_scaled", interrupted)

    assert np.ptp(alone) > 0
    assert_allclose(model.learn(x, y).predict(x), alone)


@pytest.mark.parametrize("criterion", ["bic", "aic", "hqc"])
def test_the_order_is_statsmodels(rng, criterion):
    orders = []
    for reach in (2, 4, 7, 12):
        y = rng.normal(size=300)
        for t in range(reach, 300):
            y[t] += 0.3 * y[t - 1] + 0.2 * y[t - 2] + 0.25 * y[t - reach]
        lagged = np.column_stack([y[20 - k : -k] for k in range(1, 21)])
        orders.append(choose_order(lagged, y[20:], criterion))
        wanted = ar_select_order(y, 20, criterion.replace("hqc", "hqic")).ar_lags
        assert orders[-1] == len(wanted)
    assert len(set(orders)) > 1


def test_order_five_is_the_usual_har():
    assert [spans_of(order) for order in (2, 10, 11, 44)] == [
        (1, 2, 8),
        (1, 10, 44),
        (1, 2, 11),
        (1, 10, 44),
    ]
    panel = simulate_realized(1)
    ours = gv.load("har-bic:order=5", window=500, refit=1).forecast(panel).distribution
    usual = gv.load("har-ols", window=500 - 44 + 22).forecast(panel).distribution
    assert_allclose(ours.mean_log(), usual.mean_log(), rtol=1e-6)


def test_pre_testing_is_statsmodels(rng):
    x = rng.normal(size=(80, 5)).cumsum(axis=1)
    y = x[:, 1] + rng.normal(size=80)
    wanted = sm.OLS(y, sm.add_constant(x)).fit().tvalues[1:]
    assert_allclose(t_statistics(Examples(x, y)), wanted, rtol=1e-6)

    fit = learner("har-flexible:bags=1:block=80").learn(x, y)  # one block is the sample itself
    kept = sm.add_constant(x[:, np.abs(wanted) >= 1.96])
    assert 1 < kept.shape[1] < 6
    assert_allclose(fit.predict(x), sm.OLS(y, kept).fit().fittedvalues, atol=1e-8)


def test_sums_of_returns_end_on_their_own_day():
    panel = simulate_realized(1).spans([0], 0, 30)
    wanted = pd.Series(panel.returns).rolling(4).sum()
    assert_allclose(sums_of_returns(panel, 5)[3:, 3], wanted[3:], atol=1e-5)


def test_the_jacobian_is_the_finite_difference(rng):
    network, x, weights = LogisticNetwork(3, 2), rng.normal(size=(6, 3)), rng.normal(size=11)
    wanted = approx_fprime(weights, network.predict, 1e-7, x)
    assert_allclose(network.jacobian(weights, x), wanted, atol=1e-5)


def test_bayesian_regularization_resists_noise(rng):
    x, new = rng.normal(size=(2, 300, 4))
    noisy = Examples(x, x[:, 0] + rng.normal(size=300))
    plain, bayesian = (
        np.square(fit_logistic_network(noisy, 8, 30, flag, rng).predict(new) - new[:, 0]).mean()
        for flag in (False, True)
    )
    assert bayesian < 0.05 < plain / 4


def test_harst_finds_a_regime_only_where_there_is_one(rng):
    x, noise = rng.normal(size=(1500, 6)), rng.normal(0, 0.3, 1500)
    model = learner("harst:returns=5:regressors=")  # the last three columns span 1, 2 and 5 days
    truth = 0.3 * x[:, 0] + (0.5 + 0.6 * x[:, 1]) * expit(5 * (x[:, 4] - 0.4))
    assert np.abs(model.learn(x, truth + noise).predict(x) - truth).mean() < 0.03
    assert model.chosen == {"return spans": [2]}
    model.learn(x, 0.3 * x[:, 0] + noise)
    assert model.chosen == {"return spans": []}


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("lasso:lags=0", "lags must be above 0"),
        ("boosted-trees:rate=nan", "rate must be above 0"),
        ("random-forest:trees=", "at least one value"),
        ("random-forest:split=half", "sqrt, third, all"),
        ("ffnn:layers=4by2", "as 8x4x2"),
        ("har-fnn:lags=5", "at least 21 lags"),
        ("mlp-bic:order=1", "order from 2"),
        ("har-bic:criterion=sic", "bic, hqc, aic"),
        ("nn-har-br:bag=5", "Did you mean 'bags'"),
    ],
)
def test_bad_options_are_named(name, message):
    with pytest.raises(InputError, match=message):
        gv.load(name)


def test_a_missing_library_or_input_says_what_to_do(monkeypatch):
    panel = simulate_realized(1)
    with pytest.raises(InputError, match="needs prices or returns"):
        gv.load("harst").forecast(panel.only(["rv"]))
    monkeypatch.setitem(sys.modules, "lightgbm", None)
    with pytest.raises(InputError, match=r"pip install '\.\[ml\]'"):
        gv.load("boosted-trees").forecast(panel)


def test_every_learner_is_named_in_forecast_and_evaluate(tmp_path):
    file, out = tmp_path / "days.csv", tmp_path / "out.csv"
    rows = simulate_realized(1).spans([0], 0, 400).to_frame().rename(columns={"rv": "rv5"})
    rows.to_csv(file, index=False)
    start, models = f"{rows.date.iloc[360]:%Y-%m-%d}", ",".join(QUICK.values())
    keys = [f"data.path={file}", "data.rv_column=rv5", "target=rv", f"start={start}"]
    main(["evaluate", *keys, f"models=[{models}]", f"out={tmp_path / 'run'}"])
    scores = pd.read_parquet(tmp_path / "run/scores.parquet")
    assert scores.mse.between(0.1, 3).all()
    assert scores.qlike.nunique() == len(QUICK)

    options = ["--target", "rv", "--rv-column", "rv5", "--start", start, "--out", str(out)]
    for name, qlike in zip(QUICK.values(), scores.qlike, strict=True):
        main(["forecast", str(file), *options, "--model", name])
        made = pd.read_csv(out).dropna(subset="realized")
        assert set(made.status) == {"ok"}
        ratio = made.realized / made.rv
        assert (ratio - np.log(ratio) - 1).mean() == pytest.approx(qlike, rel=1e-4)
