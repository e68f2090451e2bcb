"""Against a stand-in that answers as yfinance's source says it does. No network is used."""

import sys
from types import SimpleNamespace

import pandas as pd
import pytest
from known_prices import assert_has_bars, assert_holds, bars, closes

import globalvol as gv
from globalvol.cli.main import main

PRICES = closes(["AAPL", "7203.T", "^GSPC"])


class RateLimitError(Exception):
    pass


class TickerMissingError(Exception):
    pass


@pytest.fixture
def yahoo(monkeypatch, tmp_path):
    service = SimpleNamespace(asked=[], slept=[], refusals={}, prices=PRICES)

    def ticker(name):
        def history(auto_adjust, actions, period=None, start=None, end=None):
            service.asked.append(name)
            if service.refusals.get(name):
                service.refusals[name] -= 1
                raise RateLimitError
            if name not in service.prices:
                raise TickerMissingError(f"${name}: possibly delisted; no timezone found")
            frame = bars(service.prices[name]).assign(Volume=1)[start:]
            return frame[frame.index < (end or "2200")].tz_localize("Asia/Tokyo")

        return SimpleNamespace(history=history)

    errors = SimpleNamespace(
        YFRateLimitError=RateLimitError, YFTickerMissingError=TickerMissingError
    )
    config = SimpleNamespace(debug=SimpleNamespace())
    module = SimpleNamespace(Ticker=ticker, exceptions=errors, config=config)
    monkeypatch.setitem(sys.modules, "yfinance", module)
    monkeypatch.setattr("globalvol.data.download.time", SimpleNamespace(sleep=service.slept.append))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    return service


@pytest.mark.parametrize(
    "listing",
    ["# mine\naapl\n7203.T, ^GSPC\n", "Name,Symbol\nApple,AAPL\nToyota,7203.T\nS&P,^GSPC"],
)
def test_a_download_reads_back_on_local_dates(listing, yahoo, write):
    span = ["--start", "2023-01-05", "--end", "2023-02-10"]
    main(["download", str(write(listing, "tickers.txt")), *span])

    assert_holds(gv.read("prices.csv"), PRICES["2023-01-05":"2023-02-10"])
    assert_has_bars(gv.read("prices.csv"))
    assert [seconds for seconds in yahoo.slept if seconds] == [1, 1]


def test_an_unfinished_day_is_left_out(yahoo):
    today = pd.Timestamp.now("Asia/Tokyo").tz_localize(None).normalize()
    yahoo.prices = PRICES.set_axis(pd.date_range(end=today, periods=len(PRICES)))
    main(["download", "AAPL"])
    assert_holds(gv.read("prices.csv"), yahoo.prices[["AAPL"]][:-1])


def test_failed_tickers_are_named_and_the_rest_written(yahoo, capsys):
    with pytest.raises(SystemExit, match="1"):
        main(["download", "NOPE", "AAPL"])
    assert "NOPE: possibly delisted" in capsys.readouterr().err
    assert gv.read("prices.csv").names == ("AAPL",)


def test_a_rate_limit_is_waited_out_and_a_stopped_download_resumes(yahoo, tmp_path, capsys):
    yahoo.refusals["7203.T"] = 5
    with pytest.raises(SystemExit, match="1"):
        main(["download", *PRICES])
    assert "run the same command later" in capsys.readouterr().err
    assert yahoo.slept[-3:] == [30, 120, 480]
    assert not (tmp_path / "prices.csv").exists()

    main(["download", *PRICES])

    assert yahoo.asked.count("AAPL") == 1
    assert_holds(gv.read("prices.csv"), PRICES)


def test_without_yfinance_the_install_line_is_given(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "yfinance", None)
    with pytest.raises(SystemExit, match="2"):
        main(["download", "AAPL"])
    assert "pip install 'globalvol[download]'" in capsys.readouterr().err
