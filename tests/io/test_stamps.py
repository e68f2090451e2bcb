"""Daily time stamps give the trading date, however they are written."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from known_prices import assert_holds, closes, long

import globalvol as gv
from globalvol.io.tables.other_tables import parse_dates

WEEKS = {"five": "Mon Tue Wed Thu Fri", "gulf": "Sun Mon Tue Wed Thu", "seven": "1111111"}
FORMS = {
    "typed": lambda utc: utc,
    "text": lambda utc: utc.strftime("%Y-%m-%d %H:%M:%S+00:00"),
    "zulu": lambda utc: utc.strftime("%d %b %Y %H:%MZ"),
    "seconds": lambda utc: utc.as_unit("s").asi8,
    "microseconds": lambda utc: utc.as_unit("us").asi8,
}


def market(zone, clock="00:00", week="five", name="AAA", days=60):
    """Closes by their trading dates, across the spring's changes of time, and stamped in UTC."""
    dates = pd.bdate_range("2024-02-20", periods=days, freq="C", weekmask=WEEKS[week])
    prices = closes([name], days).set_axis(dates)
    stamps = (dates + pd.Timedelta(f"{clock}:00")).tz_localize(zone).tz_convert("UTC")
    return prices, prices.set_axis(stamps).rename_axis("date")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("zone", ["Europe/Paris", "Asia/Tokyo"])
def test_local_midnight_in_utc_gives_the_trading_date(zone, form, write):
    prices, stamped = market(zone)
    stamped = stamped.set_axis(FORMS[form](stamped.index)).rename_axis("date")
    panel = gv.read(write(stamped.to_parquet() if form == "typed" else stamped.to_csv()))
    assert_holds(panel, prices)
    assert "from UTC" in panel.provenance["dates"]
    assert (
        parse_dates(pa.array(stamped.index)) == prices.index.values.astype("M8[D]").view("i8")
    ).all()


MARKETS = [
    ("Europe/London", "00:00", "five"),
    ("Asia/Kolkata", "00:00", "five"),
    ("Pacific/Auckland", "00:00", "five"),
    ("Australia/Sydney", "10:00", "five"),  # Yahoo stamps the open
    ("America/New_York", "00:00", "five"),
    ("Europe/Moscow", "00:00", "five"),
    ("Asia/Riyadh", "00:00", "gulf"),
    ("Asia/Seoul", "00:00", "seven"),
    ("Europe/Paris", "00:00", "seven"),
    ("UTC", "00:00", "seven"),
    ("America/New_York", "16:00", "five"),
    ("America/New_York", "16:00", "seven"),
    ("Europe/Paris", "17:30", "five"),
    ("Africa/Johannesburg", "17:00", "five"),
    ("Asia/Riyadh", "15:00", "gulf"),
    ("Asia/Jerusalem", "17:30", "gulf"),
]


@pytest.mark.parametrize("shape", ["long", "wide", "a file a day"])
def test_each_market_is_judged_by_its_own_stamps(shape, write, tmp_path):
    pairs = [market(*each, name=f"S{i}") for i, each in enumerate(MARKETS)]
    prices, stamped = (pd.concat(frames, axis=1, sort=True) for frames in zip(*pairs, strict=True))
    rows = long(stamped).dropna()
    if shape == "a file a day":
        for day, part in rows.groupby(rows.date.dt.date):
            write(part.to_csv(index=False), f"{day}.csv")
    else:
        write(rows.to_csv(index=False) if shape == "long" else stamped.to_csv())
    assert_holds(gv.read(tmp_path), prices)


@pytest.mark.parametrize(
    ("midnight", "close"),
    [
        (("Europe/Moscow", "00:00", "seven"), ("America/New_York", "16:00", "seven")),
        (("Asia/Tokyo", "00:00", "five"), ("Asia/Riyadh", "15:00", "gulf")),
    ],
)
def test_stamps_with_two_readings_are_asked_about(midnight, close):
    for stamps, (prices, stamped) in (
        ("midnight", market(*midnight, days=15)),
        ("close", market(*close, days=15)),
    ):
        if "gulf" in close:  # 15:00 without a zone
            stamped = stamped.tz_convert("UTC" if stamps == "midnight" else close[0]).tz_localize(
                None
            )
        with pytest.raises(
            gv.InputError, match=r"AAA: 2024-02-\d+ \d+:00 may be .* stamps='close'"
        ):
            gv.read(stamped)
        assert_holds(gv.read(stamped, stamps=stamps), prices)


def test_a_live_last_row_and_a_new_listing(write):
    prices, stamped = market("Asia/Tokyo")
    stamped = stamped.rename(
        {stamped.index[-1]: prices.index[-1].tz_localize("UTC") + pd.Timedelta("11h")}
    )
    prices["NEW"] = stamped["NEW"] = np.nan
    prices.iloc[1:3, 1] = stamped.iloc[1:3, 1] = [10, 10.1]
    assert_holds(gv.read(write(stamped.to_csv())), prices)


def test_a_date_and_a_time_in_twelve_digits(prices, write):
    assert_holds(gv.read(write(prices.to_csv(date_format="%Y%m%d1500"))), prices)
