"""Networks that train side by side in lanes are those that torch trains one at a time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import globalvol as gv
from globalvol.core.dates import iso, to_day
from globalvol.data.simulated.market import simulate_market
from globalvol.studies.liu_global.local_networks import LocalNetworks
from globalvol.studies.liu_global.local_training import (
    LocalRecipe,
    fit_each,
    fit_in_torch,
    make_jobs,
)

TRAIN_END, VALID_END = to_day("2023-05-01"), "2023-07-01"
SCHEDULE = LocalRecipe(epochs=12, patience=3, lr=0.03, weight_decay=0.01).schedule()


@pytest.fixture(scope="module")
def panel():
    """More series than lanes, of unequal lengths."""
    market = simulate_market(20, close_only=True).between("2023-01-01")
    return market.spans(np.arange(20), 2 * np.arange(20), market.lengths)


def jobs_of(cell, panel):
    return make_jobs(cell, panel.between(end=VALID_END), TRAIN_END, seed=0)


@pytest.mark.parametrize("cell", ["rnn", "gru", "lstm"])
def test_each_lane_takes_torchs_steps_and_stops_where_it_does(cell, panel):
    jobs = jobs_of(cell, panel)
    fits = fit_each(cell, jobs, SCHEDULE)
    by_epochs = np.argsort([fit.best_epoch for fit in fits])
    assert fits[by_epochs[0]].epochs < fits[by_epochs[-1]].epochs
    for number in {by_epochs[0], by_epochs[-1], 19}:  # the shortest waits for a free lane
        ours, theirs = fits[number], fit_in_torch(cell, jobs[number], SCHEDULE)
        assert (ours.best_epoch, ours.epochs) == (theirs.best_epoch, theirs.epochs)
        assert ours.valid_nll == pytest.approx(theirs.valid_nll, abs=1e-4)
        assert_allclose(ours.weights, theirs.weights, atol=2e-3)
    assert np.abs(fits[by_epochs[-1]].weights - jobs[by_epochs[-1]].weights).max() > 0.05


def test_a_fit_depends_on_neither_its_neighbours_nor_threads(panel, monkeypatch):
    jobs = jobs_of("lstm", panel)
    jobs[0].returns[5] = np.nan  # a lane that fails
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    together = fit_each("lstm", jobs, SCHEDULE)
    assert np.isinf(together[0].valid_nll)
    for number in range(1, len(jobs)):
        (alone,) = fit_each("lstm", jobs_of("lstm", panel.take([number])), SCHEDULE)
        assert_array_equal(alone.weights, together[number].weights)


@pytest.fixture(scope="module")
def fitted(panel):
    three = panel.take([4, 5, 6])
    fits = fit_each("lstm", jobs_of("lstm", three), SCHEDULE)
    weights = np.stack([fit.weights for fit in fits])
    return (
        three,
        fits,
        lambda last: LocalNetworks("lstm", 10, three.names, np.full(3, last), weights),
    )


def test_the_forecaster_gives_each_series_its_own_network(fitted):
    three, fits, model = fitted
    rows = model(0).forecast(three.take([2, 0, 1]), start=iso(TRAIN_END + 1), end=VALID_END)
    nll = rows.to_frame().groupby("series").nll.mean()
    assert_allclose(nll[list(three.names)], [fit.valid_nll for fit in fits], atol=1e-5)


def test_it_forecasts_neither_fitted_days_nor_other_series(fitted, panel, tmp_path):
    three, _, model = fitted
    model(to_day(VALID_END)).save(tmp_path / "model")
    loaded = gv.load(tmp_path / "model")
    rows = loaded.forecast(panel.take([4, 9]), start="2023-06-01").to_frame()
    allowed = (rows.series == three.names[0]) & (rows.origin >= VALID_END)
    assert 0 < allowed.sum() < len(rows) / 2
    assert_array_equal(rows.sigma.notna(), allowed)
    assert_array_equal(rows.status == "no-data", ~allowed)
    one, four = (loaded.forecast(three, horizon=days, paths=400).to_frame() for days in (1, 4))
    assert (four.sigma / one.sigma).between(1.5, 2.6).all()
