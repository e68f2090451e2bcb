import numpy as np
import pandas as pd
import pytest
from scipy import stats

from globalvol.core.panel import Panel


@pytest.fixture(scope="session")
def truth():
    """Twelve GARCH series with Normal errors, with their true sigma. Odd ones skip some days."""
    random = np.random.default_rng(0)
    dates = pd.bdate_range("2019-01-01", periods=700)
    frames = []
    for number in range(12):
        own = dates[np.arange(700) % 23 != number] if number % 2 else dates
        variance, rows = 1.0, []
        for shock in random.normal(size=len(own)):
            value = float(np.float32(shock * variance**0.5))
            rows.append((variance**0.5, value))
            variance = 0.04 + 0.14 * value**2 + 0.83 * variance
        frame = pd.DataFrame(rows, columns=["sigma", "realized"])
        frames.append(frame.assign(series=f"s{number:02d}", date=own))
    table = pd.concat(frames, ignore_index=True)
    table["nll"] = -stats.norm.logpdf(table.realized, scale=table.sigma)
    for label, p in {"99": 0.01, "975": 0.025}.items():
        table[f"VaR_{label}"] = table.sigma * stats.norm.ppf(p)
        table[f"ES_{label}"] = -table.sigma * stats.norm.pdf(stats.norm.ppf(p)) / p
    return table


@pytest.fixture(scope="session")
def panel(truth):
    sizes = truth.groupby("series").size()
    return Panel.from_lengths(
        sizes.index,
        sizes.to_numpy(),
        truth.date.to_numpy().astype("datetime64[D]").astype(int),
        {"return": truth.realized},
        labels={
            "country": np.array(["US", "JP"] * 6, object),
            "role": np.array(["train"] * 9 + ["unseen"] * 3, object),
        },
    )


@pytest.fixture
def prices_file(truth, tmp_path):
    close = 100 * np.exp(truth.groupby("series").realized.cumsum() / 100)
    truth[["series", "date"]].assign(close=close).to_csv(tmp_path / "prices.csv", index=False)
    return tmp_path / "prices.csv"
