"""The pooled network of realized variance: its inputs, its horizons and the shipped checkpoint."""

from dataclasses import replace

import numba
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import torch
from numpy.testing import assert_allclose

import globalvol as gv
from globalvol.cli.main import main
from globalvol.data.market import as_panel
from globalvol.data.simulated.realized import simulate_realized
from globalvol.kernels.variance_features import _month_and_date
from globalvol.models.pooled import readout
from globalvol.training.config import ModelConfig
from globalvol.training.trainable import new_trainable
from scripts.checkpoints import realized_mix

GROUPS = ["rv", "rv-returns", "rv-market"]


@pytest.fixture
def network():
    torch.manual_seed(0)
    return new_trainable(ModelConfig(head="rv", inputs=GROUPS), [], None, None).forecaster()


def inputs_of(model, panel):
    panel = model.usable(panel)
    return model.features.of_all_rows(panel, model.features.start(len(panel)))


def test_the_calendar_is_that_of_pandas():
    dates = pd.date_range("1960-01-01", "2099-12-31", freq="13D")
    month_and_date = numba.njit(lambda day: _month_and_date(day))
    days = dates.to_numpy("datetime64[D]").astype(int)
    assert list(map(month_and_date, days)) == list(zip(dates.month, dates.day, strict=True))


def test_inputs_have_no_unit(network, market):
    factors = {"rv": 900, "return": 30}
    larger = replace(market, channels={k: v * market.channels[k] for k, v in factors.items()})
    (inputs, scales), (same, more) = (
        inputs_of(network, as_panel(each, "mean")) for each in (market, larger)
    )
    assert np.mean(np.abs(same - inputs) > 0.01) < 1e-3  # the diaries round, and sizes have a floor
    assert_allclose(more, 900 * scales, rtol=1e-5)
    assert (inputs.std(axis=0) > 0).mean() > 0.9


@pytest.mark.parametrize("channel", ["return", "market_return", "market_rv"])
def test_an_optional_input_moves_only_later_forecasts(network, market, channel):
    calm = network.usable(as_panel(market, "mean")).take([0])
    shaken = calm.take([0])
    shaken.channels[channel][400] = 25
    before, after = (network.forecast(p, start="2014-01-01").distribution for p in (calm, shaken))
    assert np.array_equal(after.mean()[:400], before.mean()[:400])
    assert after.mean()[400] != pytest.approx(before.mean()[400])


def test_a_missing_input_is_what_training_hides(network, market):
    own = network.features.required().width
    full, bare = (inputs_of(network, p)[0] for p in (as_panel(market, "mean"), market.only(["rv"])))
    assert np.array_equal(bare[:, :own], full[:, :own])
    assert not bare[:, own:].any()
    assert full[:, own:].any()


def test_a_readout_without_a_penalty_is_least_squares(network, monkeypatch):
    monkeypatch.setattr(readout, "_PENALTY", 1e-6)
    monkeypatch.setattr(readout, "_PRIOR_WINDOWS", 0)
    panel = simulate_realized(1).only(["rv"])
    sums = readout.cross_products(network, panel)
    network.weights[readout.READOUTS] = readout.fit_readouts(sums)
    day, week = (network.forecast(panel, start="2014-01-01", horizon=n) for n in (1, 5))

    inputs, scales = (values[:-1].astype(float) for values in inputs_of(network, panel))
    table = sm.add_constant(np.column_stack([inputs, day.distribution.mean_log() - np.log(scales)]))
    y = np.log(week.realized / scales)
    used = np.isfinite(y) & (np.arange(len(y)) >= 5)
    expected = table @ np.linalg.lstsq(table[used], y[used], rcond=1e-5)[0] + np.log(scales)
    assert_allclose(week.distribution.mean_log()[used], expected[used], atol=0.02)


def test_a_horizon_that_training_could_not_see_is_refused(network):
    short = simulate_realized(1).only(["rv"]).tail(560)
    network.weights[readout.READOUTS] = readout.fit_readouts(readout.cross_products(network, short))
    assert len(network.forecast(short, horizon=44)) == 1
    with pytest.raises(gv.InputError, match="too few days to look 45 ahead"):
        network.forecast(short, horizon=45)


@pytest.mark.parametrize(
    ("head", "inputs", "said"),
    [
        ("t", ["rv"], "set both"),
        ("rv", ["scale-free"], "set both"),
        ("rv", ["rv-market"], "need the group rv"),
        ("rv", ["rv", "calendar"], "no input group 'calendar'"),
    ],
)
def test_the_two_targets_do_not_mix(head, inputs, said):
    with pytest.raises(gv.InputError, match=said):
        new_trainable(ModelConfig(head=head, inputs=inputs), [], None, None)


def test_the_rv_inputs_need_what_they_read(frame, tmp_path, capsys):
    frame[["series", "date", "rv"]].to_csv(tmp_path / "in.csv", index=False)
    keys = [
        "experiment=universal-rv",
        f"data.path={tmp_path / 'in.csv'}",
        f"out={tmp_path / 'run'}",
    ]
    with pytest.raises(SystemExit):
        main(["train", *keys, "data.rv_column=rv"])
    assert "leave rv-returns out" in capsys.readouterr().err


def test_training_beats_a_har_and_fine_tuning_starts_from_its_model(tmp_path):
    small = ["data.n_series=8", "data.n_unseen=2", "train.batch_size=32"]
    recipe = ["experiment=universal-rv", "model.width=8", "trainer.max_epochs=1"]
    main(["train", *small, *recipe, f"out={tmp_path / 'run'}"])
    page = (tmp_path / "run" / "report.html").read_text()
    assert ("MSE of the log" in page, "Hits" in page) == (True, False)

    model, later = gv.load(tmp_path / "run"), as_panel(simulate_realized(2, seed=1), "mean")
    for days in (1, 5):
        scores = gv.evaluate({"net": model, "har": "har-ols"}, later, horizon=days).summary()
        assert scores.mse["net"] < 0.97 * scores.mse["har"]

    keys = [f"init={tmp_path / 'run'}", "trainer.max_epochs=0", "report=false"]
    main(["train", *small, *keys, "data.split_seed=3", f"out={tmp_path / 'same'}"])
    same, first = (m.forecast(later, horizon=5) for m in (gv.load(tmp_path / "same"), model))
    assert np.array_equal(same.distribution.mean(), first.distribution.mean())


@pytest.mark.parametrize(("days", "as_shipped"), [(1, 5.148), (22, 165.6724)])
def test_the_versioned_name_never_changes(days, as_shipped):
    made = gv.load("universal-rv-v1").forecast(simulate_realized(2), horizon=days, market="mean")
    assert made.to_frame().rv[0] == pytest.approx(as_shipped, rel=1e-3)


def test_the_shipped_model_beats_a_har_on_a_market_that_it_never_saw():
    panel = simulate_realized(4).only(["rv"])
    for days in (1, 5):
        scores = gv.evaluate({"net": "universal-rv", "har": "har-ols"}, panel, horizon=days)
        net, har = scores.summary().loc[["net", "har"], "mse"]
        assert net < har


def test_the_shipped_model_expects_a_quarterly_peak_and_does_not_extend_it():
    days = pd.bdate_range("2022-01-03", periods=900).to_numpy("datetime64[D]").astype(int)
    peaks = (days - days[18]) % 91 == 0
    values = np.exp(np.random.default_rng(0).normal(0, 0.3, len(days)) + 1.5 * peaks)
    panel = gv.Panel.from_lengths(["a"], [len(days)], days, {"rv": values})
    made = gv.load("universal-rv").forecast(panel, start="2022-01-01").distribution.mean()[-500:]
    due, usual = np.flatnonzero(peaks[-500:-1]), np.median(made)
    assert made[due].min() > 1.5 * usual
    assert made[due + 1].mean() < made[due].mean()


def test_inputs_do_not_depend_on_where_the_diaries_wrap(network):
    panel = simulate_realized(1)
    earlier = replace(panel, days=panel.days - 10_227)  # the calendar repeats after 28 years
    first, second = (inputs_of(network, as_panel(each, "mean"))[0] for each in (panel, earlier))
    assert np.array_equal(first, second)


def test_the_training_mix_lacks_later_days_and_the_series_held_out(shared_data):
    folder = shared_data / "realized"
    mix = realized_mix.measures(folder)
    readers = realized_mix.stocks, realized_mix.indices, realized_mix.funds
    known = {name for read in readers for name in read(folder).names}
    assert known - {name.rpartition("-")[0] for name in mix.names} == realized_mix.UNSEEN
    assert mix.days.max() == np.datetime64("2021-12-31").astype(int)
