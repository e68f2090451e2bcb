"""`globalvol study price-discovery`, on a small generic table."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from known_books import write_days
from numpy.testing import assert_array_equal

from globalvol.cli.main import main
from globalvol.orderbook import simulate
from globalvol.studies.liu_order_books import bench
from globalvol.studies.liu_order_books.models import OLS

SMALL = [
    *("windows.history=3", "windows.horizon=3", "tune=false", "halvings=1"),
    *("tuning.forest_trees=2", "tuning.boosted_trees=5", "tuning.epochs=4"),
]


def study(*keys):
    main(["study", "price-discovery", *keys])


def test_the_study_writes_every_table_and_no_fit_sees_a_test_trade(tmp_path, monkeypatch):
    monkeypatch.setattr(simulate, "DELAY", 3)  # a signal that so short a history can find
    first, second = simulate.simulate_days(2, 1, 1100, 1.0)
    # The second stock trades a day later, so nothing of it may be used to forecast the first.
    path = write_days([first, replace(second, date=second.date + 1)], tmp_path / "events.csv")
    pooled, fits = bench.Bench.pooled, []

    def watched(self, trained, tested, *arguments, **keywords):
        known = max(stock.known[np.concatenate(stock.split[:2])].max() for stock in trained)
        assert known < min(stock.test_start for stock in tested)
        fits.append(tuple(tuple(stock.name for stock in group) for group in (trained, tested)))
        return pooled(self, trained, tested, *arguments, **keywords)

    monkeypatch.setattr(bench.Bench, "pooled", watched)
    keys = f"data.path={path}", f"out={tmp_path / 'run'}", *SMALL
    study(*keys)

    tables = {file.stem: pd.read_csv(file) for file in (tmp_path / "run").glob("*.csv")}
    rows = {"formats": 3, "paired-tests": 6, "models": 5, "variables": 14, "pairs": 5, "groups": 5}
    rows |= {"held-out": 7, "scaling": 4, "saliency-lags": 3 * 63}
    assert {name: len(tables[name]) for name in rows} == rows
    assert tables["data"]["Trades"].tolist() == [1100, 1100]
    assert (("SIM1",), ("SIM2",)) in fits
    assert (("SIM2",), ("SIM1",)) not in fits

    monkeypatch.setattr(bench, "fit", None)  # a second run fits nothing
    study(*keys, "parts=formats")
    assert pd.read_csv(tmp_path / "run" / "formats.csv").equals(tables["formats"])


def test_the_scaling_curve_fits_and_tests_a_stock_on_one_scale(tmp_path, monkeypatch):
    fit, seen = bench.fit, []

    def watched(_model, examples, *arguments):
        seen.append(examples)
        return fit(OLS, examples, *arguments)

    monkeypatch.setattr(bench, "fit", watched)
    study("simulated.stocks=1", "simulated.trades=1400", "parts=pooling", f"out={tmp_path}", *SMALL)

    half, whole = (examples.split.train for examples in seen[::2])
    assert_array_equal(half, whole[-(len(whole) // 2) :])
    for smaller, larger in zip(seen[:2], seen[2:], strict=True):
        assert len(smaller.y) == 1400  # the stock is held once, to fit and to test
        assert_array_equal(smaller.x, larger.x)
        assert_array_equal(smaller.y, larger.y)


def test_a_feed_without_levels_or_counts_says_so(shared_data, tmp_path, capsys):
    files = shared_data / "orderbook" / "lobster" / "AMZN*"
    study(f"data.path={files}", f"out={tmp_path}", "parts=pooling", *SMALL)
    said = " ".join(capsys.readouterr().err.split())
    assert "AMZN has only 5 of 10 levels and no order counts, so its snapshot has 23" in said
    assert "Order imbalance L1, Order imbalance L5" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("data.gap=19", "data.gap must be at least 20"),
        ("data.train=0.9", "leave a test span"),
        ("parts=format", "Did you mean 'formats'?"),
        ("parts=[]", "parts needs at least one value"),
        ("tuning.widths=10", "multiples of 4"),
        ("simulated.trades=300", "No stock can be studied"),
        ("data.path=nowhere", "nowhere does not exist"),
    ],
)
def test_mistakes_are_named(key, message, tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        study(key, f"out={tmp_path}")
    assert message in " ".join(capsys.readouterr().err.split())


def test_forecasting_volatility_imports_no_order_book():
    script = """
import sys
import globalvol as gv
import globalvol.cli.evaluate, globalvol.cli.forecast, globalvol.cli.main, globalvol.studies
gv.load("gjr-t")
assert "globalvol.orderbook" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
