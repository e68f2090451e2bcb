"""Each vendor's layout, with made-up prices, reads without options."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from known_prices import assert_has_bars, assert_holds, bars, closes, long, returns_of
from numpy.testing import assert_allclose

import globalvol as gv

pytestmark = pytest.mark.filterwarnings("error::globalvol.core.errors.GlobalvolWarning")

# The header, a row's pattern, and whether the newest row comes first.
ONE_TICKER = {
    "yahoo": ("Date,Open,High,Low,Close,Adj Close,Volume", "{d:%F},{O},{H},{L},{C},{c},9", False),
    "yfinance history": (
        "Date,Open,High,Low,Close,Volume,Dividends,Stock Splits",
        "{d:%F} 00:00:00+09:00,{o},{h},{l},{c},900,0.0,0.0",
        False,
    ),
    "investing": (
        '\ufeff"Date","Price","Open","High","Low","Vol.","Change %"',
        '"{d:%b %d, %Y}","{c}","{o}","{h}","{l}","1.2M","-0.96%"',
        True,
    ),
    "nasdaq": ("Date,Close/Last,Volume,Open,High,Low", "{d:%m/%d/%Y},${c},9,${o},${h},${l}", True),
    "stooq": ("Data,Otwarcie,Najwyższy,Najniższy,Zamknięcie", "{d:%F},{o},{h},{l},{c}", False),
    "stooq bulk": (
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>",
        "AAA,D,{d:%Y%m%d},000000,{o},{h},{l},{c},20230105",
        False,
    ),
    "akshare": (
        "日期,股票代码,开盘,收盘,最高,最低,涨跌幅",
        "{d:%F},AAA,{o},{c},{h},{l},0.5",
        False,
    ),
    "tushare": (
        ",ts_code,trade_date,open,high,low,close,adj_factor",
        "7,AAA,{d:%Y%m%d},{O},{H},{L},{C},{factor}",
        True,
    ),
    "baostock": (
        "date,code,open,high,low,close,preclose,pctChg",
        "{d:%F},AAA,{O},{H},{L},{C},{previous},0.1",
        False,
    ),
    "tiingo": (
        "date,close,adjClose,adjHigh,adjLow,adjOpen",
        "{d:%F}T00:00:00.000Z,{C},{c},{h},{l},{o}",
        False,
    ),
    "bloomberg": (
        "Security,AAA\nStart Date,1/2/2023\nEnd Date,2/24/2023\nPeriod,D\n\n"
        "Date,PX_LAST,PX_OPEN,PX_HIGH,PX_LOW",
        "{d:%m/%d/%Y},{c},{o},{h},{l}",
        True,
    ),
    "refinitiv": (
        "AAA | Price History\nInterval: Daily\n\nVAP: Total,,\nPrice,Volume,%Volume\n"
        "100 - 110,5000,12.5%\n\nExchange Date,Close,Net,%Chg,Open,Low,High",
        "{d:%d-%b-%Y},{c},+1.5,+0.8%,{o},{l},{h}",
        True,
    ),
    "quantmod": (
        '"AAA.Open" "AAA.High" "AAA.Low" "AAA.Close" "AAA.Adjusted"',
        '"{d:%F}" {O} {H} {L} {C} {c}',
        False,
    ),
    "polygon": ("t,o,h,l,c,v", "{d:%F},{o},{h},{l},{c},900", False),
}


@pytest.mark.parametrize("vendor", ONE_TICKER)
def test_one_ticker_is_read_adjusted_with_its_range(vendor, prices, write):
    header, pattern, newest_first = ONE_TICKER[vendor]
    rows, before = [], prices.AAA.iloc[0]
    for i, (day, o, h, low, c) in enumerate(bars(prices.AAA).itertuples()):
        split = 2 if i < 20 else 1  # capitals are as traded, before a two-for-one split
        adjusted = {"o": o, "h": h, "l": low, "c": c}
        traded = {name.upper(): split * value for name, value in adjusted.items()}
        rows.append(
            pattern.format(d=day, factor=1 / split, previous=split * before, **adjusted, **traded)
        )
        before = c

    panel = gv.read(write("\n".join([header, *(rows[::-1] if newest_first else rows)])))

    assert_holds(panel, prices[["AAA"]])
    assert_has_bars(panel)


@pytest.mark.parametrize("by_ticker", [False, True])
@pytest.mark.parametrize("container", ["csv", "xlsx", "parquet", "frame", "reset", "flat"])
def test_yfinance_with_several_tickers(by_ticker, container, prices, tmp_path):
    prices.iloc[5, 0] = np.nan
    frame = pd.concat({n: bars(c) for n, c in prices.items()}, axis=1, names=["Ticker", "Price"])
    frame = frame if by_ticker else frame.swaplevel(axis=1).sort_index(axis=1)
    source = tmp_path / f"prices.{container}"
    if container in ("frame", "reset"):
        source = frame if container == "frame" else frame.reset_index()
    elif container == "flat":
        frame.set_axis(["_".join(pair) for pair in frame], axis=1).to_csv(source)
    else:
        getattr(frame, "to_excel" if container == "xlsx" else f"to_{container}")(source)

    panel = gv.read(source)

    assert_holds(panel, prices)
    assert_has_bars(panel)


def test_three_header_rows_and_a_price_100_times_too_big(prices, write):
    """yfinance's issues 2269 and 1106."""
    slipped = prices.AAA.copy()
    slipped["2023-01-18"] *= 100
    head = "Price,Close,High,Low,Open\nTicker,VOD.L,VOD.L,VOD.L,VOD.L\nDate,,,,\n"
    path = write(head + bars(slipped)[["Close", "High", "Low", "Open"]].to_csv(header=False))

    with pytest.warns(gv.GlobalvolWarning, match=r"100 times .* VOD\.L on 2023-01-18"):
        panel = gv.read(path)

    assert_holds(panel, prices[["AAA"]].set_axis(["VOD.L"], axis=1))


@pytest.mark.parametrize(
    ("heading", "missing", "end"), [("Date", "N/A", ","), ("observation_date", ".", "")]
)
def test_ecb_and_fred_holidays_are_absent_days(heading, missing, end, prices, write):
    prices.iloc[[0, 7], 0] = prices.iloc[[0, 1, 20], 1] = np.nan
    text = prices[::-1].to_csv(index_label=heading, na_rep=missing, lineterminator=end + "\n")
    assert_holds(gv.read(write(text)), prices)


def test_the_ecb_portal_and_datastream(prices, write):
    rows = long(prices, ("TIME_PERIOD", "KEY", "OBS_VALUE")).assign(FREQ="D", DECIMALS=4)
    assert_holds(gv.read(write(rows.to_csv(index=False))), prices)
    head = "Name,APPLE,MICROSOFT\nCode,AAA,BBB\nCURRENCY,U$,U$\n"
    assert_holds(gv.read(write(head + prices.to_csv(header=False))), prices)


def test_dividend_rows_and_volumes_are_not_prices(prices, write):
    text = bars(prices.AAA).to_csv() + "2023-01-10,0.24 Dividend,,,\n"
    assert_holds(gv.read(write(text)), prices[["AAA"]])
    assert_holds(gv.read(prices.assign(Volume=900)), prices)


def test_nixtla(prices):
    assert_holds(gv.read(long(prices, ("ds", "unique_id", "y"))), prices)


def test_tickers_that_are_also_column_names():
    prices = closes(["LOW", "OPEN", "DAY", "ID", "COIN", "Y", "C", "AAPL", "MSFT", "JPM", "XOM"])
    assert_holds(gv.read(prices.rename_axis(None)), prices)
    assert_holds(gv.read(prices[["LOW", "AAPL"]]), prices[["LOW", "AAPL"]])


def test_old_crsp_has_codes_and_counts_a_delisting_once(write):
    text = """PERMNO,date,TICKER,PRC,RET,DLRET
10001,20200102,OLD,20,C,-0.3
10001,20200103,OLD,-10.1,0.01,-0.3
10001,20200106,NEW,,-66.0,-0.3
10001,20200107,NEW,9.9,-0.02,-0.3
10002,20200102,B,5,0.015,
10002,20200103,B,5,B,
10002,20200106,B,5,-99,S
10002,20200107,B,,,-0.1
10003,20200102,C,5,-0.01,
10003,20200103,C,5,-0.05,-0.05
"""
    panel = gv.read(write(text))

    simple = {"10001": [0.01, 0.98 * 0.7 - 1], "10002": [0.015, -0.1], "10003": [-0.01, -0.05]}
    assert panel.names == tuple(simple)
    for name, expected in simple.items():
        assert_allclose(returns_of(panel, name), 100 * np.log1p(expected), rtol=1e-6)


def test_current_crsp_has_the_delisting_in_its_return(write):
    text = """PERMNO,Ticker,DlyCalDt,DlyPrc,DlyRet,DelRet
10001,A,2020-01-02,40,0.01,-0.2
10001,A,2020-01-03,20.2,0.01,-0.2
10001,A,2020-01-06,16.16,-0.2,-0.2
"""
    assert_allclose(gv.read(write(text)).returns, 100 * np.log1p([0.01, 0.01, -0.2]), rtol=1e-6)


def test_ken_french_has_a_preamble_and_several_tables(prices, write):
    simple = (100 * prices.pct_change().dropna()).round(2).set_axis(["Lo 10", "Hi 10"], axis=1)
    equal = -simple
    simple.iloc[3, 0] = -99.99

    def table(frame):
        return frame.to_csv(date_format="%Y%m%d", index_label="", float_format="%7.2f")

    path = write(
        "This file was created by CMPT_ME_RETS_DAILY using the 202312 CRSP database.\n"
        "It contains value- and equal-weighted returns, from 1926.\n\n"
        "Missing data are indicated by -99.99 or -999.\n\n"
        f"  Average Value Weighted Returns -- Daily\n{table(simple)}\n\n"
        f"  Average Equal Weighted Returns -- Daily\n{table(equal)}\n"
        "Copyright 2023 Kenneth R. French\n"
    )
    with pytest.warns(gv.GlobalvolWarning, match="2 tables.*sheet='2'"):
        first = gv.read(path)

    expected = 100 * np.log1p(simple["Lo 10"].drop(simple.index[3]) / 100)
    assert_allclose(returns_of(first, "Lo 10"), expected, atol=1e-5)
    second = returns_of(gv.read(path, sheet=2, series="Lo 10"), "Lo 10")
    assert_allclose(second, 100 * np.log1p(equal["Lo 10"] / 100), atol=1e-5)


def test_a_terminal_sheet_has_dates_beside_each_security(prices, tmp_path):
    prices.iloc[[3, 4, 9], 0] = np.nan
    book = openpyxl.Workbook()
    book.active.append(["Notes, on a sheet of their own"])
    tab = book.create_sheet("BDH")
    for left, (name, column) in zip((1, 4), prices.items(), strict=True):
        rows = [(name, None), ("Date", "PX_LAST"), *column.dropna().items()]
        for row, cells in enumerate(rows, 2):
            for offset, cell in enumerate(cells):
                tab.cell(row, left + offset, cell)
    book.save(tmp_path / "terminal.xlsx")

    assert_holds(gv.read(tmp_path / "terminal.xlsx"), prices)


@pytest.mark.usefixtures("recwarn")
def test_real_downloads(shared_data):
    refused = {
        "akshare_qfq_000001": "subtraction",
        "baostock_gbk_ticker_list": "no column of dates",
    }
    for path in sorted((shared_data / "downloads").iterdir()):
        if path.stem in refused:
            with pytest.raises(gv.InputError, match=refused[path.stem]):
                gv.read(path)
        else:
            assert 0.1 < gv.read(path).returns.std() < 10, path

    # The vendor's own daily change is an independent account of the adjusted return.
    path = shared_data / "downloads" / "baostock_sh.600519.csv"
    expected = 100 * np.log1p(pd.read_csv(path).pctChg[1:] / 100)
    assert_allclose(gv.read(path).returns, expected, atol=1e-3)
