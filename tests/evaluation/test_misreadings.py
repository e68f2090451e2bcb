"""Tables that would otherwise be misread, or flatter their maker, without a word."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import globalvol as gv
from globalvol.report.backtest import results_table, verdict
from globalvol.report.evaluation import EvaluationReport


@pytest.fixture
def one(truth):
    return truth.loc[truth.series == "s01", ["date", "realized", "VaR_99", "ES_99"]]


def rolling_quantile(table, lag):
    var = table.realized.rolling(100).quantile(0.01).shift(lag)
    return table[["date", "realized"]].assign(VaR_99=var)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: rolling_quantile(t, lag=0), {}, "seem to know it"),
        (lambda t: t.assign(VaR_99=t.ES_99, ES_99=t.VaR_99), {}, "not swapped"),
        (lambda t: t.assign(realized=t.realized / 4), {}, "same number of days"),
        (lambda t: t.assign(realized=t.realized * 6), {}, "6 times too small"),
        (lambda t: t.assign(VaR_99=t.VaR_99.where(t.realized > t.VaR_99)), {}, "are missing on"),
        (lambda t: t.assign(Loss=-t.realized), {"realized_column": "Loss"}, "realized_is_loss"),
        (lambda t: t.rename(columns={"VaR_99": "VaR_99_10d"}), {"horizon": 1}, "it says 10"),
        (
            lambda t: t.assign(VaR_95=t.VaR_99),
            {"var_column": "VaR_95", "level": 99},
            "says another level",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::globalvol.GlobalvolWarning")
def test_a_doubtful_table_is_warned_of_and_never_green(one, change, options, message):
    with pytest.warns(gv.GlobalvolWarning, match=message):
        result = gv.backtest(change(one), **options)

    assert verdict(result)[2] != "good"
    stops = not any(word in message for word in ("too small", "missing on", "says"))
    assert (result.results.verdict.item() == "none") == stops
    if stops:
        assert message in result.results.message.item()
        assert result.results[["exceedances", "kupiec_p"]].isna().all(axis=None)
        assert result.exceedances.empty
        assert verdict(result)[0] == "There is no verdict."
        assert gv.backtest(change(one), **options, as_written=True).results.zone.item()


def test_a_horizon_in_a_name_is_not_overruled_by_default(one):
    with pytest.raises(gv.InputError, match="horizon=10"):
        gv.backtest(one.rename(columns={"VaR_99": "VaR_99_10d"}))


def test_honest_tables_raise_no_doubt(truth, panel):
    holes = np.random.default_rng(0).random(len(truth)) < 0.2
    tables = [truth.assign(VaR_975=truth.VaR_975.mask(holes))]
    tables += [gv.load(name).forecast(panel, start="2019-07-01") for name in ("hs", "fhs")]
    for _, rows in truth.groupby("series"):
        tables += [rows, rolling_quantile(rows, lag=1)]

    assert not any(gv.backtest(table).warnings for table in tables)


def test_runs_of_limit_moves_are_not_taken_for_look_ahead():
    random = np.random.default_rng(0)
    size = np.tile(np.repeat([5.0, 1.0], 10), 30) * random.uniform(0.95, 1, 600)
    returns = pd.Series(size * random.choice([-1, 1], 600))
    var = -2.326 * (returns**2).ewm(alpha=0.06).mean() ** 0.5
    table = pd.DataFrame({"date": pd.bdate_range("2020-01-01", periods=600), "realized": returns})

    assert not gv.backtest(table.assign(VaR_99=var.shift())).warnings
    with pytest.warns(gv.GlobalvolWarning, match="seem to know it"):
        gv.backtest(table.assign(VaR_99=var))


def test_levels_in_names_win_over_the_order_of_the_options(truth):
    named = gv.backtest(truth, var_column=["VaR_99", "VaR_975"], level=[97.5, 99])

    assert_allclose(named.results.exceedances, gv.backtest(truth).results.exceedances)


@pytest.mark.filterwarnings("ignore:No series has over")
def test_the_horizon_picks_among_columns_that_name_their_days(one):
    table = pd.DataFrame(
        {"date": one.date, "1-day 99% VaR (USD)": one.VaR_99, "VaR_99_2d": one.VaR_99 * 1.4}
    )
    profit = one[["date"]].assign(pnl=one.realized)

    daily, longer = (gv.backtest(table, profit, horizon=days).rows for days in (1, 2))

    assert_allclose(daily.VaR_99, one.VaR_99)
    assert_allclose(longer.VaR_99, one.VaR_99.iloc[1::2] * 1.4)


def test_nights_without_a_file_are_counted_and_a_skipped_crash_is_noticed(truth, panel):
    holiday = truth.date.between("2020-08-03", "2020-08-07")
    crash = truth.realized < truth.VaR_99

    honest = gv.backtest(truth[~holiday], panel)
    with pytest.warns(gv.GlobalvolWarning, match="are missing on"):
        flattered = gv.backtest(truth[~crash], panel)
    with pytest.warns(gv.GlobalvolWarning, match="are missing on"):
        result = gv.evaluate(["ewma", truth[~crash]], panel, start="2020-01-01")

    assert f"want of a VaR: {holiday.sum()}." in honest.notes[0]
    assert_allclose(honest.rows.realized, truth.realized[~holiday])
    assert not honest.warnings
    assert flattered.results.query("level == 99").verdict.str.contains("missing on bad days").all()
    assert EvaluationReport(result).verdict()[2] == "warn"


def test_another_series_prices_are_noticed(truth, panel):
    forecasts = truth[truth.series == "s00"]

    with pytest.warns(gv.GlobalvolWarning, match="the right file"):
        wrong = gv.backtest(forecasts, panel.take([2]))

    assert "s00 are joined to the outcomes of s02" in wrong.notes[0]
    assert not gv.backtest(forecasts, panel.take([0])).notes


def test_each_model_has_its_own_unit(one, panel):
    percent = one[["date", "VaR_99"]].assign(model="percent")
    fractions = percent.assign(model="fractions", VaR_99=percent.VaR_99 / 100)

    result = gv.backtest(pd.concat([percent, fractions]), panel.take([1]))

    assert result.results.exceedances.tolist() == [(one.realized < one.VaR_99).sum()] * 2


def test_few_long_windows_are_warned_of_beside_many_days(one):
    sums = one.assign(horizon=10, realized=one.realized.rolling(10).sum(), VaR_99=-7.0, ES_99=-8.0)

    with pytest.warns(gv.GlobalvolWarning, match="outcomes of 10 days"):
        gv.backtest(pd.concat([one.assign(horizon=1), sums]))


def test_failures_are_listed_before_passes_of_their_zone(truth):
    timid = truth.assign(VaR_99=truth.VaR_99 * np.where(truth.series == "s05", 2, 1))

    shown = results_table(gv.backtest(timid.drop(columns="ES_99"))).frame

    green = shown.Verdict[shown.Zone.str.startswith("green")]
    assert "too few" in set(green)
    assert (green == "pass").is_monotonic_increasing
