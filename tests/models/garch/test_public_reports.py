"""What went wrong for users of other GARCH packages."""

import numpy as np
import pandas as pd
import pytest
from arch import univariate as arch
from numpy.testing import assert_allclose, assert_array_equal

import globalvol as gv
from globalvol.cli.main import main
from globalvol.models.garch import search as garch_search


@pytest.fixture
def command(tmp_path):
    """`globalvol forecast` on a table of percent returns."""

    def forecast(columns, *options):
        table = pd.DataFrame(columns)
        table.insert(0, "date", pd.date_range("2001-01-01", periods=len(table)))
        table.to_csv(tmp_path / "in.csv", index=False)
        kind = ["--kind", "log-returns", "--unit", "percent"]
        out = tmp_path / "out.csv"
        assert not main(["forecast", str(tmp_path / "in.csv"), *kind, *options, "--out", str(out)])
        return pd.read_csv(out)

    return forecast


def test_a_t_var_is_hit_as_often_as_it_says(panel_of):
    """github.com/bashtage/arch/issues/301"""
    truth = arch.ZeroMean(volatility=arch.GARCH(1, 1, 1), distribution=arch.StudentsT(seed=0))
    paths = [truth.simulate([0.04, 0.03, 0.1, 0.89, 5], 8000) for _ in range(12)]
    panel = panel_of(*(path.data for path in paths))
    table = gv.load("gjr-t", refit=500).forecast(panel, start=np.datetime64(14_000, "D")).to_frame()

    assert (table.realized < table.VaR_99).mean() == pytest.approx(0.01, abs=0.0012)
    true_sigma = np.concatenate([path.volatility[4000:] for path in paths])
    assert (table.sigma / true_sigma).mean() == pytest.approx(1, abs=0.02)


def test_one_flat_series_stops_nothing(index_returns, command, capsys):
    """github.com/bashtage/arch/issues/331"""
    columns = {f"s{i}": index_returns[40 * i :][:500] for i in range(99)} | {"pegged": 0.0}
    table = command(columns, "--model", "garch").set_index("series")

    assert table.status["pegged"] == "flat"
    assert np.isnan(table.sigma["pegged"])
    assert "pegged" in capsys.readouterr().err
    assert (table.drop("pegged").status == "ok").sum() == (table.sigma > 0).sum() == 99


def test_a_failed_refit_says_so_and_what_stood_in(index_returns, panel_of, run, monkeypatch):
    """github.com/bashtage/arch/issues/292"""
    model, panel, origins = (
        gv.load("gjr-t", refit=5),
        panel_of(index_returns[:1020]),
        np.arange(999, 1014),
    )
    sound, fit_chains = model.forecast_rows(panel, origins).to_frame(), garch_search.fit_chains

    def failing_on_1005_days(process, errors, returns, chains, *arguments, **options):
        fits = fit_chains(process, errors, returns, chains, *arguments, **options)
        days = np.concatenate([chain["end"] + 5 * np.arange(chain["fits"]) for chain in chains])
        fits["gap"][days == 1005] = 1.0
        return fits

    monkeypatch.setattr(garch_search, "fit_chains", failing_on_1005_days)
    table = model.forecast_rows(panel, origins).to_frame()
    ewma = gv.load("ewma").forecast_rows(panel, origins).to_frame()
    assert table.status.tolist() == ["ok"] * 5 + ["not-converged"] * 5 + ["ok"] * 5
    assert_allclose(table.sigma, sound.sigma.where(table.status == "ok", ewma.sigma))

    used = model.parameters(run(model, panel_of(index_returns[:1007]), [])[0])
    expected = {"ewma_fallback": 1, "omega": 0, "alpha": 0.06, "gamma": 0, "beta": 0.94, "nu": 5}
    assert {name: float(used[name][0]) for name in expected} == pytest.approx(expected)


def test_a_saved_fit_carries_on_with_a_new_day(index_returns, panel_of, tmp_path):
    """github.com/bashtage/arch/issues/416 and 605"""
    panel, model = panel_of(index_returns[:1001]), gv.load("garch", refit=50)
    stream = gv.Stream(model)
    stream.update(panel.spans([0], 0, [1000]))
    stream.save(tmp_path / "stream")
    added = gv.Stream.load(tmp_path / "stream").update(panel.tail(1)).to_frame()

    assert_array_equal(added.sigma, model.forecast(panel).to_frame().sigma)
    fit = arch.arch_model(index_returns[:1000], mean="Zero").fit(disp="off")
    same_parameters = arch.arch_model(index_returns[:1001], mean="Zero").fix(fit.params)
    assert_allclose(added.sigma**2, same_parameters.forecast().variance.iloc[-1], rtol=5e-4)


def test_weekly_refits_and_daily_forecasts(index_returns, panel_of, run, command):
    """github.com/bashtage/arch/issues/256"""
    model = gv.load("garch", refit=5)
    states = (run(model, panel_of(index_returns[:n]), [])[0] for n in range(1000, 1016))
    beta = [model.parameters(state)["beta"][0] for state in states]
    assert np.flatnonzero(np.diff(beta)).tolist() == [4, 9, 14]

    options = {"spx": index_returns[:1016]}, "--model", "garch", "--start", "2003-09-28"
    weekly, daily = command(*options, "--refit", "5").sigma, command(*options).sigma
    assert weekly.nunique() == 16
    assert_allclose(weekly[::5], daily[::5], rtol=2e-4)
    assert not np.allclose(weekly, daily, rtol=2e-4)


@pytest.mark.parametrize("name", ["garch", "gjr-t", "egarch"])
def test_a_short_rolling_window_is_plausible_or_flagged(name, index_returns, command):
    """github.com/keblu/MSGARCH/issues/54"""
    returns = index_returns[2100:2565]  # through the autumn of 2008
    table = command({"spx": returns}, "--model", name, "--window", "100", "--start", "2001-04-11")
    recent = pd.Series(returns).rolling(100).std().to_numpy()[99:-1]

    assert len(table) == 365
    assert (table.sigma / recent).between(0.1, 6).all()
    assert set(table.status) <= {"ok", "not-converged", "exploded"}
    assert (table.status == "ok").mean() > (0.3 if name == "egarch" else 0.98)
