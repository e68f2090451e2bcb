"""Each feed's files, whole and damaged."""

import gzip
import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from known_books import HEADER, OPENING, day_of, event_text, write_days
from numpy.testing import assert_allclose, assert_array_equal

from globalvol.core.errors import GlobalvolWarning, InputError
from globalvol.intraday import store
from globalvol.orderbook import read_days, trades_of
from globalvol.orderbook.feeds import block
from globalvol.orderbook.simulate import simulate_days

TEXT = f"{HEADER}\n" + event_text(OPENING + "09:31:00.5,fill,sell,10.01,40,s1,t1")


@pytest.mark.parametrize("name", ["events.csv", "events.csv.gz", "events.parquet"])
def test_interleaved_stocks_and_days_read_back_as_written(name, tmp_path, monkeypatch):
    monkeypatch.setattr(block, "BLOCK_BYTES", 20_000)
    days = list(simulate_days(2, 2, 60, 0.5))
    read = read_days(write_days(days, tmp_path / name))
    for ours, theirs in zip(map(trades_of, read), map(trades_of, days), strict=True):
        assert ours.series == theirs.series
        for column in ("time", "size", "book"):
            assert_array_equal(getattr(ours, column), getattr(theirs, column))


def test_memory_does_not_grow_with_the_days(tmp_path, monkeypatch):
    monkeypatch.setattr(block, "BLOCK_BYTES", 100_000)
    monkeypatch.setattr(store, "IN_MEMORY", 1)
    peaks = []
    for days in (3, 3, 18):  # the first loads the kernel
        path = write_days(simulate_days(1, days, 150, 0), tmp_path / "events.csv")
        tracemalloc.start()
        assert sum(len(trades_of(day).size) for day in read_days(path)) == 150 * days
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


@pytest.mark.parametrize(
    "data",
    [
        TEXT.replace("\n", "\r\n\r\n  \r\n").encode("utf-8-sig"),
        TEXT.replace(",", "\t").upper().encode("utf-16"),
        TEXT.replace(",", ";").replace(".0", ",0").replace(".9", ",9").encode(),
        f"Order events\n\n{TEXT.rstrip()}".replace(":00.5", ":00.5+10:00").encode(),
    ],
)
def test_other_spellings_give_the_same_trade(data, tmp_path):
    (tmp_path / "events.csv").write_bytes(data)
    (trades,) = map(trades_of, read_days(tmp_path))
    assert trades.time[0] == np.datetime64("2024-03-01T09:31:00.5")
    assert_allclose(trades.book[0, :, 0], [[9.99, 300, 2], [10.01, 60, 1]])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("09:31:00,sell,buy,9.9,5,b4,", "line 8: the event 'sell' is not one of add"),
        ("09:31:00,add,,9.9,5,b4,", "line 8: the side '' is not one of buy, sell"),
        ("09:31:00,add,buy,-9.9,5,b4,", "line 8: the price '-9.9' is not a positive price"),
        ("09:31:00,add,buy,cheap,5,b4,", "line 8: 'cheap' is not a number"),
        ("09:31:00,add,buy,9.9,0.5,b4,", "line 8: the size '0.5' is not a whole number"),
        ("09:31:00,add,buy,9.9,5,,", "line 8: the order '' is not"),
        ("09:61:00,add,buy,9.9,5,b4,", "line 8: the time '2024-03-01 09:61:00' is not"),
        ("09:31:00,add,buy 09:31:00,pause,,,,,", "line 8 has 4 of the table's 8"),
    ],
)
def test_a_bad_cell_is_refused_by_its_line(row, message, tmp_path):
    with pytest.raises(InputError, match=message):
        day_of(row, tmp_path)


@pytest.mark.parametrize(
    "data",
    [TEXT[:-12].encode(), gzip.compress(TEXT.encode(), 0)[:-20]],
    ids=["text", "gzip"],
)
def test_a_cut_off_file_keeps_its_whole_rows_and_says_where_it_ends(data, tmp_path):
    (tmp_path / "events.csv").write_bytes(data)
    (day,) = read_days(tmp_path)
    with pytest.warns(GlobalvolWarning, match="cut off, at .*events.csv, line 8"):
        assert trades_of(day, max_faults=0.5).counts["Events"] == 6
    with pytest.raises(InputError, match="cut off"):
        trades_of(day)


@pytest.mark.parametrize("name", ["ABC", "XYZ"])
def test_every_stock_of_a_cut_off_file_is_told(name, tmp_path):
    (tmp_path / "events.csv").write_text(TEXT + event_text(OPENING, "XYZ")[:-12])
    (day,) = read_days(tmp_path, name)
    with pytest.raises(InputError, match=rf"{name} .* 1 event or more lost .* line 14"):
        trades_of(day)


@pytest.mark.parametrize("block_bytes", [1, 10_000])
def test_a_date_that_runs_backwards_is_a_fault(block_bytes, tmp_path, monkeypatch):
    monkeypatch.setattr(block, "BLOCK_BYTES", block_bytes * 60)
    row = "09:32:00,add,buy,9.90,5,b4,"
    stray = "".join(event_text(row, name, "2024-02-29") for name in ("XYZ", "ABC"))
    (tmp_path / "events.csv").write_text(TEXT + stray + event_text(row))
    early, *sound = read_days(tmp_path)
    with pytest.raises(InputError, match=r"ABC on 2024-02-29 has 1 event dated before .* line 10"):
        trades_of(early)
    assert [trades_of(day).counts["Faults"] for day in sound] == [0, 0]


def test_arrow_and_zip_files_are_read_and_a_workbook_is_refused(tmp_path):
    events = pd.read_csv(io.StringIO(TEXT))
    events.to_feather(tmp_path / "events.arrow")
    events.to_csv(tmp_path / "events.zip", index=False)
    events.to_excel(tmp_path / "events.xlsx", index=False)
    for name in ("events.arrow", "events.zip"):
        (trades,) = map(trades_of, read_days(tmp_path / name))
        assert trades.size.tolist() == [40]
    with pytest.raises(InputError, match="Give CSV or Parquet"):
        next(read_days(tmp_path / "events.xlsx"))


MESSAGES = """34200.1,1,7,100,1000100,-1
34201.000000001,5,0,30,1000050,-1
34201.000000001,4,7,100,1000100,-1
34202,7,0,0,-1,-1
34203,7,0,0,0,-1
34204,7,0,0,1,-1
34205,4,3,10,999900,1
"""
BOOKS = (
    "1000100,100,999900,50,1000300,20,999800,5\n" * 2
    + "1000300,20,999900,50,9999999999,0,999800,5\n" * 4
    + "1000300,20,999900,40,9999999999,0,999800,5\n"
)


def lobster(folder, books, messages=MESSAGES):
    for part, text in (("message", messages), ("orderbook", books)):
        (folder / f"BRK.B_2012-06-21_34200000_57600000_{part}_2.csv").write_text(text)
    (day,) = read_days(folder)
    return day


def test_lobster_gives_its_own_book_without_counts(tmp_path):
    trades = trades_of(lobster(tmp_path, BOOKS))

    assert (trades.series, trades.size.tolist()) == ("BRK.B", [130, -10])
    assert trades.time[0] == np.datetime64("2012-06-21T09:30:01.000000001")
    assert trades.spell[0] != trades.spell[1]
    assert_allclose(trades.book[0], [[[99.99, 50], [99.98, 5]], [[100.03, 20], [np.nan, 0]]])


def test_lobster_codes_may_be_floats_and_an_auction_may_match_nothing(tmp_path):
    messages = MESSAGES.replace("34202,7,0,0,-1,-1", "34202,6,-1,0,0,-1")
    floats = pd.read_csv(io.StringIO(messages), header=None, dtype=float)
    trades = trades_of(lobster(tmp_path, BOOKS, floats.to_csv(header=False, index=False)))
    assert trades.size.tolist() == [130, -10]


def test_an_empty_size_is_not_an_empty_level(tmp_path):
    with pytest.raises(InputError, match="line 7: the bid size 1 '' is not a whole number"):
        lobster(tmp_path, BOOKS.replace("999900,40", "999900,"))


def test_lobster_files_must_come_in_whole_pairs(tmp_path):
    with pytest.raises(InputError, match=r"2 events or more lost .* at .*orderbook_2.csv, line 6"):
        trades_of(lobster(tmp_path, BOOKS[:-60]))
    with pytest.raises(InputError, match="needs its orderbook file"):
        next(read_days(tmp_path / "*message*"))


ORDERS = """SecurityID,OrderTime,OrderType,OrderNO,OrderPrice,Balance,OrderBSFlag,BizIndex
600000,09:15:00.000,A,1,10.10,100,B,1
600000,09:15:00.000,A,2,9.90000000000000036,300,S,2
600000,09:15:00.000,A,3,9.80,500,B,3
600000,09:15:00.000,A,4,10.20,500,S,4
600000,09:30:01.000,A,5,9.9,50,B,7
600000,13:00:00.000,D,5,9.9,50,B,8
"""
TRADES = """SecurityID,TradTime,TradPrice,TradVolume,TradeBuyNo,TradeSellNo,TradeBSFlag,BizIndex
600000,09:25:00.000,10,100,1,2,N,5
600000,09:30:01.000,9.9,200,5,2,B,6
600000,13:00:01.000,9.8,100,3,6,S,9
"""


def test_shanghais_two_files_merge_by_sequence_and_lunch_is_a_break(tmp_path):
    folder = tmp_path / "day"
    folder.mkdir()
    (folder / "orders.csv").write_text(ORDERS)
    (folder / "trades.csv").write_text(TRADES)
    with pytest.raises(InputError, match="must hold the date"):
        next(read_days(folder))

    (day,) = read_days(folder.rename(tmp_path / "20230201"))
    trades = trades_of(day, max_faults=0)
    assert trades.size.tolist() == [200, -100]
    assert_allclose(trades.mid, [10.05, 10.0])
    assert trades.spell[0] != trades.spell[1]
    assert day.date == np.datetime64("2023-02-01")


@pytest.mark.parametrize(("text", "lacking"), [(ORDERS, "trade"), (TRADES, "order")])
def test_shanghais_files_must_come_in_pairs(text, lacking, tmp_path):
    (tmp_path / "2023-02-01.csv").write_text(text)
    with pytest.raises(InputError, match=f"needs the {lacking} file of 2023-02-01 too"):
        next(read_days(tmp_path))
