"""Simulated intraday prices whose variance and noise are known."""

import numpy as np
import pandas as pd

SESSION = 23_400  # seconds from 09:30 to 16:00


def ticks(days=3, per_day=600, variance=1.0, noise=0.0, jump=0.0, seed=0, start="2024-01-02"):
    """Trades at random times. `variance` is a day's in percent squared; `noise` is in percent."""
    rng = np.random.default_rng(seed)
    times = np.sort(rng.integers(0, 1000 * SESSION, (days, per_day)), axis=1)
    steps = np.sqrt(variance * np.diff(times, prepend=0) / (1000 * SESSION))
    moves = steps * rng.standard_normal(steps.shape)
    moves[:, per_day // 2] -= jump
    logs = moves.cumsum() + noise * rng.standard_normal(moves.size)
    opens = pd.bdate_range(start, periods=days).to_numpy() + np.timedelta64(570, "m")
    stamps = (opens[:, None] + times.astype("m8[ms]")).ravel()
    return pd.DataFrame({"timestamp": stamps, "price": (100 * np.exp(logs / 100)).round(6)})


def bars(trades, length="1min"):
    """Stamped at their start."""
    prices = trades.set_index("timestamp").price.resample(length)
    return prices.ohlc().assign(volume=prices.count()).dropna().reset_index()
