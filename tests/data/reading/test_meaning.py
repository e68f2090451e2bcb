"""Nothing is misread in silence: it is detected, asked for, or refused with its cause."""

import logging

import numpy as np
import pandas as pd
import pytest
from known_prices import assert_holds, closes, long
from numpy.testing import assert_allclose

import globalvol as gv
from globalvol.cli.main import main
from globalvol.core.errors import spelling


def test_prices_fractions_and_percent_give_the_same_table(write, tmp_path):
    """arch's issue 632."""
    close = closes(["AAA"], days=300)
    log = np.log(close).diff().dropna()
    tables = []
    for frame in (close, log, 100 * log):
        out = tmp_path / "out.csv"
        main(["forecast", str(write(frame.to_csv())), "--model", "ewma", "--out", str(out)])
        tables.append(pd.read_csv(out))

    assert tables[0].sigma[0] == pytest.approx(1.5, rel=0.35)
    for table in tables[1:]:
        pd.testing.assert_frame_equal(table, tables[0], rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "kind", "scale", "options"),
    [
        ("log_return", "log", 1, {}),
        ("Return (%)", "log", 100, {}),
        ("simple_return", "simple", 100, {}),
        ("pct_change", "simple", 1, {}),
        ("Change %", "simple", 100, {}),
        ("Close", "log", 1, {}),
        ("Return (simple)", "simple", 1, {}),
        ("daily_log_return", "log", 1, {}),
        ("Return (bps)", "log", 10_000, {}),
        ("AAA", "simple", 1, {"kind": "simple-returns"}),
    ],
)
def test_returns_of_each_kind_and_unit(name, kind, scale, options, prices, write):
    returns = np.log(prices.AAA).diff() if kind == "log" else prices.AAA.pct_change()
    panel = gv.read(write((scale * returns).rename(name).to_csv()), **options)
    assert_holds(panel, prices[["AAA"]])


def test_what_was_detected_is_reported(prices, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("globalvol"), "handlers", [caplog.handler])
    with caplog.at_level(logging.INFO, "globalvol"):
        gv.read(np.log(prices).diff())
    assert "log returns (assumed) as fractions" in caplog.text


def test_the_kind_of_return_is_questioned_only_where_it_matters(prices):
    returns = prices.pct_change()
    returns.iloc[9, 0] = -0.4
    with pytest.warns(gv.GlobalvolWarning, match="log or simple"):
        gv.read(returns)


def test_an_unclear_unit_is_asked_for(prices):
    returns = 6 * np.log(prices).diff()
    with pytest.raises(gv.InputError, match="unit='percent' or unit='fraction'"):
        gv.read(returns)
    assert_allclose(gv.read(returns, unit="percent").returns[:39], returns.AAA[1:], rtol=1e-6)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda p: 1 + p.pct_change(), "neither prices nor returns"),
        (lambda p: p.pct_change() ** 2, "neither prices nor returns"),
        (lambda p: p.assign(BBB=p.BBB.pct_change()), "AAA looks like prices, but BBB like returns"),
        (lambda p: p.pct_change() * [1, 100], "BBB looks like percent, but AAA like fractions"),
        (lambda p: (1 + p.AAA.pct_change()).rename("return"), "gross returns"),
        (lambda p: 10_000 * p.pct_change(), "basis points"),
        (lambda p: p.AAA.rename("return"), "drifts like a price"),
        (lambda p: (p.AAA - p.AAA.median()).rename("close").cumsum(), "subtraction"),
        (lambda p: p.set_axis(["bid", "ask"], axis=1).assign(ticker="A"), "value_column="),
        (lambda p: p.set_axis(pd.date_range("2020", periods=40, freq="h")), "realize"),
        (lambda p: long(p).drop(columns="series"), "series_column="),
        (lambda p: p.set_axis(["rv5", "bv"], axis=1).assign(ticker="A"), "rv_column="),
        (lambda p: p.T, "no column of dates"),
        (lambda p: p[:1], "two prices"),
    ],
)
def test_frames_that_must_not_be_guessed_at(spoil, cause, prices):
    with pytest.raises(gv.InputError, match=cause):
        gv.read(spoil(prices))


ROWS = "date,close\n2020-01-13,1.5\n\n{}\n2020-01-16,1.7\n2020-01-17,1.6\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ROWS.format("2020-01-14,abc"), "line 4, column 'close': 'abc' is not a number"),
        (ROWS.format('2020-01-14,"1,6"'), "line 4, column 'close': '1,6' is not a number"),
        (ROWS.format("2020-02-30,1.6"), "line 4, column 'date': '2020-02-30' is not a date"),
        (ROWS.format(",1.6"), "line 4, column 'date': the row has no date"),
        (ROWS.format("2020-01-14,1,600.5"), "line 4: 3 cells under 2 column names"),
        (ROWS.format('2020-01-14,"1.6'), "line 4: a quote is not closed"),
        ("date,close\n2020-01-13,1,5\n2020-01-14,1,6\n", "line 2: 3 cells under 2"),
        ("date,close\n13/01/2020,1.5\n14/01/2020,1.6\n01/15/2020,1.7\n", "line 4.* is not a date"),
        (
            "date,close\n2020-11-01,1.5\n2020-12-01,1.6\n13/01/2020,1.7\n",
            "swapped the day and month",
        ),
        ("date,ticker,close\n2020-01-13,A,1.5\n2020-01-14,,1.6\n", "line 3.* no series name"),
        ("date,close,close\n2020-01-13,1.5,2.5\n", "several columns named 'close'"),
        ("2020-01-13,1.5,1.6\n2020-01-14,1.6,1.7\n", "value_column="),
        (",Mkt-RF,SMB\n192607,2.96,-2.56\n192608,2.64,-1.17\n", "monthly"),
        ("code,status\nsh.000001,1\nsh.000002,1\n", "no column of dates"),
        ("date,return\n2020-01-13,1.5%\n2020-01-14,-0.01\n", "line 3.* no percent sign"),
        ("date,close\n", "no rows"),
        ("", "is empty"),
        ("<!DOCTYPE html><html>Too many requests</html>", "web page"),
        ("%PDF-1.4\n1 0 obj\n", "PDF"),
    ],
)
def test_bad_files_name_the_place_and_the_cause(text, cause, write):
    with pytest.raises(gv.InputError, match=f"AAA.csv.*{cause}"):
        gv.read(write(text))


@pytest.mark.parametrize(
    ("style", "advice"),
    [
        ("argument", "date_format='%d/%m/%Y'"),
        ("flag", "--date-format %d/%m/%Y"),
        ("key", "data.date_format=%d/%m/%Y"),
    ],
)
def test_an_ambiguous_date_names_the_option_as_the_caller_writes_it(style, advice, prices, write):
    path = write(prices[:8].to_csv(date_format="%d/%m/%Y"))
    spelling.set(style)
    with pytest.raises(gv.InputError, match=advice):
        gv.read(path)
    assert_holds(gv.read(path, date_format="%d/%m/%Y"), prices[:8])


@pytest.mark.parametrize("origin", ["1904-01-01", "1960-01-01", "1970-01-01"])
def test_days_counted_from_another_origin_are_not_serials(origin, prices):
    counts = (prices.index - pd.Timestamp(origin)).days
    with pytest.raises(gv.InputError, match="Saturdays and no Mondays"):
        gv.read(prices.set_axis(counts))


def test_misspelt_names_get_a_suggestion(prices, write):
    path = write(prices.to_csv(), "prices.csv")
    for source, options, meant in [
        (path.with_name("price.csv"), {}, "prices.csv"),
        (path, {"series": ["AAAA"]}, "AAA"),
        (path, {"date_column": "Dates"}, "Date"),
    ]:
        with pytest.raises(gv.InputError, match=f"Did you mean '{meant}'"):
            gv.read(source, **options)


@pytest.mark.parametrize("scale", [1, 1e-4])
def test_realized_variance_is_in_percent_squared(scale, prices):
    frame = long(prices).assign(rv5=2.25 * scale)
    for source in (frame, frame.drop(columns="close")):
        panel = gv.read(source, rv_column="rv5")
        assert_allclose(panel.channels["rv"], 2.25, rtol=1e-6)
        assert panel.provenance["rv_unit"] == ("percent" if scale == 1 else "fraction")
        assert ("return" in panel.channels) == ("close" in source)
