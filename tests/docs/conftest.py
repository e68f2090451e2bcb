import numpy as np
import pandas as pd
import pytest
from known_books import write_days
from known_ticks import ticks
from scipy.signal import lfilter

from globalvol.orderbook.simulate import simulate_days


@pytest.fixture(scope="session")
def readers_files(tmp_path_factory):
    """Small simulated stand-ins for the files that the guides expect a reader to have."""
    folder, rng = tmp_path_factory.mktemp("files"), np.random.default_rng(0)
    dates = pd.bdate_range("2019-01-01", "2023-12-31", name="date")
    names = pd.Index(["AAPL", "MSFT", "QQQ"], name="series")
    shocks = rng.normal(size=(3, len(dates), len(names)))
    variances = pd.DataFrame(np.exp(lfilter([0.2], [1, -0.97], shocks[0], axis=0)), dates, names)
    closes = 100 * np.exp((np.sqrt(variances) * shocks[1] / 100).cumsum())
    measured = variances * np.exp(0.3 * shocks[2])
    daily = pd.DataFrame({"close": closes.stack(), "rv5": measured.stack()})

    closes.to_csv(folder / "prices.csv")
    daily.to_csv(folder / "daily.csv")
    daily.xs("QQQ", level="series").tail(270).to_csv(folder / "spx.csv")
    desk = {"Limit": 2.33 * np.sqrt(variances["QQQ"]), "pnl": 100 * np.log(closes["QQQ"]).diff()}
    pd.DataFrame(desk).rename_axis("COB").to_csv(folder / "desk.csv")
    ticks(days=30, per_day=200).to_csv(folder / "trades.csv", index=False)
    (folder / "books").mkdir()
    write_days(simulate_days(1, 1, 300, 0.7, 0), folder / "books" / "events.csv")
    return folder
