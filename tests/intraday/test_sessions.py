"""Hours, zones, half days, bars and cleaning."""

import numpy as np
import pandas as pd
import pytest
from known_ticks import bars, ticks
from pandas.testing import assert_frame_equal

import globalvol as gv
from globalvol.core.errors import GlobalvolWarning, InputError

NEW_YORK = "America/New_York"


def every(step, start, end, zone=None):
    """Prices that move 0.1% at each step, up and down in turn."""
    stamps = pd.date_range(start, end, freq=step, tz=zone)
    return pd.DataFrame({"timestamp": stamps, "mid": np.exp(np.arange(len(stamps)) % 2 / 1000)})


def test_stamps_in_any_zone_give_the_markets_days_across_summer_time():
    local = ticks(4, start="2024-03-07")
    utc = local.timestamp.dt.tz_localize(NEW_YORK).dt.tz_convert("UTC")
    expected = gv.realize(local)

    for stamps in (utc, utc.dt.as_unit("ms").astype("int64"), utc.dt.tz_convert("Asia/Tokyo")):
        assert_frame_equal(gv.realize(local.assign(timestamp=stamps), timezone=NEW_YORK), expected)
    plain = local.assign(timestamp=utc.dt.tz_localize(None))
    assert_frame_equal(gv.realize(plain, timezone=NEW_YORK, stamp_timezone="UTC"), expected)


@pytest.mark.filterwarnings("ignore:.*negative tsrv")
class TestHours:
    def test_new_york_has_regular_hours_and_half_days(self):
        prices = every("5min", "2024-11-27 04:00", "2024-12-02 20:00", NEW_YORK)
        with pytest.raises(InputError, match="more than New York's 09:30-16:00"):
            gv.realize(prices)  # a currency, perhaps
        stock = prices[prices.timestamp.dt.hour.between(4, 19)]
        days = gv.realize(stock, early_close="2024-12-02=12:00").set_index("date")

        assert list(days.minutes[["2024-11-27", "2024-11-29", "2024-12-02"]]) == [390, 210, 150]
        assert days.rv5["2024-11-29"] == pytest.approx(42 * 0.01)
        assert gv.realize(prices, hours="all").minutes[2] == 1435

    def test_long_days_need_their_hours(self):
        prices = every("5min", "2024-01-02 04:00", "2024-01-02 20:00")
        with pytest.raises(InputError, match=r"04:00 to 20:00.*hours="):
            gv.realize(prices)
        assert gv.realize(prices, hours="all").minutes[0] == 960

    def test_a_session_that_midnight_cuts_needs_its_zone(self):
        prices = every("5min", "2024-01-08 10:00", "2024-01-12 16:00", "Australia/Sydney")
        prices = prices[prices.timestamp.dt.hour.between(10, 15)]
        prices = prices.assign(timestamp=prices.timestamp.dt.tz_convert("UTC"))
        with pytest.raises(InputError, match=r"cut a session in two.*timezone="):
            gv.realize(prices)
        assert list(gv.realize(prices, timezone="Australia/Sydney").minutes) == [355] * 5

    def test_half_hour_bars_that_end_with_the_session_are_stamped_at_their_end(self):
        starts = bars(ticks(1), "30min")
        ends = starts.assign(timestamp=starts.timestamp + pd.Timedelta("30min"))
        days = [gv.realize(each, timezone=NEW_YORK, interval=30) for each in (starts, ends)]
        assert_frame_equal(*days)

    def test_the_clock_stops_for_lunch(self):
        prices = every("5min", "2024-01-02 09:00", "2024-01-02 15:30")
        day = gv.realize(prices, hours="09:30-11:30,13:00-15:00").iloc[0]

        assert day.minutes == 240
        assert day.bpv5 == pytest.approx(np.pi / 2 * 48 * 0.01)  # no run of zero returns

    def test_a_session_over_midnight_is_dated_by_its_close(self):
        days = gv.realize(
            every("5min", "2024-01-02 18:00", "2024-01-04 17:00"), hours="18:00-17:00"
        )

        assert list(days.date.dt.day) == [3, 4]
        assert list(days.minutes) == [1380, 1380]

    def test_a_day_on_which_the_clocks_go_back_has_25_hours(self):
        prices = every("5min", "2024-11-03 00:00", "2024-11-03 23:55", NEW_YORK)
        day = gv.realize(prices, hours="all").iloc[0]

        assert (day.minutes, day.rv5) == (1495, pytest.approx(299 * 0.01))


def test_bars_stamped_at_either_end_give_the_trades_variance():
    trades = ticks(3, 8000)
    starts = bars(trades)
    ends = starts.assign(timestamp=starts.timestamp + pd.Timedelta("1min"))

    assert_frame_equal(gv.realize(ends), gv.realize(starts))
    assert list(gv.realize(starts).rv5) == pytest.approx(list(gv.realize(trades).rv5), rel=1e-2)
    assert gv.realize(ends, bar_stamp="start").rv5[0] != pytest.approx(gv.realize(starts).rv5[0])


def test_filler_after_an_early_close_is_dropped():
    whole = bars(ticks(1, 8000))
    filled = whole.copy()
    filled.loc[200:, ["open", "high", "low", "close", "volume"]] = [*[whole.close[199]] * 4, 0]

    assert_frame_equal(gv.realize(filled), gv.realize(whole[:200]))


def test_bars_longer_than_the_interval_are_refused():
    slow = bars(ticks(2), "15min")
    with pytest.raises(InputError, match="at least as long as its bars"):
        gv.realize(slow)
    assert gv.realize(slow, interval=15).rv15.notna().all()


@pytest.mark.parametrize(
    "flaw",
    [{"price": 0}, {"price": 150}, {"cond": "Z"}, {"corr": 8}, {"ex": "P"}, {"hour": 8}],
    ids=str,
)
def test_a_bad_trade_leaves_no_trace(flaw):
    trades = ticks(1).assign(ex="N", cond="@F I", corr=0)
    bad = trades[300:301].assign(price=trades.price[300] + 0.01).assign(**flaw)
    bad["timestamp"] += pd.Timedelta(hours=-flaw.get("hour", 0), microseconds=1)
    dirty = pd.concat([trades, bad[trades.columns]], ignore_index=True)

    assert_frame_equal(gv.realize(dirty), gv.realize(trades))
    if flaw.keys() & {"cond", "corr", "ex"}:
        assert gv.realize(dirty, no_clean=True).n_prices[0] == 601


def quotes_around(trades):
    return trades[["timestamp"]].assign(bid=trades.price - 0.01, ask=trades.price + 0.01)


def test_quotes_catch_a_trade_that_its_neighbours_would_pass():
    trades = ticks(1)
    quotes = quotes_around(trades)
    trades.loc[300, "price"] += 0.04

    assert gv.realize(trades).n_prices[0] == 600
    assert gv.realize(trades, quotes=quotes).n_prices[0] == 599


@pytest.mark.parametrize("moves", [(0.05, 0), (-0.6, 0.6), (9, 9), (-200, 0)], ids=str)
def test_a_crossed_wide_stray_or_empty_quote_leaves_no_trace(moves):
    quotes = quotes_around(ticks(1))
    dirty = quotes.copy()
    dirty.loc[300, ["bid", "ask"]] += np.array(moves)

    assert_frame_equal(gv.realize(dirty), gv.realize(quotes.drop(300)))


def test_trades_with_one_stamp_become_their_median():
    trades = ticks(1)
    tripled = pd.concat([trades.assign(price=trades.price + d) for d in (0.5, 0, -0.1)])

    assert_frame_equal(gv.realize(tripled.reset_index(drop=True)), gv.realize(trades))


@pytest.mark.filterwarnings("ignore:.*negative tsrv")
@pytest.mark.parametrize("columns", [["timestamp", "open", "close"], ["timestamp", "close"]])
def test_a_wrong_close_among_bars_is_not_measured_and_a_lasting_fall_is(columns):
    clean = bars(ticks(2), "5min")[columns]

    def times(factor, rows):
        return clean.assign(close=clean.close * np.where(clean.index.isin(rows), factor, 1))

    right = gv.realize(clean).rv5
    assert gv.realize(times(1.05, [30])).rv5[0] == pytest.approx(right[0], rel=0.1)
    assert gv.realize(times(1.05, [30]), no_clean=True).rv5[0] > 40
    assert gv.realize(times(0.9, range(30, 78))).rv5[0] > 100
    for wrong in times(10, [len(clean) - 1]), times(100, range(100, 999)):
        with pytest.warns(GlobalvolWarning, match="wrong price or unit.*no_clean.*2024-01-03"):
            assert list(gv.realize(wrong).rv5) == [right[0]]
