import gzip
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from known_prices import assert_holds, bars, closes, long
from numpy.testing import assert_allclose

import globalvol as gv
from globalvol.data.reading import extract
from globalvol.io.tables import limits

WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "tsv": lambda frame, path: frame.to_csv(path, index=False, sep="\t"),
    "csv.gz": lambda frame, path: frame.to_csv(path, index=False),
    "zip": lambda frame, path: frame.to_csv(path, index=False),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "feather": lambda frame, path: frame.to_feather(path),
}
FRAMES = {
    "pandas": lambda frame: frame,
    "polars": pl.from_pandas,
    "lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "arrow": pa.Table.from_pandas,
    "records": lambda frame: frame.to_records(index=False),
}


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("container", [*WRITERS, *FRAMES])
def test_every_container_gives_the_same_panel(container, wide, tmp_path):
    prices = closes(["005930", "NA", "TRUE"])
    prices.iloc[:7, 0] = prices.iloc[[11, 12], 1] = np.nan
    frame = prices.reset_index() if wide else long(prices)
    source = FRAMES[container](frame) if container in FRAMES else tmp_path / f"x.{container}"
    if container in WRITERS:
        WRITERS[container](frame, source)

    panel = gv.read(source)

    assert_holds(panel, prices)
    assert json.loads(json.dumps(panel.provenance))["kind"] == "prices"


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "America/New_York"])
@pytest.mark.parametrize("hour", [0, 23])
def test_a_time_stamp_keeps_its_local_date(zone, hour, prices):
    stamped = prices.set_axis((prices.index + pd.Timedelta(hours=hour)).tz_localize(zone))
    assert_holds(gv.read(stamped), prices)


def test_pandas_indexes(prices):
    assert_holds(gv.read(prices.stack()), prices)
    assert_holds(gv.read(prices.to_period("D")), prices)
    assert_holds(gv.read(prices.set_axis(prices.index.date)), prices)
    assert_holds(gv.read(long(prices).astype({"series": "category"})[::-1]), prices)
    assert_holds(gv.read(long(prices, ("when", "firm", "close"))), prices)


def test_an_array_gets_weekdays(prices):
    dated = prices.set_axis(pd.bdate_range("2000-01-03", periods=len(prices)))
    assert_holds(gv.read(prices.to_numpy()), dated.set_axis(["0", "1"], axis=1))
    assert_holds(gv.read(prices.AAA.to_numpy()), dated[["AAA"]].set_axis(["series"], axis=1))


def test_standard_input(prices, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(prices.to_parquet())))
    assert_holds(gv.read("-"), prices)


def test_a_file_for_each_ticker(write, tmp_path):
    prices = closes(["7203.T", "^GSPC", ".N225"])
    for name, column in prices.items():
        write(bars(column).to_csv(), f"folder/{name}.csv")
    write("Not prices.", "folder/README.txt")
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for path in (tmp_path / "folder").iterdir():
            archive.write(path, path.name)
    with pd.ExcelWriter(tmp_path / "all.xlsx") as book:
        for name, column in prices.items():
            bars(column).to_excel(book, sheet_name=name)
    long(prices).to_parquet(tmp_path / "hive", partition_cols=["series"])

    for source in ("folder", "folder/*.csv", "all.zip", "all.xlsx", "hive"):
        assert_holds(gv.read(tmp_path / source), prices)

    write("", "folder/FAILED.csv")
    with pytest.warns(gv.GlobalvolWarning, match="FAILED.csv"):
        assert gv.read(tmp_path / "folder").select(["FAILED"]).n_rows == 0


@pytest.mark.parametrize("period", ["%Y-%m", "%Y-%m-%d"])
def test_returns_run_across_files(period, write, tmp_path):
    prices = closes(days=70)
    rows = long(prices)
    for i, (_, part) in enumerate(rows.groupby(rows.date.dt.strftime(period))):
        write(part.to_csv(index=False), f"{-i}.csv")
    assert_holds(gv.read(tmp_path), prices)


@pytest.mark.parametrize("order", [["series", "date"], ["date", "series"], ["close"]])
def test_a_table_larger_than_a_piece(order, monkeypatch):
    monkeypatch.setattr(extract, "_PIECE_ROWS", 40_000)
    prices = closes([f"S{i}" for i in range(70)], days=2000, level=1e6)
    prices.iloc[100:110, 3] = np.nan
    assert_holds(gv.read(long(prices).sort_values(order)), prices)


@pytest.mark.parametrize("name", ["prices (1).csv", "a[1].csv"])
def test_a_literal_path_wins_over_a_glob(name, prices, write):
    write("not,this\n", "a1.csv")
    assert_holds(gv.read(str(write(prices.to_csv(), name))), prices)


def test_a_workbook_shows_its_formats(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Ticker", "Return"])
    for row, value in enumerate([0.0005, -0.0007, 0.0006], 2):
        book.active.append([45000 + row, 5930, value])
        book.active.cell(row, 2).number_format = "000000"
        book.active.cell(row, 3).number_format = "0.00%"
    book.save(tmp_path / "book.xlsx")

    panel = gv.read(tmp_path / "book.xlsx")

    assert panel.names == ("005930",)
    assert panel.to_frame().date[0] == pd.Timestamp("2023-03-17")
    assert_allclose(panel.returns, [0.05, -0.07, 0.06])


def test_labels_order_the_series(write):
    prices = closes(["A", "B", "C"])
    labels = write("series,role,size\nC,train,007\nGONE,train,\nA,Unseen,\n", "labels.csv")

    with pytest.warns(gv.GlobalvolWarning, match="1 series that .* lacks: GONE"):
        panel = gv.read(prices, labels=labels)

    assert_holds(panel, prices)
    assert panel.names == ("C", "A", "B")
    assert panel.labels["role"].tolist() == ["train", "unseen", ""]
    assert panel.labels["size"].tolist() == ["007", "", ""]


def test_options_pick_series_and_channels(prices):
    frame = pd.concat({name: bars(c).assign(Volume=2 * c) for name, c in prices.items()})

    panel = gv.read(frame, series="BBB", features=["volume"], close_only=True)

    assert_holds(panel, prices[["BBB"]])
    assert list(panel.channels) == ["return", "volume"]
    assert_allclose(panel.channels["volume"], 2 * prices.BBB[1:], rtol=1e-6)
    assert list(gv.read(gv.read(frame), close_only=True).channels) == ["return"]


def test_limits_refuse_before_the_work_is_done(write, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION", 2**20)
    monkeypatch.setitem(limits.LIMITS, "characters in a line", 2**20)
    zipped = io.BytesIO()
    with zipfile.ZipFile(zipped, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("x.csv", b"0" * 2**23)
    cases = {
        gzip.compress(b"0" * 2**23): "when unpacked",
        zipped.getvalue(): "when unpacked",
        gzip.compress(gzip.compress(gzip.compress(b"date,close"))): "levels of archives",
        b"x" * 2**21: "characters in a line",
        b"x," * 200_001: "columns",
    }
    for data, cause in cases.items():
        with pytest.raises(gv.InputError, match=f"{cause}, which is the reader's limit"):
            gv.read(write(data))


def test_an_old_workbook_shows_its_formats_merges_and_only_its_visible_sheet():
    panel = gv.read(Path(__file__).with_name("formats.xls"))

    assert panel.names == ("005930",)
    assert panel.to_frame().date[0] == pd.Timestamp("2023-03-13")
    assert_allclose(panel.returns, [0.05, -0.07, 0.06], rtol=1e-3)


def test_an_index_that_pandas_merged_is_in_every_row(prices, tmp_path):
    long(prices).set_index(["series", "date"]).sort_index().to_excel(tmp_path / "merged.xlsx")
    assert_holds(gv.read(tmp_path / "merged.xlsx"), prices)
