"""The data checks, the repairs, and the tables that commands write."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from known_prices import assert_has_bars, assert_holds, bars, closes, long
from numpy.testing import assert_array_equal

import globalvol as gv
from globalvol.cli.main import main
from globalvol.io.write_table import write_table

DAY = "2023-03-13"  # row 50


def scaled(factor, days=None):
    def spoil(close):
        close.iloc[50 : days and 50 + days] *= factor

    return spoil


def halted(close):
    close.iloc[50:58] = close.iloc[49]


def suspended(close):
    close.iloc[30:50] = np.nan


@pytest.fixture
def prices():
    return closes(days=120, level=1000)


@pytest.mark.parametrize(
    ("spoil", "problem"),
    [
        (scaled(1.6, 1), "spike"),
        (scaled(0.25), "split"),
        (scaled(0.288), "doubles or halves"),
        (halted, "halt"),
        (suspended, "long gap"),
    ],
)
def test_suspicious_data_is_named_and_left_as_it_is(spoil, problem, prices):
    assert not gv.read(prices).provenance["notes"]
    close = prices.BBB.copy()
    spoil(close)

    with pytest.warns(gv.GlobalvolWarning, match=f"{problem}.*: BBB on {DAY}"):
        panel = gv.read(prices.assign(BBB=close))

    assert_holds(panel, prices.assign(BBB=close))
    assert len(panel.provenance["notes"]) == 1


def test_filled_weekends_and_weekly_rows_are_named(prices):
    with pytest.warns(gv.GlobalvolWarning, match="filled weekends"):
        gv.read(prices.asfreq("D").ffill())
    with pytest.warns(gv.GlobalvolWarning, match="not daily"):
        gv.read(prices[::5])


def test_a_bad_series_does_not_stop_the_rest():
    prices = closes(["GOOD", "TWICE", "ZERO", "CLASH", "NEGATIVE"])
    rows = long(prices.assign(NEGATIVE=prices.NEGATIVE - 200))
    rows.loc[(rows.series == "ZERO") & (rows.date == "2023-01-10"), "close"] = 0
    rows = pd.concat([rows, rows[rows.series == "TWICE"], rows[3:4].assign(close=5.0)])

    with pytest.warns(gv.GlobalvolWarning, match="CLASH on 2023-01-02"):
        panel = gv.read(rows)

    prices.loc["2023-01-10", "ZERO"] = prices.loc["2023-01-02", "CLASH"] = np.nan
    prices["NEGATIVE"] = np.nan
    assert_holds(panel, prices)
    assert set(panel.provenance["notes"]) == {
        "lost-date",
        "negative-prices",
        "not-positive",
        "duplicate",
    }


def test_impossible_ranges_become_missing(prices):
    frame = bars(prices.AAA)
    frame.iloc[1, 0] = 0
    frame.iloc[2, [1, 2]] = frame.iloc[2, [2, 1]].to_numpy()

    with pytest.warns(gv.GlobalvolWarning, match="impossible open, high or low.*2023-01-03"):
        missing = gv.read(frame).to_frame()[["open", "high", "low"]].isna()

    assert missing[:2].to_numpy().tolist() == [[True, False, False], [False, True, True]]
    assert not missing[2:].any(axis=None)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_a_prepared_file_reads_back_the_same(suffix, write, tmp_path):
    prices = closes(["=cmd()", "005930"])
    source = write(pd.concat({n: bars(c) for n, c in prices.items()}, names=["series"]).to_csv())
    out = tmp_path / f"clean.{suffix}"

    main(["prepare", str(source), "--out", str(out)])

    assert_holds(gv.read(out), prices)
    assert_has_bars(gv.read(out))
    assert pd.read_csv(tmp_path / "clean-report.csv").empty


def test_parquet_records_a_unit_that_could_not_be_detected(prices, write, tmp_path):
    pegged = prices**0.01
    main(["prepare", str(write(pegged.to_csv())), "--out", str(tmp_path / "clean.parquet")])
    assert_holds(gv.read(tmp_path / "clean.parquet"), pegged)


def test_repairs_are_made_on_request_and_each_is_reported(write, tmp_path):
    truth = closes(["SLIP", "SPLIT", "SPIKE", "<script>"], days=120, level=1000)
    truth.iloc[50:58, 3] = np.nan
    dirty = truth.ffill()
    dirty.iloc[50:53, 0] *= 100
    dirty.iloc[:50, 1] *= 4
    dirty.iloc[50, 2] *= 1.6
    truth.iloc[50, 2] = np.nan
    source, out = str(write(dirty.to_csv())), tmp_path / "clean.parquet"

    main(["prepare", source, "--out", str(out)])
    assert set(pd.read_csv(tmp_path / "clean-report.csv").action) == {
        "left as it is",
        "factor taken out",
    }
    with pytest.warns(gv.GlobalvolWarning):
        assert_holds(gv.read(out), dirty.assign(SLIP=truth.SLIP))

    main(["prepare", source, "--out", str(out), "--repair", "all"])
    assert_holds(gv.read(out), truth)
    report = pd.read_csv(tmp_path / "clean-report.csv")
    assert report[report.date == DAY].set_index("series").action.to_dict() == {
        "<script>": "rows dropped",
        "SLIP": "factor taken out",
        "SPIKE": "row dropped",
        "SPLIT": "return replaced",
    }

    main(["prepare", source, "--out", str(out), "--report", str(tmp_path / "report.html")])
    page = (tmp_path / "report.html").read_text()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page


@pytest.mark.parametrize("flag", ["--out", "--report"])
def test_an_output_never_overwrites_its_input(flag, prices, write, tmp_path, capsys):
    source = write(prices.to_csv())
    with pytest.raises(SystemExit, match="2"):
        main(["prepare", str(tmp_path), "--out", str(tmp_path / "x.csv"), flag, str(source)])
    assert "is an input" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [source]
    assert source.read_text() == prices.to_csv()


def test_a_formula_stays_text_in_spreadsheets(tmp_path):
    frame = pd.DataFrame({"series": ["=cmd()", "AAA"], "VaR": [-2.5, np.nan]})
    for name in ("t.xlsx", "t.csv"):
        write_table(frame, tmp_path / name)

    cell = openpyxl.load_workbook(tmp_path / "t.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=cmd()", "s")
    assert (tmp_path / "t.csv").read_text() == "series,VaR\n'=cmd(),-2.5\nAAA,\n"


@pytest.mark.filterwarnings("ignore::globalvol.core.errors.GlobalvolWarning")
def test_real_dirty_data_is_read_and_repaired(shared_data, tmp_path):
    source, out = shared_data / "other" / "dirty.parquet", tmp_path / "clean.parquet"
    raw = pd.read_parquet(source).groupby("series", sort=False).close
    panel = gv.read(source)
    assert_array_equal(panel.lengths == 0, raw.min() < 0)

    main(["prepare", str(source), "--out", str(out), "--repair", "all"])

    assert (gv.read(out).returns == 0).sum() < (panel.returns == 0).sum() / 2
