"""The models as their users meet them: commands, streams and mistakes."""

import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import globalvol as gv
from globalvol.cli.main import main
from globalvol.core.dates import iso
from globalvol.data.simulated.realized import simulate_realized
from globalvol.models.bayesian import reference

QUICK = ":particles=128:moves=2:ess=0.5"


@pytest.fixture
def table(realized, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return realized.to_frame().rename(columns={"rv": "rv5"})


def forecast(table, capsys, *flags, model="realgarch"):
    table.to_csv("index.csv", index=False)
    given = ["--rv-column", "rv5", "--kind", "log-returns", "--unit", "percent", "--out", "-"]
    main(["forecast", "index.csv", "--model", model + QUICK, *given, *flags])
    printed = capsys.readouterr()
    return pd.read_csv(io.StringIO(printed.out)).iloc[-1], printed.err


def test_the_command_follows_the_last_realized_variance(table, capsys):
    calm, messages = forecast(table, capsys, model="realrech")
    table.loc[table.index[-1], "rv5"] *= 6
    shaken, _ = forecast(table, capsys, model="realrech")
    assert calm.status == shaken.status == "ok"
    assert shaken.sigma > 1.05 * calm.sigma
    assert not re.search("units differ|dated a day|first fit|change of unit|filled in", messages)


def test_a_variance_in_another_unit_is_named_and_rescaled(table, capsys):
    right, _ = forecast(table, capsys)
    wrong, messages = forecast(table.assign(rv5=table.rv5 * 64), capsys, "--rv-unit", "percent")
    assert "their units differ" in messages
    assert wrong.sigma == pytest.approx(right.sigma, rel=0.05)


@pytest.mark.parametrize(
    ("rows", "factor", "word"),
    [
        (slice(270, None), 1e4, "larger"),
        (slice(200, None), 1e-4, "smaller"),
        ([299], 1e5, "larger"),
    ],
)
def test_a_unit_that_changes_on_the_way_is_named(rows, factor, word, realized):
    rv = realized.channels["rv"].copy()
    rv[rows] *= factor
    changed = replace(realized, channels={**realized.channels, "rv": rv})
    model = gv.load("realgarch-t:particles=64:moves=1:ess=0.2")
    with pytest.warns(gv.GlobalvolWarning, match=f"50 times {word}"):
        made = model.forecast(changed).to_frame()
    assert (made.status[0], np.isnan(made.sigma[0])) == ("implausible", True)
    if word == "larger":  # the change comes after this day, and so does not spoil it
        assert model.forecast(changed, end=iso(realized.days[260])).to_frame().status[0] == "ok"
    with pytest.raises(gv.InputError, match=f"50 times {word}.*trust_rv"):
        model.posterior(changed)


def test_variances_that_were_filled_in_are_named(table, capsys):
    weekly = table.rv5.where(table.index % 5 == 0).ffill()
    row, messages = forecast(table.assign(rv5=weekly), capsys)
    assert "the same as the day before" in messages
    assert np.isnan(row.sigma)
    assert forecast(table.assign(rv5=weekly), capsys, model="realgarch:trust_rv=true")[0].sigma > 0


def test_variances_on_other_dates_are_named(table, capsys):
    row, messages = forecast(table.assign(rv5=table.rv5.where(table.index > 200)), capsys)
    assert "on 49 of the 250 days that have a return" in messages
    assert row.status == "short"


@pytest.mark.parametrize(("rows", "word"), [(1, "late"), (-1, "early")])
def test_variances_that_are_a_day_off_are_named(rows, word):
    panel = simulate_realized(1)
    shifted = replace(panel, channels={**panel.channels, "rv": np.roll(panel.channels["rv"], rows)})
    with pytest.raises(gv.InputError, match=f"dated a day {word}"):
        gv.load("realgarch" + QUICK).posterior(shifted, joint=False)


def test_a_short_series_is_told_what_it_needs(table, capsys, realized):
    row, messages = forecast(table.head(80), capsys)
    assert row.status == "short"
    assert "first fit on 250 returns" in messages
    with pytest.raises(gv.InputError, match="has 80 returns, and a fit needs 100"):
        gv.load("realrech").posterior(realized.tail(80))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("realrech", "needs a realized variance, and none was read from index.csv"),
        ("rech:particles=5", "particles must be from 64"),
        ("rech:ess=80", "ess must be from 0.2 to 0.95"),
        ("rech:window=20", "window of a Bayesian model"),
        ("rech:priors=beta2=gamma/1/1", "rech has no prior 'beta2'"),
        ("rech:priors=beta1", "The prior of beta1 is missing"),
        ("rech:priors=beta1=cauchy/0/1", "A prior is normal(mean, variance)"),
        ("rech:priors=beta1=gamma/1/0", "is not a distribution"),
        ("rech:priors=beta1=normal/0/1", "beta1 is positive"),
        ("rech:priors=share=gamma/1/1", "share lies between 0 and 1"),
    ],
)
def test_mistakes_are_named(model, message, table, capsys):
    table.drop(columns="rv5").to_csv("index.csv", index=False)
    with pytest.raises(SystemExit, match="2"):
        main(["forecast", "index.csv", "--model", model])
    assert message in capsys.readouterr().err


def test_a_collapse_and_runs_that_disagree_are_warned_of(realized):
    with pytest.warns(gv.GlobalvolWarning, match="particles of rech collapsed"):
        gv.load(
            "rech", particles=1000, moves=1, priors=["weights=normal(3, 4)", "beta1=gamma(9, 1)"]
        ).posterior(realized)
    with pytest.warns(gv.GlobalvolWarning, match="Runs of realrech.* disagree"):
        gv.load("realrech:particles=64:moves=1:ess=0.3").marginal_likelihood(realized, runs=3)


def test_when_every_particle_overflows_the_row_says_so(realized):
    model = gv.load("rech" + QUICK, priors=["weights=uniform(5, 6)", "beta1=uniform(5, 6)"])
    with pytest.warns(gv.GlobalvolWarning, match="overflowed in every particle"):
        row = model.forecast(realized.only(["return"])).to_frame().iloc[0]
    assert row.status == "not-converged"
    assert 0.3 < row.sigma < 5


def test_a_fitted_sampler_saves_loads_and_takes_more_days(realized, tmp_path):
    model, day = gv.load("realrech-t" + QUICK), iso(realized.days[270])
    stream = gv.Stream(model)
    before = stream.update(realized.between(end=day))
    stream.save(tmp_path / "state")

    after = gv.Stream.load(tmp_path / "state").update(realized.spans([0], 271, 300))

    rerun = model.forecast(realized)
    assert after.to_frame().equals(rerun.to_frame())
    assert after.parameters["beta"] == rerun.parameters["beta"] != before.parameters["beta"]


def test_a_sampler_saved_in_format_1_still_takes_a_day():
    """Never regenerate the folder. The figures are those of the stream that was saved."""
    stream = gv.Stream.load(Path(__file__).with_name("stream-format-1"))
    day = pd.DataFrame({"series": ["SIM-00001"], "date": "2014-07-01", "return": -0.5, "rv": 0.6})
    units = {"kind": "log-returns", "unit": "percent", "rv_column": "rv", "rv_unit": "percent"}
    row = stream.update(gv.read(day, **units)).to_frame().iloc[0]
    assert [row.sigma, row.ES_99, row.n_obs] == pytest.approx([1.49428, -4.39039, 122], rel=1e-4)


def test_ten_days_match_a_simulation_with_a_particle_on_each_path(sp500):
    model = gv.load("bayes-garch", particles=512, moves=2, first_fit=sp500.n_rows)
    draws = model.posterior(sp500).draws()
    paths = reference.Recursion({k: np.tile(v, 100) for k, v in draws.items()}, 4.0)
    for y in sp500.returns[-200:]:
        paths.step(y, np.nan)
    random, sums = np.random.default_rng(0), 0
    for _ in range(10):
        paths.step(y := random.normal(0, np.sqrt(paths.variance)), np.nan)
        sums += y

    row = model.forecast(sp500, horizon=10).to_frame(0.99).iloc[0]
    assert row.sigma == pytest.approx(sums.std(), rel=0.02)
    assert row.VaR_99 == pytest.approx(np.quantile(sums, 0.01), rel=0.04)


def test_evaluate_simulates_realized_variances_for_a_model_that_needs_them(tmp_path):
    keys = ["data.n_series=1", "data.n_unseen=1", "data.test_end=2015-06-30", "start=2015-02-01"]
    main(["evaluate", f"models=['realgarch{QUICK}',ewma]", *keys, f"out={tmp_path}"])
    scores = pd.read_parquet(tmp_path / "scores.parquet")
    assert scores.model.nunique() == 2
    assert scores.nll.between(0.5, 3).all()
