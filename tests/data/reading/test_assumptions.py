"""Tables with two readings: the right one is taken, or the assumption is stated."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from known_prices import assert_has_bars, assert_holds, bars, closes, returns_of
from numpy.testing import assert_allclose

import globalvol as gv

pytestmark = pytest.mark.filterwarnings("error::globalvol.core.errors.GlobalvolWarning")


def test_numbers_under_currency_or_index_are_series(write):
    prices = closes(["Stocks", "Currency", "Index"], level=np.array([100, 2, 38_000]))
    prices["Index"] = prices["Index"].round().astype(int)
    assert_holds(gv.read(write(prices.to_csv())), prices)
    alone = prices[["Currency"]]
    assert_holds(gv.read(write(alone.to_csv())), alone)


def test_a_skipped_column_is_named_and_can_be_asked_for(write):
    prices = closes(["AAA", "BBB", "Amount"])
    path = write(prices.to_csv())
    with pytest.warns(gv.GlobalvolWarning, match="skipped 'Amount'.*series="):
        assert_holds(gv.read(path), prices[["AAA", "BBB"]])
    assert_holds(gv.read(path, series=list(prices)), prices)


@pytest.mark.parametrize("ticker", ["CLOSE", "PRICE", "PRC"])
def test_a_ticker_named_like_a_field(ticker, write):
    many = closes([ticker, *(f"T{i}" for i in range(30))])
    assert_holds(gv.read(write(many.to_csv())), many)

    few = closes(["MSFT", ticker])
    path = write(few.to_csv())
    with pytest.raises(gv.InputError, match=r"ticker, like 'MSFT'.*series=.*value_column="):
        gv.read(path)
    assert_holds(gv.read(path, series=list(few)), few)
    assert_holds(gv.read(path, value_column=ticker), few[[ticker]].set_axis(["AAA"], axis=1))


def test_files_that_are_alike_get_one_warning(prices, write, tmp_path):
    for name, close in prices.items():
        write(pd.DataFrame({"Close": close, "RSI": 50.5, "SMA": 99.5}).to_csv(), f"{name}.csv")
    with pytest.warns(gv.GlobalvolWarning, match="AAA.csv and 1 more: 'Close'") as caught:
        assert_holds(gv.read(tmp_path), prices)
    assert len(caught) == 1


@pytest.mark.parametrize(
    "head",
    [
        ",AAA,BBB\nDate,USD,EUR",
        ",AAA,BBB\n,USD/bbl,(points)",
        ",in USD,%\n,AAA,BBB",
        "Date,AAA,BBB\n,bushels,tonnes",
        "Name,Alpha,Beta\nCode,AAA,BBB\nCURRENCY,U$,E",
        ",AAA,BBB\nDate,Price (USD),Price (EUR)",
    ],
)
def test_units_do_not_name_the_series(head, prices, write):
    assert_holds(gv.read(write(f"{head}\n{prices.to_csv(header=False)}")), prices)


def test_currencies_alone_are_series_and_unknown_units_are_a_doubt(prices, write):
    rates = closes(["USD"])
    assert_holds(gv.read(write(f"Source:,ECB\n{rates.to_csv()}")), rates)
    with pytest.warns(gv.GlobalvolWarning, match="'AAA' was used, not the one with 'bushels'"):
        panel = gv.read(write(f",AAA,BBB\n,bushels,tonnes\n{prices.to_csv(header=False)}"))
    assert_holds(panel, prices)


@pytest.mark.parametrize("days", [6, 40])
def test_an_array_that_may_be_bars_is_questioned(days, prices):
    close = prices.AAA[:days]
    array = bars(close).to_numpy()
    with pytest.raises(gv.InputError, match=r"high and low.*value_column=.*series="):
        gv.read(array)
    assert_allclose(gv.read(array, value_column=3).returns, 100 * np.diff(np.log(close)), atol=1e-4)
    assert len(gv.read(array, series=[0, 1, 2, 3])) == 4


@pytest.mark.parametrize(("close", "change"), [("收盘", "涨跌幅"), ("Close", "pct_chg")])
def test_the_exchanges_change_corrects_an_unadjusted_close(close, change, prices, write):
    frame = bars(prices.AAA * np.where(np.arange(40) < 20, 1.3, 1)).rename(columns={"Close": close})
    frame[change] = (100 * prices.AAA.pct_change()).round(2)
    with pytest.warns(gv.GlobalvolWarning, match=r"\(change used\): AAA on 2023-01-30 \S+\.$"):
        panel = gv.read(write(frame[::-1].to_csv()))
    assert_allclose(returns_of(panel, "AAA"), 100 * np.diff(np.log(prices.AAA)), atol=0.006)
    assert_has_bars(panel)


def test_a_change_that_does_not_follow_the_closes_is_not_used(prices, write):
    close = prices.AAA.where(np.arange(40) % 4 == 0).ffill()
    for change in (close.pct_change(), 100 * close.pct_change(-1)):
        text = pd.DataFrame({"收盘": close, "涨跌幅": change}).to_csv()
        assert_holds(gv.read(write(text)), close.to_frame())


@pytest.mark.parametrize("start", ["1999-12-06", "2000-01-03", "2004-02-02", "2020-01-02"])
@pytest.mark.parametrize("spelling", ["%m%d%Y", "%d%m%Y", "%y%m%d", "%m%d%y", "%d%m%y"])
def test_dates_without_marks_even_as_numbers(spelling, start, write):
    prices = closes(start=start)
    texts = prices.index.strftime(spelling)
    for dates in (texts, texts.astype(int)):
        path = write(prices.set_axis(dates).to_csv())
        assert_holds(gv.read(path), prices)
        assert_holds(gv.read(path, date_format=spelling), prices)


def test_numbers_that_only_resemble_such_dates(write):
    prices = closes(start="2009-10-14", days=20)  # serials 40100 to 40127
    serials = (prices.index - pd.Timestamp("1899-12-30")).days.rename("Date")
    assert_holds(gv.read(write(prices.set_axis(serials).to_csv())), prices)
    with pytest.raises(gv.InputError, match="monthly"):
        gv.read(write("Date,Close\n" + "".join(f"2005{m:02},9.{m}\n" for m in range(1, 13))))
    with pytest.raises(gv.InputError, match=r"date_format='%d%m%Y' or date_format='%m%d%Y'"):
        gv.read(write("Date,Close\n01022024,1.5\n01032024,1.6\n"))


@pytest.mark.parametrize("clock", ["4 PM", "4pm ET", "at 4 p.m.", "16h00"])
def test_an_hour_without_minutes(clock, prices, write):
    stamped = prices.set_axis(prices.index.strftime(f"%m/%d/%Y {clock}"))
    assert_holds(gv.read(write(stamped.to_csv())), prices)
    rows = "".join(f"1/31/2024 {hour} PM,9.{hour}\n" for hour in range(1, 6))
    with pytest.raises(gv.InputError, match="realize"):
        gv.read(write(f"Date,Close\n{rows}"))


def test_a_short_file_follows_its_neighbours_dates(prices, write, tmp_path):
    prices.loc["2023-01-11":, "AAA"] = np.nan
    for name, close in prices.items():
        write(close.dropna().rename("Close").to_csv(date_format="%d/%m/%Y"), f"{name}.csv")
    with pytest.warns(gv.GlobalvolWarning, match="AAA.csv: dates were taken as day first"):
        assert_holds(gv.read(tmp_path), prices)
    write(prices.BBB.rename("Close").to_csv(date_format="%m/%d/%Y"), "CCC.csv")
    with pytest.raises(gv.InputError, match=r"AAA\.csv.*day or the month"):
        gv.read(tmp_path)


@pytest.mark.parametrize(
    "pattern",
    ["{name}/{year}.csv", "{name}/{year}/prices.csv", "{year}/{name}/d.csv", "{year}/{name}.csv"],
)
@pytest.mark.parametrize("names", [["AAA", "BBB"], ["gold"], ["2330", "2002"]])
def test_a_series_may_be_named_by_its_folder(pattern, names, write, tmp_path):
    prices = closes(names, start="2022-12-05")
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name in names:
            for year, close in prices[name].rename("Close").groupby(prices.index.year):
                file = pattern.format(name=name, year=year)
                archive.write(write(close.to_csv(), f"all/{file}"), file)
    if names == ["gold"] and not pattern.endswith("}.csv"):  # one series keeps its files' name
        prices.columns = [pattern.rpartition("/")[2].removesuffix(".csv")]
    assert_holds(gv.read(tmp_path / "all"), prices)
    assert_holds(gv.read(tmp_path / "all.zip"), prices)


def test_folders_that_may_be_periods_of_one_series(write, tmp_path):
    prices = closes(["gold", "oil"])
    for name, close in prices.items():
        write(close.rename("Close").to_csv(), f"apart/{name}/prices.csv")
    assert_holds(gv.read(tmp_path / "apart"), prices)

    for name, close in {"train": prices.gold[:30], "test": prices.gold[30:]}.items():
        write(close.rename("Close").to_csv(), f"joined/{name}/gold.csv")
    with pytest.warns(gv.GlobalvolWarning, match="joined as one series"):
        assert_holds(gv.read(tmp_path / "joined"), prices[["gold"]])


def test_a_printed_frame_and_lines_saved_in_quotes(write):
    prices = closes(["AAA", "BBB", "CCC"])
    assert_holds(gv.read(write(prices.to_string())), prices)
    quoted = "".join(f'"{line}"\r\n' for line in prices.to_csv().splitlines())
    assert_holds(gv.read(write(quoted)), prices)


def test_a_dictionary_by_ticker_keeps_local_dates(prices):
    zones = {"AAA": "Asia/Tokyo", "BBB": "America/New_York"}
    series = {name: prices[name].tz_localize(zone) for name, zone in zones.items()}
    assert_holds(gv.read(series), prices)
    assert_holds(gv.read({name: bars(close) for name, close in series.items()}), prices)
    frames = {name: bars(close).reset_index() for name, close in prices.items()}
    frames["BBB"] = frames["BBB"][::-1].reset_index(drop=True)
    assert_holds(gv.read(frames), prices)
    assert_holds(gv.read(dict(prices.reset_index().items())), prices)


@pytest.mark.parametrize(
    "head",
    [
        "Time,Open,High,Low,Last,%Chg",
        "日期,開盤價,最高價,最低價,收盤價,漲跌價差",
        "Trddt,Opnprc,Hiprc,Loprc,Clsprc,Dnshrtrd",
    ],
)
def test_more_exchanges_and_sites(head, prices, write):
    panel = gv.read(write(f"{head}\n{bars(prices.AAA).assign(x=0.5).to_csv(header=False)}"))
    assert_holds(panel, prices[["AAA"]])
    assert_has_bars(panel)


def test_a_class_of_security_and_an_apostrophe_are_not_names(write):
    prices = closes(["600000"])
    close = prices["600000"]
    indian = pd.DataFrame({"series": "EQ", "ltp": close + 1, "close": close})
    assert_holds(gv.read(write(indian.to_csv(), "600000.csv")), prices)
    assert_holds(gv.read(write(pd.DataFrame({"code": "'600000", "close": close}).to_csv())), prices)


@pytest.mark.parametrize(
    ("headings", "cause"),
    [
        (["log_price"], "logarithms"),
        (["Close ln"], "logarithms"),
        (["Close (log)"], "logarithms"),
        (["Bid", "Ask"], "value_column="),
    ],
)
def test_columns_that_are_not_closes_are_asked_about(headings, cause, write):
    with pytest.raises(gv.InputError, match=cause):
        gv.read(write(np.log(closes(headings)).to_csv()))


def test_a_column_without_a_name_is_reported(write):
    prices = closes(["AAA", "", "CCC"])
    with pytest.warns(gv.GlobalvolWarning, match="skipped column 3"):
        assert_holds(gv.read(write(prices.to_csv())), prices[["AAA", "CCC"]])
