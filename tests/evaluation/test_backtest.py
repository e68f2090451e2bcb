import io

import numpy as np
import pandas as pd
import pytest
from arch.univariate import kupiec_pof
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import globalvol as gv
from globalvol.cli.main import main

NUMBERS = ["level", "n_days", "exceedances", "kupiec_p", "dq_p", "es_p", "joint_loss"]


@pytest.fixture
def one(truth):
    return truth.loc[truth.series == "s01", ["date", "realized", "VaR_99", "ES_99"]]


def run(capsys, *arguments):
    capsys.readouterr()
    main(["backtest", *map(str, arguments), "--out", "-"])
    return pd.read_csv(io.StringIO(capsys.readouterr().out))


def forecast(prices, out, *options):
    main(["forecast", str(prices), "--model", "ewma", "--out", str(out), *options])


def test_true_forecasts_pass_and_mild_ones_fail(truth):
    mild = truth.assign(**{name: truth[name] * 0.7 for name in truth if name[:2] in ("Va", "ES")})

    right, wrong = gv.backtest(truth), gv.backtest(mild)

    assert (right.results.verdict == "pass").mean() > 0.7
    assert wrong.results.verdict.str.contains("too many").all()
    assert wrong.summary().green.sum() == 0


def test_results_match_arch_and_list_each_exceedance(one):
    result = gv.backtest(one)

    hits = one[one.realized < one.VaR_99]
    row = result.results.iloc[0]
    assert row.kupiec_p == pytest.approx(kupiec_pof(one.realized, -one.VaR_99, 0.01).pval)
    assert result.exceedances.date.tolist() == hits.date.tolist()
    assert row.zone_exceedances == (hits.date >= one.date.iloc[-250]).sum() < len(hits)


@pytest.mark.parametrize("level", ["999", "99", "90"])
@pytest.mark.parametrize("count", [0, 1, 300])
def test_no_one_or_all_exceedances_give_a_table(tmp_path, capsys, level, count):
    """GAS's issue 5."""
    realized = np.where(np.arange(300) < count, -3.0, 0.5)
    columns = {"realized": realized, f"VaR_{level}": -2.0, f"ES_{level}": -2.5}
    table = pd.DataFrame({"date": pd.bdate_range("2020-01-01", periods=300), **columns})
    table.to_csv(tmp_path / "f.csv", index=False)

    row = run(capsys, tmp_path / "f.csv").iloc[0]

    assert (row.exceedances, row.level) == (count, float(f"{level[:2]}.{level[2:]}"))
    assert row[["kupiec_p", "independence_p", "conditional_p", "dq_p"]].between(0, 1).all()
    assert row.zone == ("red" if count == 300 else "green")


@pytest.mark.parametrize("style", [[], ["--loss-positive"], ["--tail", "right"]])
def test_our_own_output_needs_no_options(prices_file, tmp_path, capsys, style):
    forecast(prices_file, tmp_path / "f.csv", "--start", "2020-01-01", *style)
    rows = pd.read_csv(tmp_path / "f.csv")
    outcome = rows.realized * (-1 if "right" in style else 1)

    results = run(capsys, tmp_path / "f.csv", "--exceedances", tmp_path / "hits.csv")

    hit = outcome < -rows.VaR_99.abs()
    assert results.query("level == 99").exceedances.tolist() == list(hit.groupby(rows.series).sum())
    listed = pd.read_csv(tmp_path / "hits.csv").query("level == 99")
    assert_allclose(listed.realized, rows.realized[hit])


def test_nightly_files_are_joined_to_later_prices_as_first_issued(prices_file, tmp_path, capsys):
    panel, model = gv.read(prices_file), gv.load("ewma")
    (tmp_path / "nightly").mkdir()
    for night in pd.date_range("2021-03-01", "2021-04-15"):  # weekends and holidays too
        rows = model.forecast(panel, end=night).to_frame()
        if night.weekday() == 6:
            rows["VaR_99"] *= 50  # restated
        rows.to_csv(tmp_path / "nightly" / f"{night:%Y-%m-%d}.csv", index=False)
    whole = model.forecast(panel, start="2021-02-01").to_frame()
    first = model.forecast(panel, end="2021-03-01").to_frame().set_index("series").origin
    whole = whole[whole.origin.between(whole.series.map(first), "2021-04-15")]

    joined = run(capsys, tmp_path / "nightly", "--realized", prices_file)

    expected = gv.backtest(whole).results
    assert_allclose(joined[NUMBERS], expected[NUMBERS])
    assert joined.last_date.tolist() == expected.last_date.astype(str).tolist()


def test_profit_and_loss_is_taken_in_the_forecasts_unit(one, tmp_path, capsys):
    money = one.set_index("date") * 1e6
    money[["VaR_99", "ES_99"]].to_csv(tmp_path / "var.csv")
    money.realized.rename("P&L").iloc[100:].to_csv(tmp_path / "pnl.csv")
    money.realized.rename("Result").iloc[100:].to_csv(tmp_path / "odd.csv")
    flags = ["--realized-kind", "pnl", "--realized-column", "Result"]

    named = run(capsys, tmp_path / "var.csv", "--realized", tmp_path / "pnl.csv")
    told = run(capsys, tmp_path / "var.csv", "--realized", tmp_path / "odd.csv", *flags)

    assert_frame_equal(named, told)
    assert_allclose(named[NUMBERS], gv.backtest(money.iloc[100:]).results[NUMBERS])


def test_forecasts_made_before_the_outcomes_begin_are_not_joined_to_them(one):
    by_origin = one.assign(origin=one.date.shift()).iloc[1:].drop(columns=["date", "realized"])
    later = one.iloc[500:][["date", "realized"]]

    result = gv.backtest(by_origin, later, pnl=True)

    assert_allclose(result.rows[["realized", "VaR_99"]], one.iloc[500:][["realized", "VaR_99"]])


def test_a_desks_table_is_read_with_options(one, tmp_path, capsys):
    desk = pd.DataFrame(
        {
            "COB": one.date.dt.strftime("%d/%m/%Y"),
            "Day loss": -one.realized,
            "Limit": -one.VaR_99.shift(-1),
            "Tail": -one.ES_99.shift(-1),
        }
    )
    desk.iloc[::-1].to_csv(tmp_path / "desk.csv", index=False)
    flags = "--date-column COB --date-format %d/%m/%Y --var-column Limit --es-column Tail "
    flags += "--level 99 --loss-positive --realized-is-loss --dated-by origin --realized-column"

    found = run(capsys, tmp_path / "desk.csv", *flags.split(), "Day loss")

    assert_allclose(found[NUMBERS], gv.backtest(one.iloc[1:]).results[NUMBERS])


@pytest.mark.parametrize(
    ("header", "level"),
    [
        ("VaR 99%", 99),
        ("var975", 97.5),
        ("VaR_0.01", 99),
        ("VaR_97_5", 97.5),
        ("VaR(97.5%)", 97.5),
        ("1% VaR", 99),
        ("99% VaR", 99),
        ("VaR_0.995", 99.5),
    ],
)
def test_levels_are_read_from_names(one, header, level):
    table = one.drop(columns="ES_99").rename(columns={"VaR_99": header})

    assert gv.backtest(table).results.level.item() == level


@pytest.mark.parametrize("given", [["origin", "date"], ["date"], ["origin"]])
@pytest.mark.filterwarnings("ignore:No series has over")
def test_multi_day_windows_do_not_overlap(one, given):
    sums = one.realized.rolling(10).sum()
    daily = pd.DataFrame({"origin": one.date.shift(10), "date": one.date, "realized": sums})
    daily = daily.iloc[10:].assign(VaR_99=-7.0)

    every = gv.backtest(daily[[*given, "realized", "VaR_99"]], horizon=10)
    sparse = gv.backtest(daily.iloc[::10][[*given, "realized", "VaR_99"]], horizon=10)

    assert_allclose(every.rows.realized, sums.iloc[10::10])
    assert_allclose(sparse.rows.realized, sums.iloc[10::10])


def test_look_ahead_and_mixed_units_are_noticed(one):
    with pytest.warns(gv.GlobalvolWarning, match="seem to know it"):
        gv.backtest(one.assign(VaR_99=one.VaR_99.shift(-1)))
    with pytest.warns(gv.GlobalvolWarning, match="times too large"):
        gv.backtest(one.assign(realized=one.realized / 100))
    assert not gv.backtest(one).warnings


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        (lambda t: t.assign(VaR_99=-t.VaR_99), [], "add --loss-positive"),
        (lambda t: t, ["--loss-positive"], "wrong sign"),
        (lambda t: t.drop(columns="realized"), [], "--realized"),
        (lambda t: t.rename(columns={"VaR_99": "VaR_1"}), [], "does not say its level"),
        (lambda t: t.rename(columns={"date": "when"}), [], "--date-column"),
        (lambda t: t[["date", "realized"]], [], "--var-column"),
        (lambda t: t, ["--level", "95"], "no VaR column at 95%"),
        (lambda t: t, ["--var-column", "VaR99"], "Did you mean 'VaR_99'"),
        (lambda t: pd.concat([t, t.assign(VaR_99=-1)]), [], "--series-column"),
        (lambda t: t.assign(origin=t.date), [], "comes first"),
        (lambda t: t.assign(horizon=0.5), [], "whole numbers"),
        (lambda t: t.head(0), [], "f.csv"),
        (lambda t: t, ["--out", "f.csv"], "would be overwritten"),
        (lambda t: t, ["--out", "f.pdf"], "Cannot tell the format"),
        (lambda t: t, ["--tail", "up"], "--tail cannot be 'up'"),
    ],
)
def test_bad_tables_are_refused_with_the_remedy(
    one, tmp_path, monkeypatch, capsys, change, flags, message
):
    monkeypatch.chdir(tmp_path)
    change(one).to_csv("f.csv", index=False)

    with pytest.raises(SystemExit) as stop:
        main(["backtest", "f.csv", *flags])

    assert stop.value.code == 2
    assert message in capsys.readouterr().err


def test_terminal_page_and_latex_give_the_verdict(truth, one, tmp_path, capsys):
    truth.replace({"s01": "<b>R&D_1</b>"}).to_csv(tmp_path / "many.csv", index=False)
    one.to_csv(tmp_path / "one.csv", index=False)
    outputs = ["--out", str(tmp_path / "r.html"), "--out", str(tmp_path / "r.tex")]

    main(["backtest", str(tmp_path / "one.csv")])
    main(["backtest", str(tmp_path / "many.csv"), *outputs])

    shown, page = capsys.readouterr().out, (tmp_path / "r.html").read_text()
    assert "VaR is in the green zone" in shown
    assert f"{one[one.realized < one.VaR_99].date.max():%Y-%m-%d}" in shown
    assert "Of 24 backtests" in page
    assert "&lt;b&gt;R&amp;D_1" in page
    assert "<b>" not in page
    assert r"$<$b$>$R\&D\_1" in (tmp_path / "r.tex").read_text()


def test_single_nights_are_one_history_and_whole_tables_are_rivals(one, tmp_path):
    (tmp_path / "desk").mkdir()
    for row in range(5):
        one.iloc[[row]].to_csv(tmp_path / "desk" / f"{row}.csv", index=False)
    for name, scale in {"a": 1, "b": 2}.items():
        rival = one.assign(model="gjr", VaR_99=one.VaR_99 / scale)
        rival.to_csv(tmp_path / f"{name}.csv", index=False)

    with pytest.warns(gv.GlobalvolWarning, match="passing says little"):
        nights = gv.backtest(sorted(tmp_path.glob("desk/*"))).results
    rivals = gv.backtest([tmp_path / "a.csv", tmp_path / "b.csv"]).results

    assert nights[["model", "n_days"]].to_numpy().tolist() == [["desk", 5]]
    assert rivals.model.tolist() == ["gjr (a)", "gjr (b)"]


def test_overlap_with_training_dates_follows_a_saved_forecast(prices_file, tmp_path):
    model = gv.load("ewma")
    model.training = {"first_date": "2015-01-01", "last_date": "2020-12-31"}
    model.save(tmp_path / "model")
    forecast(prices_file, tmp_path / "f.csv", "--start=2020-07-01", f"--model={tmp_path}")

    with pytest.warns(gv.GlobalvolWarning, match="overlap"):
        assert len(gv.backtest(tmp_path / "f.csv").warnings) == 1


@pytest.mark.filterwarnings("ignore::globalvol.GlobalvolWarning")
@pytest.mark.parametrize(("start", "overlaps"), [("2020-07-01", 1), ("2021-01-01", 0)])
def test_a_backtest_repeats_an_overlap_and_no_other_warning(prices_file, tmp_path, start, overlaps):
    model = gv.load("ewma")
    model.training = {"first_date": "2015-01-01", "last_date": "2020-12-31"}
    options, file = {"start": start, "market": "mean"}, tmp_path / "f.csv"
    made = gv.forecast(prices_file, model, out=file, **options)

    assert len(made.warnings) == overlaps + 1  # ewma has no use for the market
    for source in (made, file, model.forecast(prices_file, **options)):
        assert ["overlap" in text for text in gv.backtest(source).warnings] == [True] * overlaps


def test_a_book_meets_its_profit_in_money(one):
    book = one.drop(columns="realized").assign(series="book", money_VaR_99=one.VaR_99 * 5e4)
    book["money_ES_99"] = one.ES_99 * 5e4
    both = pd.concat([book, book.assign(series="book-stressed")])
    profit = pd.DataFrame({"date": one.date, "pnl": one.realized * 5e4})

    result = gv.backtest(both, profit)

    assert result.exceedances.date.tolist() == one[one.realized < one.VaR_99].date.tolist()
    assert not result.warnings
