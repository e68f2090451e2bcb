"""The command: dialects, streaming and bad input."""

import gzip
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from known_ticks import bars, ticks
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import globalvol as gv
from globalvol.cli.main import main
from globalvol.intraday import ingest, store
from globalvol.intraday.ticks import ROW

TRADES = ticks(12, 100).assign(timestamp=lambda t: t.timestamp.dt.floor("s"))  # to 17 January


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(ingest, "BLOCK_BYTES", 4000)
    monkeypatch.setattr(store, "IN_MEMORY", 1000)


def assert_same_days(path, **options):
    expected = gv.realize(TRADES).drop(columns="series")
    assert_frame_equal(gv.realize(path, **options).drop(columns="series"), expected)


@pytest.mark.parametrize(
    "columns",
    [
        {"DT": "%Y-%m-%dT%H:%M:%S+09:00"},
        {"DT": "%Y-%m-%dT%H:%M:%S-05:00"},
        {"DT": "%Y/%m/%d %H:%M:%S-05:00"},
        {"DT": "%Y%m%d%H%M%S"},
        {"Datetime": "%d/%m/%Y %H:%M:%S"},  # only the last blocks settle the order
        {"Time": "%m/%d/%Y %I:%M:%S %p"},
        {"timestamp": "%Y%m%d %H%M%S"},
        {"timestamp": "%b %d, %Y %H:%M:%S EST"},
        {"datetime": "%d%b%Y:%H:%M:%S"},
        {"stamp": "%a %b %d %H:%M:%S %Y"},
        {"stamp": "%Y-%m-%dT%H%M%SZ"},
        {"stamp": "%b %d, %Y - %H:%M:%S"},
        {"DATE": "%Y%m%d", "TIME_M": "%-H:%M:%S.%f000"},
        {"<DATE>": "%d.%m.%y", "<TIME>": "%-H%M%S"},
    ],
    ids=str,
)
def test_stamps_in_any_spelling(tmp_path, small_blocks, columns):
    stamps = {name: TRADES.timestamp.dt.strftime(form) for name, form in columns.items()}
    pd.DataFrame(stamps).assign(PRICE=TRADES.price).to_csv(tmp_path / "t.csv", index=False)
    assert_same_days(tmp_path / "t.csv")


@pytest.mark.parametrize("form", ["%-I:%M %p", "%-I:%M%P", "%-I.%M %P", "%Hh%M"])
@pytest.mark.parametrize("apart", [False, True])
def test_clocks_as_people_write_them(form, apart):
    stamps = pd.Series(pd.date_range("2024-01-15", periods=96, freq="30min"))
    prices = 100 * np.exp(np.random.default_rng(0).normal(0, 0.002, 96).cumsum())
    days = stamps.dt.strftime("%m/%d/%Y")
    clocks = stamps.dt.strftime(form).str.replace(r"[:.]00", "", regex=True)  # 4 PM
    written = {"a": days, "b": clocks} if apart else {"a": days + " " + clocks}
    found, expected = (
        gv.realize(pd.DataFrame({**columns, "close": prices}), interval=30, hours="00:00-16:00")
        for columns in (written, {"a": stamps})
    )
    assert_frame_equal(found, expected)
    assert found.minutes.tolist() == [960, 960]


def test_names_that_differ_only_in_case_are_pointed_out():
    with pytest.warns(UserWarning, match="both 'AAA' and 'aaa'"):
        gv.realize(pd.concat([TRADES.assign(symbol="AAA"), TRADES.assign(symbol="aaa")]))


@pytest.mark.parametrize(
    "write",
    [
        lambda t, p: t.to_parquet(p),
        lambda t, p: t.to_feather(p),
        lambda t, p: t.to_csv(p, compression="zip"),
        lambda t, p: t.to_csv(p, sep="\t", encoding="utf-16", index=False),
        lambda t, p: t.to_csv(p, header=False, index=False),
        lambda t, p: p.write_bytes(
            gzip.compress(("Ticks\n\n" + t.to_csv(sep=";", decimal=",") + "End\n").encode())
        ),
    ],
)
def test_any_container_and_dialect(tmp_path, small_blocks, write):
    write(TRADES, tmp_path / "t")
    assert_same_days(tmp_path / "t")


def test_rows_in_any_order_and_over_files_equal_each_series_alone(tmp_path, small_blocks):
    alone = {"005930": ticks(3, seed=1), "NA": ticks(2, seed=2)}
    mixed = pd.concat(t.assign(symbol=name) for name, t in alone.items()).sample(frac=1)
    mixed[:1000].to_csv(tmp_path / "a.csv", index=False)
    mixed[1000:].to_parquet(tmp_path / "b.parquet", index=False)
    expected = [gv.realize(t).assign(series=name) for name, t in alone.items()]

    assert_frame_equal(gv.realize(tmp_path), pd.concat(expected, ignore_index=True))
    assert_frame_equal(gv.realize(tmp_path, series="NA"), expected[1])


def test_tickers_side_by_side_and_bars_without_a_header(tmp_path):
    minutes = bars(ticks(2, 4000)).set_index("timestamp")
    expected = gv.realize(minutes).rv5
    minutes.to_csv(tmp_path / "bare.csv", header=False)
    grouped = pd.concat({"AAA": minutes, "BBB": minutes**2}, axis=1).swaplevel(axis=1)
    wide = gv.realize(pd.DataFrame({"AAA": minutes.close, "BBB": minutes.close**2}))

    assert_allclose(gv.realize(tmp_path / "bare.csv").rv5, expected)
    assert_allclose(gv.realize(grouped).rv5, [*expected, *4 * expected])
    assert_allclose(wide.rv5[2:], 4 * wide.rv5[:2])


def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(ingest, "BLOCK_BYTES", 640_000)
    monkeypatch.setattr(store, "IN_MEMORY", 1000)
    ticks(40, 10_000).to_parquet(tmp_path / "t.parquet")
    gv.realize(TRADES)  # imports
    tracemalloc.start()
    gv.realize(tmp_path / "t.parquet")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    assert peak < 400_000 * ROW.itemsize / 3


def test_the_output_is_read_as_a_panel_without_options(tmp_path):
    ticks(60, 200, 1.0).to_csv(tmp_path / "AAA.csv", index=False)
    main(["realize", str(tmp_path / "AAA.csv"), "--out", str(tmp_path / "daily.csv")])
    days = pd.read_csv(tmp_path / "daily.csv")
    panel = gv.read(tmp_path / "daily.csv", rv_column="rv5")

    assert list(days.columns[:3]) == ["series", "date", "rv5"]
    assert_allclose(panel.channel("rv")[-59:], days.rv5[1:], rtol=1e-6)
    assert_allclose(panel.returns[-59:], 100 * np.diff(np.log(days.close)), atol=1e-4)


LINES = TRADES.to_csv(index=False).splitlines()


@pytest.mark.parametrize(
    ("lines", "flags", "message"),
    [
        ([*LINES[:900], "2024-01-12 10:00:00,1O1", *LINES[900:]], [], "line 901, column 'price'"),
        ([*LINES[:900], "2024-01-12 25:61:00,101", *LINES[900:]], [], "line 901: '2024-01-12 25"),
        (["date,close", "2024-01-02,1.5", "2024-01-03,1.6"], [], "not intraday data"),
        (["time,price", "01/02/2024 10:00,1.5", "01/02/2024 10:01,1.6"], [], "--date-format"),
        (["timestamp,volume", "2024-01-02 10:00,100"], [], "--value-column"),
        (LINES[:1], [], "no rows"),
        ([], [], "no rows"),
        (LINES, ["--hours", "20:00-21:00"], "no day with two prices"),
        (LINES, ["--hours", "9-4"], "write 09:30-16:00"),
        (LINES, ["--interval", "0"], "give minutes"),
        (LINES, ["--timezone", "Tokyo"], "Did you mean 'Asia/Tokyo'"),
        (LINES, ["--exchange", "N"], "no such exchange"),
        (LINES, ["--series", "tt"], "no such series"),
        (LINES, ["--quotes", "t.csv"], "needs quotes"),
        (LINES, ["--out", "t.csv"], "would be overwritten"),
    ],
)
def test_bad_input_names_its_cause(
    tmp_path, monkeypatch, capsys, small_blocks, lines, flags, message
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text("\n".join(lines))
    with pytest.raises(SystemExit, match="2"):
        main(["realize", "t.csv", "--out", "out.csv", *flags])

    assert message in capsys.readouterr().err
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize(
    ("ticker", "heading", "marks", "names"),
    [
        ("SYM_ROOT", "SYM_SUFFIX", ["", "B"], ["LEN", "LEN.B"]),
        ("symbol", "exchange", ["LSE", "ASX"], ["LEN.LSE", "LEN.ASX"]),
    ],
)
def test_two_columns_name_a_series(tmp_path, ticker, heading, marks, names):
    both = [ticks(2, 100), ticks(2, 100, seed=1).assign(price=lambda t: 0.8 * t.price)]
    rows = pd.concat(
        t.assign(**{ticker: "LEN", heading: m}) for t, m in zip(both, marks, strict=True)
    )
    rows.sort_values("timestamp").to_csv(tmp_path / "trades.csv", index=False)
    days = gv.realize(tmp_path / "trades.csv")
    for name, trades in zip(names, both, strict=True):
        assert_allclose(days.rv5[days.series == name], gv.realize(trades).rv5)
