"""The compiled rebuild against plain Python and the exchange, and what counts as one trade."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known_books import day_of
from numpy.testing import assert_allclose, assert_array_equal

from globalvol.core.errors import GlobalvolWarning, InputError
from globalvol.orderbook import read_days, trades_of
from globalvol.orderbook import replay as codes
from globalvol.orderbook.events import EVENT
from globalvol.orderbook.simulate import simulate_days
from scripts.benchmarks.bench_orderbook import as_arrays, plain_arguments, plain_replay
from scripts.checks.check_orderbook import compare


def assert_agree(events, trading, wanted):
    expected = as_arrays(*plain_replay(*plain_arguments(events, trading, wanted)))
    for ours, plain in zip(codes.replay(events, trading, wanted), expected, strict=True):
        assert_array_equal(ours, plain)
    return expected


@given(st.integers(0, 2**32), st.integers(0, 600), st.sampled_from([5, 40, 300]))
def test_any_events_however_faulty_rebuild_as_in_plain_python(seed, n, n_orders):
    random = np.random.default_rng(seed)
    events = np.zeros(n, EVENT)
    events["kind"] = random.choice(8, n, p=[0.5, 0.15, 0.1, 0.1, 0.04, 0.07, 0.02, 0.02])
    events["side"], events["time"] = random.integers(2, size=n), random.integers(2, size=n).cumsum()
    events["price"] = 100 + (2 * events["side"] - 1) * random.integers(-1, 40, n)
    events["size"] = random.integers(1, 5, n) - (events["kind"] == codes.CANCEL)
    names = random.integers(-(2**63), 2**63, n_orders)
    events["order"] = random.choice(names, n)
    events["taker"] = random.choice(names, n) * random.integers(2, size=n)
    assert_agree(events, random.random(n) < 0.9, np.flatnonzero(random.random(n) < 0.5))


def test_the_simulated_book_is_sound_and_has_every_kind_of_event():
    (day,) = simulate_days(1, 1, 300, 0.5)
    _, faults = assert_agree(day.events, day.spells() >= 0, np.arange(0, len(day.events), 7))
    assert not faults.any()
    assert set(day.events["kind"]) == set(range(8))
    assert len(trades_of(day).size) == 300


def test_the_rebuild_matches_the_exchanges_snapshots(shared_data):
    folder = shared_data / "orderbook" / "sse_600519_2023-02-01"
    offsets = compare(folder)["offset"]
    assert len(offsets) == 4750
    assert (offsets == 0).mean() > 0.99
    assert (offsets.abs() < 0.2).all()


def test_the_other_shanghai_vendor_rebuilds_without_a_fault(shared_data):
    (day,) = read_days(shared_data / "orderbook" / "sse_2023-07-11", ["601825.SH"])
    trades = trades_of(day, max_faults=0)
    assert trades.counts["Fills"] == 3179 + 2161
    assert len(set(trades.spell)) == 2


SWEEP = """
09:31:00,hidden,sell,10.00,100,,t1
09:31:00,fill,sell,10.01,100,s1,t1
09:31:00,fill,sell,10.02,300,s2,t1
"""


@pytest.mark.parametrize(
    "rows",
    [SWEEP + "09:31:00,add,buy,10.02,50,t1,", "09:31:00,add,buy,10.02,550,t1," + SWEEP],
    ids=["remainder listed after", "whole order listed first"],
)
def test_one_order_is_one_trade_with_its_remainder_in_the_book(rows, tmp_path):
    trades = trades_of(day_of(rows + " 09:31:00,fill,buy,10.02,20,t1,t2", tmp_path), max_faults=0)

    assert trades.size.tolist() == [500, -20]
    assert_allclose(trades.price, [10.014, 10.02])
    assert_allclose(trades.book[0, codes.BID, :3], [[10.02, 50, 1], [9.99, 300, 2], [9.98, 500, 1]])
    assert_allclose(trades.book[0, codes.ASK, :2], [[10.05, 400, 1], [np.nan, 0, 0]])


def test_auctions_pauses_and_a_one_sided_book_make_breaks_and_no_trades(tmp_path):
    rows = """
    09:31:00,fill,buy,9.99,10,b1,   09:32:00,fill,buy,9.99,10,b1,
    09:33:00,pause,,,,,             09:34:00,add,buy,10.01,40,b4,
    09:35:00,auction,,10.01,40,b4,s1   09:35:00,resume,,,,,
    09:36:00,fill,sell,10.01,50,s1,
    09:37:00,cancel,,,,s2,          09:37:00,cancel,,,,s3,
    09:38:00,fill,sell,10.01,10,s1, 09:39:00,add,sell,10.03,70,s4,
    09:39:30,amend,,10.04,90,s4,    09:40:00,fill,buy,9.99,10,b1,
    """
    trades = trades_of(day_of(rows, tmp_path), max_faults=0)

    assert trades.size.tolist() == [-10, -10, 50, -10]
    assert (np.diff(trades.spell) > 0).tolist() == [False, True, True]
    assert_allclose(trades.book[2:, codes.ASK, 0], [[10.01, 10, 1], [10.04, 90, 1]])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("09:31:00,cancel,,,,nobody,", "on an order that is not in the book"),
        ("09:31:00,add,buy,9.90,5,b1,", "adding an order that is already in the book"),
        ("09:31:00,cancel,,,101,b1,", "taking more than is left of an order"),
        ("09:31:00,add,buy,10.01,5,b4,", "leaving the book crossed"),
        ("09:29:59,add,buy,9.90,5,b4,", "stamped before an earlier event"),
    ],
)
def test_a_fault_is_reported_with_its_line_and_too_many_stop_the_run(row, cause, tmp_path):
    day = day_of(row, tmp_path)
    message = f"ABC on 2024-03-01 has 1 event {cause}, at .*events.csv, line 8"
    with pytest.warns(GlobalvolWarning, match=message):
        assert trades_of(day, max_faults=0.15).counts["Faults"] == 1
    with pytest.raises(InputError, match=f"{message}. That is 14.29%"):
        trades_of(day, max_faults=0.14)
