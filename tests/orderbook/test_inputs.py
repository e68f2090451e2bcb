"""Inputs against their equations, and no look across a break or into the future."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from globalvol.orderbook import Windows, inputs_of, trades_of
from globalvol.orderbook.events import PRICE_UNITS
from globalvol.orderbook.inputs import VARIABLES
from globalvol.orderbook.replay import HIDDEN
from globalvol.orderbook.samples import Stock
from globalvol.orderbook.simulate import simulate_days

DAYS = list(simulate_days(1, 2, 400, 0.5))


@pytest.fixture(scope="module")
def trades():
    return trades_of(DAYS[0])


def test_each_input_and_the_target_follow_their_equations(trades):
    t, w = 120, Windows(frequency=5, vpin=30, imbalance=7, amihud=8, volatility=9)
    found = inputs_of(trades, w)
    size, price, (bids, asks) = trades.size, trades.price, trades.book[t]
    mid = (trades.book[:, 0, 0, 0] + trades.book[:, 1, 0, 0]) / 2
    seconds = (trades.time - trades.time[0]) / np.timedelta64(1, "s")
    r = {i: 1e4 * (mid[i] / mid[i - 1] - 1) for i in range(1, t + 1)}
    shares = np.repeat(np.sign(size), np.abs(size).astype(int))[: int(abs(size[: t + 1]).sum())]
    buckets = shares[-int(abs(size[t - 29 : t + 1]).sum()) :].reshape(10, -1)
    expected = {
        "Signed trade size": size[t],
        "Trade price delta": 100 * (price[t] - price[t - 1]),
        "Time delta": 1000 * (seconds[t] - seconds[t - 1]),
        "Trade frequency": 5 / (seconds[t] - seconds[t - 5] + 0.001),
        "Relative spread": 0.01 / mid[t],
        "VPIN": np.abs(buckets.mean(axis=1)).mean(),
        "Trade imbalance": np.sign(size[t - 7 : t]).mean(),
        "Amihud lambda": np.mean([abs(r[i] / size[i]) for i in range(t - 7, t + 1)]),
        "Volatility": np.sqrt(sum(r[i] ** 2 for i in range(t - 8, t + 1))),
    }
    for name, field in (("Depth", 1), ("Order", 2)):
        for n in (1, 5):
            b, a = bids[:n, field].sum(), asks[:n, field].sum()
            expected[f"{name} imbalance L{n}"] = (b - a) / (b + a)

    assert found.variables.loc[t].to_dict() == pytest.approx(expected)
    assert found.target[t] == pytest.approx(1e4 * (mid[t + 20] / mid[t] - 1))
    snapshot = found.snapshot.loc[t]
    assert len(snapshot) == 63
    assert snapshot["Ask price 10"] == pytest.approx(1e4 * (asks[9, 0] / mid[t - 1] - 1))
    assert snapshot[["Bid size 3", "Ask orders 2"]].tolist() == [bids[2, 1], asks[1, 2]]


def test_what_a_feed_lacks_is_dropped(trades):
    found = inputs_of(replace(trades, book=trades.book[:, :, :3, :2]), Windows())
    lacking = {"Order imbalance L1", "Order imbalance L5", "Depth imbalance L5"}
    assert set(VARIABLES) - set(found.variables) == lacking
    assert found.snapshot.shape[1] == 3 + 3 * 4


@pytest.mark.parametrize("last", [10, 150, 230])
def test_later_events_never_change_earlier_inputs(trades, last):
    day = DAYS[0]
    later = day.date + day.events["time"].astype("timedelta64[ns]") > trades.time[last]
    events = day.events.copy()
    events["size"][later & (events["kind"] == HIDDEN)] *= 3
    events["price"][later] += (2 * events["side"][later].astype(int) - 1) * PRICE_UNITS // 200
    events["time"][later] += 10**9
    before = inputs_of(trades, Windows())

    for changed in (events, events[~later]):
        after = inputs_of(trades_of(replace(day, events=changed)), Windows())
        for old, new in ((before.variables, after.variables), (before.snapshot, after.snapshot)):
            assert_frame_equal(old.loc[:last], new.loc[:last], check_exact=True)
            assert not old.loc[: last + 1].equals(new.loc[: last + 1])


def test_nothing_before_a_break_reaches_the_inputs_after_it(trades):
    morning = trades.spell == trades.spell[0]
    moved = np.where(morning, 2.0, 1.0)
    other = replace(
        trades,
        price=trades.price * moved,
        size=trades.size * moved * np.where(morning, -1, 1),
        book=trades.book * moved[:, None, None, None],
        time=trades.time - morning * np.timedelta64(1, "h"),
    )
    old, new = inputs_of(trades, Windows()), inputs_of(other, Windows())

    assert_allclose(new.variables[~morning], old.variables[~morning], atol=1e-9)
    assert_allclose(new.snapshot[~morning], old.snapshot[~morning])
    assert_allclose(new.target, old.target)
    assert np.flatnonzero(np.isnan(old.target)).tolist() == [*range(180, 200), *range(380, 400)]


def test_spans_are_in_time_and_no_window_or_target_crosses_a_gap_break_or_day():
    days = [trades_of(day) for day in DAYS]
    stock = Stock.of(days, Windows(), 0.5, 0.25, gap=70)
    spell = np.repeat(range(4), 200)
    train, valid, test = stock.split
    for rows in stock.split:
        assert_array_equal(spell[rows - 50], spell[rows + 20])
    assert train.max() + 20 < valid.min() - 49
    assert valid.max() + 20 < test.min() - 49

    moment = stock.time[train[60]]
    assert_array_equal(stock.before(moment).split.train, train[:40])


def test_windows_are_a_view_scaled_by_the_training_span_alone(trades):
    stock = Stock.of([trades], Windows(), 0.5, 0.25, gap=20)
    examples = stock.examples(stock.snapshot, 50, soft=True)
    assert np.shares_memory(examples.windows, examples.x)
    assert_array_equal(examples.flat(np.array([70]))[0], examples.x[21:71].ravel())

    first = stock.split.valid[0]
    later = np.where(np.arange(400) < first, 1, 9)
    other = replace(stock, inputs=stock.inputs.mul(later, axis=0), target=stock.target * later)
    changed = other.examples(stock.snapshot, 50, soft=True)
    assert_array_equal(changed.x[:first], examples.x[:first])
    assert_array_equal(changed.y[:first], examples.y[:first])
    assert (changed.x[first] != examples.x[first]).any()
