"""Bars under any headings or none, and series that two columns name. The prices are simulated."""

import numpy as np
import pandas as pd
import pytest
from known_prices import assert_holds, closes, long
from numpy.testing import assert_allclose

import globalvol as gv

pytestmark = pytest.mark.filterwarnings("error::globalvol.core.errors.GlobalvolWarning")


def traded(days=80, seed=0):
    """Bars of a random walk, with a gap overnight, and what vendors put beside them."""
    rng = np.random.default_rng(seed)
    path = 100 * np.exp(rng.normal(0, 0.003, 25 * days).cumsum()).reshape(days, 25)[:, 4:]
    prices = {"o": path[:, 0], "h": path.max(1), "l": path.min(1), "c": path[:, -1]}
    frame = pd.DataFrame(prices | {"vw": path.mean(1)}, closes(days=days).index).round(3)
    seconds = frame.index.to_numpy().astype("M8[s]").astype(int)
    counts = {"v": rng.integers(5000, 9000, days), "n": rng.integers(90, 110, days)}
    text = {"d": frame.index.strftime("%Y.%m.%d"), "clock": "00:00", "name": "AAA"}
    return frame.assign(s=seconds, t=1000 * seconds, **counts, **text)


def assert_bars(panel, frame):
    assert_holds(panel, frame[["c"]].set_axis(panel.names, axis=1))
    for name in ("open", "high", "low"):
        assert_allclose(panel.channels[name], 100 * np.log(frame[name[0]] / frame.c)[1:], atol=1e-3)


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    "order",
    [
        "d o h l c v",
        "d clock o h l c v",
        "t o h l c v n",
        "s o h l c vw v n",
        "name d o h l c",
        "name t o h l c v",
        "s l h o c v",
        "d c o h l v",
        "d v vw o c h l",
    ],
)
def test_bars_without_a_header(order, step, write):
    frame = traded()
    text = frame[order.split()][::step].to_csv(header=False, index=False)
    assert_bars(gv.read(write(text)), frame)


def test_a_few_bars_in_the_usual_order(write):
    frame = traded(6)
    assert_bars(gv.read(write(frame[[*"dohlcv"]].to_csv(header=False, index=False))), frame)


@pytest.mark.parametrize("names", [["AAA", "BBB"], ["600000", "600519"]])
def test_bars_of_several_tickers_without_a_header(names, write):
    frames = {name: traded(seed=seed).assign(name=name) for seed, name in enumerate(names)}
    rows = pd.concat(frames.values()).sort_index()[["name", *"dcohlv"]]
    panel = gv.read(write(rows.to_csv(header=False, index=False)))
    for name, frame in frames.items():
        assert_bars(panel.select([name]), frame)


@pytest.mark.parametrize(
    ("order", "head"),
    [
        ("v vw o c h l t n", "v,vw,o,c,h,l,t,n"),
        ("d o h l c v", "일자,시가,고가,저가,현재가,거래량"),
        ("d c o h l v", "Дата,Цена,Откр.,Макс.,Мин.,Объём"),
        ("d c o h l v", "Ngày,Lần cuối,Mở,Cao,Thấp,KL"),
        ("d c o h l v", "Tanggal,Terakhir,Pembukaan,Tertinggi,Terendah,Vol."),
        ("d o h l c v", "วันที่,ราคาเปิด,สูงสุด,ต่ำสุด,ราคาปิด,ปริมาณ"),
        ("d c n o h l v", "Dagur,Lokaverð,Fjöldi,Opnun,Hæst,Lægst,Velta"),  # none is known
        ("d o h l c v", "Date,Open,High,Low,Endir,Volume"),
    ],
)
def test_bars_in_any_language(order, head, write):
    frame = traded()
    text = frame[order.split()][::-1].to_csv(header=head.split(","), index=False)
    assert_bars(gv.read(write(text)), frame)


def test_like_series_and_bands_are_not_bars():
    for seed in range(20):
        prices = closes(["A", "B", "C", "D", "E"], days=120, seed=seed)
        assert len(gv.read(prices)) == 5
    mean = prices.A.rolling(10).mean()
    bands = pd.DataFrame({"Close": prices.A, "Upper": 1.07 * mean, "Lower": 0.93 * mean})
    assert list(gv.read(bands.assign(Mean=mean, Volume=9).dropna()).channels) == ["return"]


def test_a_volume_is_never_suggested(write):
    head = ["Ticker", "Date", "Toppur", "Botn", "거래량"]
    with pytest.raises(gv.InputError, match=r"one of 'Toppur', 'Botn' is, name it"):
        gv.read(write(traded()[["name", *"dhlv"]].to_csv(header=head, index=False)))


@pytest.mark.parametrize(
    ("head", "main", "moved", "others"),
    [
        ("SYMBOL,SERIES", "EQ", "BE", ["BL", "N5", "NA"]),
        ("SECID,BOARDID", "EQBR", "TQBR", ["SMAL"]),
    ],
)
@pytest.mark.parametrize("daily_files", [False, True])
def test_only_main_boards_are_read(head, main, moved, others, daily_files, write, tmp_path):
    prices = closes(days=12)
    rows = long(prices).assign(board=[main] * 13 + [moved] * 11)
    rows = pd.concat([*(rows.assign(board=b, close=1000.5) for b in others), rows])
    if main == "EQ":  # the share is suspended for a day, and its bonds trade on
        rows = rows[(rows.date != prices.index[3]) | (rows.series != "AAA") | (rows.board != main)]
        prices.iloc[3, 0] = np.nan
    for day, some in rows.groupby("date") if daily_files else [(rows.date.min(), rows)]:
        text = some[["series", "board", "date", "close"]].to_csv(header=False, index=False)
        write(f"{head},DATE,CLOSE\n{text}", f"{day:%F}.csv")
    with pytest.warns(gv.GlobalvolWarning, match="only main boards") as caught:
        assert_holds(gv.read(tmp_path), prices)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("heading", "names"),
    [
        ("SYM_SUFFIX", {"LEN": "LEN.", "LEN.B": "LEN.B", "BRK.A": "BRK.A"}),
        ("Exchange", {"RIO.LSE": "RIO.LSE", "RIO.ASX": "RIO.ASX", "BP": "BP.LSE"}),
        ("Board", {"AAA": "AAA.Main", "BBB": "BBB.ChiNext"}),
    ],
)
def test_two_columns_name_a_series(heading, names, write):
    prices = closes(names)
    rows = long(prices)
    rows[["series", heading]] = rows.series.map(names).str.split(".", expand=True)
    assert_holds(gv.read(rows), prices)
    assert_holds(gv.read(write(rows.sort_values("series").to_csv(index=False))), prices)


def test_fields_beside_prices_are_not_series(write):
    prices = closes(["AAA US Equity", "US High Yield", "US Large Dividend"])
    fields = {"AAA Dividend Yield": 1.5, "AAA P/E": 20.5, "AAA Market Cap": 9e9, "Volume BTC": 7}
    with pytest.warns(gv.GlobalvolWarning, match="skipped 'AAA Dividend Yield', 'AAA P/E', 'AAA M"):
        assert_holds(gv.read(write(prices.assign(**fields).to_csv())), prices)


@pytest.mark.usefixtures("recwarn")
def test_real_files_end_on_their_known_closes(shared_data):
    index = pd.read_csv(shared_data / "downloads-more" / "index.csv", index_col="file")
    files = {"kraken_ETHUSD_1440": None, "metatrader_headerless": None, "korean_broker_kospi200": 0}
    for name, header in files.items():
        path = shared_data / "downloads-more" / f"{name}.csv"
        table = pd.read_csv(path, sep="\t" if name.startswith("meta") else ",", header=header)
        close = table.sort_values(table.columns[0]).iloc[:, 4]
        assert f"close {close.iloc[-1]}" == index.last_value[path.name]
        panel = gv.read(path)
        assert_allclose(panel.returns, 100 * np.diff(np.log(close)), atol=1e-3)
        assert {"open", "high", "low"} <= set(panel.channels)
