"""Against the cleaned files of the R package highfrequency, and a year of real bars."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import globalvol as gv
from globalvol.intraday.days import Days
from globalvol.intraday.options import realize_options
from globalvol.intraday.ticks import TickStore


def cleaned(source, **options):
    with TickStore() as store, TickStore() as quotes:
        paths = list(Days(source, store, quotes, realize_options(options)).paths())
    opens = [np.datetime64(day, "D") + np.timedelta64(570, "m") for _, day, _ in paths]
    stamps = [at + path.times.astype("m8[ns]") for at, (*_, path) in zip(opens, paths, strict=True)]
    return pd.Series(np.concatenate([path.prices for *_, path in paths]), np.concatenate(stamps))


def published(path, column):
    frame = pd.read_parquet(path)
    return frame.set_index(frame.timestamp.dt.tz_localize(None).astype("M8[ns]"))[column]


def test_clean_trades_equal_the_published_ones(shared_data):
    folder = shared_data / "intraday"
    ours = cleaned(
        folder / "taq_xxx_trades_raw.parquet", quotes=folder / "taq_xxx_quotes_raw.parquet"
    )
    theirs = published(folder / "taq_xxx_trades_clean.parquet", "PRICE")
    assert_array_equal(ours.index, theirs.index)
    assert_allclose(ours, theirs, rtol=1e-12)


def test_clean_quotes_equal_the_published_ones(shared_data):
    folder = shared_data / "intraday"
    ours = cleaned(folder / "taq_xxx_quotes_raw.parquet")
    theirs = published(folder / "taq_xxx_quotes_clean.parquet", "MIDQUOTE")
    assert_array_equal(ours.index, theirs.index)
    assert_allclose(ours, theirs, rtol=1e-12)


def test_real_bars_agree_with_pandas_and_know_their_half_days(shared_data):
    bars = pd.read_parquet(shared_data / "intraday" / "spy_1min.parquet")
    days = gv.realize(bars).set_index("date")
    assert len(days) == 329
    assert list(days.index[days.minutes != 390].strftime("%m-%d")) == ["07-03", "11-28", "12-24"]

    day = bars.set_index("timestamp").loc["2025-10-10"]
    logs = 100 * np.log([day.open.iloc[0], *day.close.resample("5min").last()])
    assert days.rv5["2025-10-10"] == pytest.approx((np.diff(logs) ** 2).sum())
