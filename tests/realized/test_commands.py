"""Realized variance from a file to a forecast, and to a report."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import globalvol as gv
from globalvol.cli.main import main

COLUMNS = ["series", "origin", "date", "horizon", "rv", "realized", "model", "status", "n_obs"]


@pytest.fixture
def forecast(tmp_path, capsys):
    def run(table, *arguments):
        table.to_csv(file := tmp_path / "in.csv", index=False)
        made = None
        with suppress(SystemExit):
            main(["forecast", str(file), *arguments, "--out", str(tmp_path / "out.csv")])
            made = pd.read_csv(tmp_path / "out.csv")
        return made, capsys.readouterr().err

    return run


def test_a_file_without_returns_is_forecast_in_its_own_unit(frame, forecast):
    percent, options = frame[["series", "date", "rv"]], ("--rv-column", "rv", "--model", "har-ols")
    days = ("--start", "2015-06-01", "--horizon", "1", "--horizon", "5")
    large, _ = forecast(percent, *options, *days)
    small, _ = forecast(percent.assign(rv=percent.rv / 1e4), *options, *days, "--target", "rv")
    assert list(small) == COLUMNS
    assert_allclose(1e4 * small[["rv", "realized"]], large[["rv", "realized"]], rtol=1e-5)
    week = large[large.horizon == 5].iloc[0]
    own = percent[(percent.series == week.series) & (percent.date > week.origin)]
    assert week.realized == pytest.approx(own.rv[:5].sum())
    assert pd.Timestamp(week.date) == own.date.iloc[4]


def test_zero_negative_and_missing_values_are_named_and_skipped(frame, forecast):
    table, options = frame[["series", "date", "rv", "return"]].copy(), ("--rv-column", "rv")
    clean, _ = forecast(table.drop([490, 492, 494]), *options, "--model", "har-ols")
    table.loc[[490, 492, 494], "rv"] = [0, -1, np.nan]
    made, said = forecast(table, *options, "--model", "har-ols")
    assert_allclose(made.rv, clean.rv)
    assert all(words in said for words in ("variance of zero", "negative", "no realized variance"))


def test_a_flat_or_broken_series_is_flagged_and_spares_the_rest(frame, forecast):
    table = frame[["series", "date", "rv"]].drop(range(1030, 1500))
    table.loc[:499, "rv"], table.loc[995, "rv"] = 2.0, 1e-9
    made, _ = forecast(table, "--rv-column", "rv", "--model", "har-ols")
    assert made.status.tolist() == ["flat", "spike", "short", "ok"]
    assert made.rv.isna().tolist() == [True, False, False, False]


@pytest.mark.parametrize(("name", "others"), [("x", ["return"]), ("daily_vol", [])])
def test_a_volatility_given_as_a_variance_is_noticed(frame, forecast, name, others):
    options, table = ("--rv-column", name, "--model", "har-ols"), frame[["series", "date", *others]]
    assert "like a volatility" in forecast(table.assign(**{name: frame.rv**0.5}), *options)[1]
    if others:
        assert "warning" not in forecast(table.assign(**{name: frame.rv}), *options)[1]


def test_the_vix_may_be_a_column_or_a_file(frame, forecast, tmp_path):
    frame[["date", "vix"]][:500].rename(columns={"vix": "close"}).to_csv(
        tmp_path / "vix.csv", index=False
    )
    options = ("--rv-column", "rv", "--model", "har-vix", "--window", "300")
    column, _ = forecast(frame, *options, "--features", "vix")
    file, _ = forecast(frame, *options, "--market", str(tmp_path / "vix.csv"))
    assert_allclose(file.rv, column.rv, rtol=1e-4)
    assert "needs the VIX" in forecast(frame, *options, "--market", "mean")[1]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("--target rv", "--rv-column NAME"),
        ("--target rv --rv-column rv --model garch", "garch forecasts returns"),
        ("--rv-column rv --model har-ols --level 95", "--level is for returns"),
        ("--rv-column rv --model harq", "rq5"),
        ("--rv-column rv --model ewma", "har-ols forecast its realized variance"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(frame, forecast, arguments, said):
    made, message = forecast(frame[["series", "date", "rv"]], *arguments.split())
    assert made is None
    assert said in message


def test_evaluation_scores_the_log_and_the_variance(market):
    panel = market.only(["rv"])
    result = gv.evaluate(["har-ols", "har-ols:lags=22"], panel, start="2015-01-01")
    made = gv.load("har-ols").forecast(panel, start="2015-01-01")
    ratio = made.realized / made.distribution.mean()
    own = result.summary().loc["har-ols"]
    assert own.qlike == pytest.approx(np.mean(ratio - np.log(ratio) - 1))
    assert own.mse == pytest.approx(
        np.mean((np.log(made.realized) - made.distribution.mean_log()) ** 2)
    )
    test = result.comparisons().set_index("loss").loc["mse"]
    assert (test.rival, test.statistic < -2) == ("har-ols (lags 22)", True)
    with pytest.raises(gv.InputError, match="garch is of returns"):
        gv.evaluate(["har-ols", "garch"], market)


def test_a_pooled_har_is_scored_alike_however_series_are_chunked(market, monkeypatch):
    whole = gv.evaluate("har-pooled", market.only(["rv"])).scores
    monkeypatch.setattr("globalvol.evaluation.evaluate.CHUNK_ROWS", 600)
    assert_allclose(gv.evaluate("har-pooled", market.only(["rv"])).scores.mse, whole.mse)


def test_the_report_on_built_in_data_is_labelled(tmp_path):
    keys = ["models=har-ols,harq:wls=true,har-vix", "data.n_series=2", "data.n_unseen=0"]
    main(["evaluate", *keys, f"out={tmp_path}"])
    page = (tmp_path / "report.html").read_text()
    assert all(words in page for words in ("simulated", "QLIKE", "confidence set"))
    assert "VaR" not in page.replace("base64,", "\0").split("\0")[0]
    assert (
        pd.read_csv(tmp_path / "tables" / "summary.csv").set_index("model").mse.idxmin()
        == "har-vix"
    )
