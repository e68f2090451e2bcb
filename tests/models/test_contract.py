"""A forecast depends on its series' past, and on nothing about how it was asked for."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import globalvol as gv
from globalvol.models.garch import search as garch_search

CASES = [
    ("garch", {}),
    ("gjr-t", {"refit": 3}),
    ("gjr-skewt", {"window": 150}),
    ("egarch", {}),
    ("egarch-t", {"window": 200, "refit": 2}),
    ("garch", {"window": 20}),
    ("ewma", {}),
    ("ewma", {"window": 30}),
    ("hs", {}),
    ("fhs", {"window": 120}),
]


@pytest.fixture(params=CASES, ids=str)
def model(request):
    return gv.load(request.param[0], **request.param[1])


@pytest.fixture(scope="module")
def panel(index_returns, panel_of):
    r = index_returns
    return panel_of(r[:400], r[:0], 8 * r[2300:2650], r[900:912], np.r_[np.zeros(70), r[:60]])


def numbers(distribution):
    with np.errstate(all="ignore"):  # the last series begins flat
        return np.c_[distribution.sigma(), *distribution.tail(0.05)]


def test_origins_other_series_and_threads_change_nothing(model, panel, run, monkeypatch):
    full = numbers(run(model, panel)[1])
    assert len(np.unique(full[:, 0])) > 700
    some = np.sort(np.random.default_rng(0).choice(panel.n_rows, 25, replace=False))
    assert_array_equal(numbers(run(model, panel, some)[1]), full[some])
    assert_array_equal(numbers(run(model, panel.take([2]))[1]), full[400:750])

    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    monkeypatch.setattr(garch_search, "_RUNS_PER_TASK", 7)
    assert_array_equal(numbers(run(model, panel)[1]), full)


def test_feeding_in_pieces_equals_one_run(model, panel, run):
    full, rng = numbers(run(model, panel)[1]), np.random.default_rng(1)
    state, fed = model.start(len(panel)), np.zeros(len(panel), np.int64)
    while (fed < panel.lengths).any():
        until = np.minimum(fed + rng.choice([0, 1, 1, 2, 40], len(panel)), panel.lengths)
        days = panel.spans(np.arange(len(panel)), fed, until)
        asked = np.flatnonzero(rng.random(days.n_rows) < 0.7)
        rows = asked + (panel.offsets[:-1] + fed - days.offsets[:-1])[days.series_of_rows()[asked]]
        state, piece = model.advance(state, days, asked)
        assert_array_equal(numbers(piece), full[rows])
        fed = until


def test_saving_keeps_the_options(model, panel, run, tmp_path):
    model.save(tmp_path / "model")
    loaded = gv.load(tmp_path / "model")
    assert_array_equal(numbers(run(loaded, panel)[1]), numbers(run(model, panel)[1]))


def test_one_more_day_costs_one_fit(index_returns, panel_of, run, monkeypatch):
    model = gv.load("garch")
    state, _ = run(model, panel_of(index_returns[:2000]), [])
    counts, fit_chains = [], garch_search.fit_chains

    def counting(*arguments, **options):
        counts.append(len(fits := fit_chains(*arguments, **options)))
        return fits

    monkeypatch.setattr(garch_search, "fit_chains", counting)
    model.advance(state, panel_of(index_returns[2000:2001]), np.array([0]))
    assert counts == [1]
