"""Tables that people put together themselves: no column is lost, or taken for another."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from known_prices import assert_has_bars, assert_holds, bars, closes, long

import globalvol as gv

pytestmark = pytest.mark.filterwarnings("error::globalvol.core.errors.GlobalvolWarning")


def as_traded(close):
    return close * np.where(np.arange(len(close)) < 20, 1.03, 1)


@pytest.mark.parametrize(
    ("worse", "better"),
    [
        ("Close", "Close (adjusted)"),
        ("Close", "Adjusted Closing Price"),
        ("Close", "AdjustmentClose"),
        ("Close (unadjusted)", "Close"),
        ("Price Adjustment", "Close"),
        ("Split Adjusted Close", "Adj Last"),
        ("close_qfq", "close_hfq"),
        ("收盘价", "收盘价(后复权)"),
        (
            "Close Close price adjusted for splits.",
            "Adj Close Adjusted close price adjusted for splits and dividend and/or capital gain "
            "distributions.",
        ),
    ],
)
def test_the_adjusted_close_is_found_in_any_wording(worse, better, prices, write):
    frame = pd.DataFrame({worse: as_traded(prices.AAA), better: prices.AAA})
    assert_holds(gv.read(write(frame.to_csv())), prices[["AAA"]])


@pytest.mark.parametrize("pattern", ["{}_hfq", "Adj. {}", "{} (USD)", "{[0]}"])
def test_bars_in_any_wording(pattern, prices, write):
    panel = gv.read(write(bars(prices.AAA).rename(columns=pattern.format).to_csv()))
    assert_holds(panel, prices[["AAA"]])
    assert_has_bars(panel)


def test_rows_without_an_adjusted_close_are_reported(prices, write):
    frame = pd.DataFrame({"Close": prices.AAA, "Adj Close": prices.AAA[:30]})
    with pytest.warns(gv.GlobalvolWarning, match=r"line 32, column 'Adj Close'.*\(10\)"):
        assert_holds(gv.read(write(frame.to_csv())), prices[["AAA"]][:30])


@pytest.mark.parametrize(
    ("headings", "names"),
    [
        ("Date,Index,YEAR,Company", ["Index", "YEAR", "Company"]),
        ("Date,Close (A),Close (B),Close (C)", ["A", "B", "C"]),
        ("Date,Gold Price,Oil Price,SPY", ["Gold", "Oil", "SPY"]),
        (
            ",A Equity,B Comdty,C Curncy\nDates,PX_LAST,PX_SETTLE,PX_MID",
            ["A Equity", "B Comdty", "C Curncy"],
        ),
    ],
)
def test_a_wide_table_loses_no_series(headings, names, write):
    prices = closes(names)
    assert_holds(gv.read(write(f"{headings}\n{prices.to_csv(header=False)}")), prices)


def test_counters_are_not_series(prices, write):
    frame = prices.assign(Year=2023, Month=prices.index.month, Day=prices.index.day)
    assert_holds(gv.read(write(frame.reset_index().to_csv(index_label="No."))), prices)
    assert_holds(gv.read(write(frame.to_csv(index=False))), prices)


def test_a_series_that_cannot_be_read_is_named(prices, write):
    with pytest.raises(gv.InputError, match="line 2, column 'BBB': 'closed'"):
        gv.read(write(prices.assign(BBB=["closed"] * 4 + list(prices.BBB[4:])).to_csv()))
    head = ",AAA,BBB,CCC\nDates,PX_LAST,PX_LAST,YLD_YTM_MID\n"
    with pytest.warns(gv.GlobalvolWarning, match="skipped CCC"):
        assert_holds(gv.read(write(head + prices.assign(c=4.5).to_csv(header=False))), prices)


@pytest.mark.parametrize(
    "headings",
    ["Date,AAA,Date.1,BBB", "Date,AAA,When,BBB", "Date,AAA,,BBB", "AAA,,BBB,", "AAA,Date,BBB,Date"],
)
def test_tables_side_by_side_keep_their_own_dates(headings, prices, write):
    halves = [prices.AAA.reset_index(), prices.BBB[::-1].reset_index()]
    if headings.endswith("Date"):
        halves = [half.iloc[:, ::-1] for half in halves]
    rows = pd.concat(halves, axis=1).to_csv(header=False, index=False)
    assert_holds(gv.read(write(f"{headings}\n{rows}")), prices)


@pytest.mark.parametrize(
    "names", [("Close", "Close.1"), ("Close", "close"), ("Bid Price", "Ask Price")]
)
def test_rival_columns_are_asked_about_and_can_be_chosen(names, prices, write):
    path = write(prices.set_axis(names, axis=1).assign(Ticker="BBB").to_csv())
    with pytest.raises(gv.InputError, match="value_column="):
        gv.read(path)
    assert_holds(gv.read(path, value_column=names[1]), prices[["BBB"]])


def test_the_column_that_names_the_series(prices, write):
    rows = long(prices, ("Date", "Symbol", "Close"))
    assert_holds(gv.read(write(rows.assign(Series="EQ").to_csv(index=False))), prices)
    numbered = rows.rename(columns={"Symbol": "Name"}).to_csv(index_label="id")
    assert_holds(gv.read(write(numbered)), prices)
    alone = prices.AAA.rename("Close").reset_index().to_csv(index_label="id")
    assert_holds(gv.read(write(alone)), prices[["AAA"]])
    for heading, names in [("RIC", ["7203.T", "6758.T"]), ("id", list(map(str, range(40))))]:
        some = closes(names, days=5)
        text = long(some, ("Date", heading, "Close")).to_csv(index=False)
        assert_holds(gv.read(write(text)), some)


def test_a_stacked_frame_in_memory_and_with_merged_cells(tmp_path):
    prices = closes(["10001", "10002"])
    assert_holds(gv.read(prices.rename(columns=int).stack()), prices)
    rows = long(prices)
    for index in (["date", "series"], ["series", "date"]):
        rows.set_index(index).sort_index().to_excel(tmp_path / "merged.xlsx")
        assert_holds(gv.read(tmp_path / "merged.xlsx"), prices)


def test_vendors_columns_come_before_a_price(prices):
    close = prices.AAA.rename_axis("ds")
    raw = as_traded(close)
    for columns in (
        {"unique_id": "AAA", "y": close, "price": raw},
        {"TICKER": "AAA", "PRC": raw, "RETX": close.pct_change()},
        {"Ticker": "AAA", "DlyPrc": raw, "DlyCumFacPr": raw / close},
    ):
        assert_holds(gv.read(pd.DataFrame(columns)), prices[["AAA"]])


def test_a_range_needs_a_close_to_be_measured_from(prices):
    some = prices.AAA[30:]
    frame = pd.DataFrame({"RET": prices.AAA.pct_change(), "BIDLO": some, "ASKHI": 1.1 * some})
    assert list(gv.read(frame.assign(PERMNO=1)).channels) == ["return"]


def test_failed_downloads_do_not_stop_a_zip(prices, tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name, close in prices.items():
            archive.writestr(f"{name}.csv", close.rename("Close").to_csv())
        archive.writestr("ABC.csv", "")
        archive.writestr("ABD.csv", "Price,Close,High\nTicker,ABD,ABD\nDate,,\n")
    with pytest.warns(gv.GlobalvolWarning, match="2 of 4 files are empty"):
        assert_holds(gv.read(tmp_path / "all.zip"), prices)


def test_an_array_on_its_side_is_questioned(prices):
    with pytest.warns(gv.GlobalvolWarning, match="2 days of 39 series.*transpose"):
        gv.read(prices.pct_change().dropna().to_numpy().T)


def test_prices_in_tiers_are_not_bars():
    tiers = closes(["A", "B", "C", "D"], level=np.array([100, 104, 106, 112]))
    assert_holds(gv.read(tiers), tiers)
