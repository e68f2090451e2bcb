"""Made-up prices for the reader's tests, and what pandas says their returns are."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose


def closes(names=("AAA", "BBB"), days=40, start="2023-01-02", seed=0, level=100.0):
    steps = np.random.default_rng(seed).normal(0, 0.015, (days, len(names)))
    dates = pd.bdate_range(start, periods=days, name="Date")
    return pd.DataFrame(level * np.exp(steps.cumsum(axis=0)), dates, list(names)).round(2)


def bars(close):
    columns = {"Open": close * 0.995, "High": close * 1.02, "Low": close * 0.97, "Close": close}
    return pd.DataFrame(columns).round(6)


def long(prices, names=("date", "series", "close")):
    return prices.stack().dropna().rename_axis(names[:2]).rename(names[2]).reset_index()


def returns_of(panel, name):
    frame = panel.select([name]).to_frame()
    return frame.set_index(pd.DatetimeIndex(frame["date"]))["return"]


def assert_holds(panel, prices):
    """The panel has exactly these series, each with its percent log returns on its own days."""
    assert sorted(panel.names) == sorted(prices.columns)
    for name, column in prices.items():
        expected, got = 100 * np.log(column.dropna()).diff().dropna(), returns_of(panel, name)
        assert list(got.index) == list(expected.index)
        assert_allclose(got, expected, atol=1e-4)


def assert_has_bars(panel):
    for name, ratio in {"open": 0.995, "high": 1.02, "low": 0.97}.items():
        assert_allclose(panel.channels[name], 100 * np.log(ratio), atol=1e-3)
