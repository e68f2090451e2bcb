"""Models on a book with a planted signal, on one with none, and against scikit-learn."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from arch.bootstrap import StationaryBootstrap
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso, LinearRegression
from sklearn.metrics import r2_score

from globalvol.orderbook import Windows, trades_of
from globalvol.orderbook.inputs import VARIABLES
from globalvol.orderbook.samples import Stock
from globalvol.orderbook.simulate import simulate_days
from globalvol.studies.liu_order_books.models import BOOSTED, FOREST, LASSO, NETWORK, OLS, fit
from globalvol.studies.liu_order_books.models.networks import HistoryTransformer
from globalvol.studies.liu_order_books.models.tuning import Tuning
from globalvol.studies.liu_order_books.scores import interval, r_squared, run_sums

QUICK = Tuning(forest_trees=10, forest_leaves=[25], boosted_depths=[2], penalties=[0.02], epochs=20)


def stock_with(signal):
    (day,) = simulate_days(1, 1, 8000, signal)
    return Stock.of([trades_of(day)], Windows(), 0.45, 0.1, gap=70)


@pytest.fixture(scope="module")
def planted():
    return stock_with(0.7)


def scored(model, stock, names, lags):
    examples = stock.examples(names, lags, soft=model == NETWORK)
    fitted, test = fit(model, examples, QUICK), stock.split.test
    errors = run_sums((fitted.predict(test) - examples.y[test]) ** 2)
    return fitted, interval(r_squared(errors[None], examples.y[test], 20, 0)[0])


def test_the_transformer_finds_the_planted_signal_and_saliency_points_to_it(planted):
    fitted, (_, low, _) = scored(NETWORK, planted, planted.snapshot, 50)
    assert low > 15
    assert scored(NETWORK, planted, planted.snapshot, 1)[1][0] < 1

    saliency = fitted.saliency(planted.split.test[::30])
    by_input = saliency.sum(axis=0)
    assert planted.snapshot[by_input.argmax()] == "Trade size"
    # Lag 0 also reaches the forecast directly, past the attention.
    strongest = 1 + np.argsort(-saliency[1:, by_input.argmax()])[:20]
    assert set(strongest) == set(range(10, 30))


def test_without_a_signal_no_model_is_above_zero_beyond_noise(planted):
    stock = stock_with(0)
    few = stock.snapshot[:9]  # the best level, to keep the flat models small
    for model in (OLS, LASSO, FOREST, BOOSTED, NETWORK):
        assert scored(model, planted, few[1:2], 50)[1][1] > 0
        for names, lags in ((VARIABLES, 1), (stock.snapshot, 1), (few, 50)):
            assert scored(model, stock, names, lags)[1][1] < 0
    # A target that starts one trade too early must not pass for noise.
    leaky = replace(stock, target=np.roll(stock.target, 1))
    assert scored(LASSO, leaky, stock.snapshot, 1)[1][1] > 0


def test_linear_models_from_moments_equal_scikit_learns(planted):
    examples = planted.examples(planted.snapshot[1:3] + planted.snapshot[5:9], 25)
    train, _, test = planted.split
    x, y = examples.flat(train).astype(float), examples.y[train]
    lasso = fit(LASSO, examples, QUICK)
    penalty = float(lasso.chosen.split()[1].rstrip(","))
    for ours, theirs in ((fit(OLS, examples, QUICK), LinearRegression()), (lasso, Lasso(penalty))):
        assert_allclose(
            ours.predict(test), theirs.fit(x, y).predict(examples.flat(test)), atol=2e-3
        )


@pytest.mark.parametrize("layers", [1, 2])
def test_the_transformer_sees_its_window_and_nothing_else(layers):
    x = torch.randn(1, 120, 4, requires_grad=True)
    HistoryTransformer(4, 8, layers, 51)(x)[0, 80].backward()
    assert x.grad[0].abs().sum(1).nonzero()[:, 0].tolist() == list(range(30, 81))


def test_a_network_learns_nothing_from_the_test_span(planted):
    examples = planted.examples(planted.snapshot[:3], 50, soft=True)
    train, valid, test = planted.split
    later = np.arange(len(examples.y)) > valid[-1]
    other = replace(examples, x=examples.x + later[:, None], y=examples.y + later)
    first, second = (fit(NETWORK, each, replace(QUICK, epochs=2)) for each in (examples, other))
    assert first.predict(train).std() > 0
    assert_allclose(first.predict(train), second.predict(train), atol=1e-6)
    assert not np.allclose(first.predict(test), second.predict(test))


def test_r_squared_and_its_interval_agree_with_scikit_learn_and_arch():
    random = np.random.default_rng(0)
    forecast, noise = (np.convolve(e, np.ones(20), "valid") for e in random.normal(size=(2, 4010)))
    outcome = 3 + forecast + 2 * noise
    errors = run_sums((outcome - forecast) ** 2)
    estimate, low, high = interval(r_squared(errors[None], outcome, 20, 0)[0])

    def percent(y, f):
        return 100 * (1 - np.mean((y - f) ** 2) / y.var())

    resampled = StationaryBootstrap(100, outcome, forecast, seed=0).apply(percent, 1000)
    assert estimate == pytest.approx(100 * r2_score(outcome, forecast))
    assert_allclose([low, high], np.quantile(resampled, [0.025, 0.975]), atol=0.15 * (high - low))
