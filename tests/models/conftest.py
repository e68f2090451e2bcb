import numpy as np
import pytest
from arch.data import sp500

from globalvol.core.panel import Panel


@pytest.fixture(scope="session")
def index_returns():
    """The S&P 500 from 1999, in percent, rounded as a panel rounds it."""
    returns = 100 * np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))
    return returns.astype(np.float32).astype(float)


@pytest.fixture(scope="session")
def panel_of():
    def build(*series):
        lengths = [len(returns) for returns in series]
        days = np.concatenate([10_000 + np.arange(n) for n in lengths])
        names = [f"s{i}" for i in range(len(series))]
        return Panel.from_lengths(names, lengths, days, {"return": np.concatenate(series)})

    return build


@pytest.fixture(scope="session")
def run():
    """The state after a panel, and the distributions at the given rows or at all of them."""

    def advance(model, panel, origins=None):
        origins = np.arange(panel.n_rows) if origins is None else np.asarray(origins, np.int64)
        return model.advance(model.start(len(panel)), panel, origins)

    return advance
