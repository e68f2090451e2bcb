"""A seeded, simulated market of realized variances, 2014 to 2023, for runs that are given no file.

A series' log variance adds a market's and its own. Each has a fast part, which rises after a
fall, and a slow part. On top come quarterly peaks that stand for earnings. The measures are those
of 78 simulated returns a day, so they have the sampling error of five-minute measures.
"""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from globalvol.core.panel import RETURN, RV, Panel
from globalvol.data.simulated.market import COMMON, DAYS, roster

SOURCE = "the simulated market of realized variances"
COLUMNS = ("rq5", "rsv5_down", "vix")  # quarticity, downside semivariance, implied volatility
_INTERVALS = 78
Floats = NDArray[np.float64]


def simulate_realized(
    n_series: int, seed: int = 0, *, n_unseen: int = 0, columns: Collection[str] = ()
) -> Panel:
    """Returns, realized variances and those of COLUMNS that are named."""
    rng = np.random.default_rng([seed, COMMON])
    moves = rng.normal(size=(len(DAYS), _INTERVALS))
    common = _log_variance(rng, moves)
    # Traders know most of tomorrow's variance, and are paid a premium for it.
    vix = 18 * np.exp(0.4 * np.append(common[1:], common[-1]) + rng.normal(0, 0.1, len(DAYS)))
    names, roles, rngs = roster(n_series, n_unseen, seed)
    series = [_series(own, moves, common) | {"vix": vix} for own in rngs]
    wanted = [RETURN, RV, *(name for name in COLUMNS if name in columns)]
    return Panel.from_lengths(
        names,
        [len(DAYS)] * len(names),
        np.tile(DAYS, len(names)),
        {name: np.concatenate([own[name] for own in series]) for name in wanted},
        labels={"role": roles},
        source=SOURCE,
        simulated=True,
    )


def _log_variance(rng: np.random.Generator, moves: Floats) -> Floats:
    from scipy.signal import lfilter

    shocks = moves.sum(axis=1) / np.sqrt(_INTERVALS)
    fast, slow = rng.normal(size=(2, len(shocks)))
    fast = lfilter([0, 0.22], [1, -0.8], 0.8 * fast - 0.6 * shocks)
    return fast + lfilter([0, 0.07], [1, -0.99], slow)


def _series(rng: np.random.Generator, market: Floats, common: Floats) -> dict[str, Floats]:
    share, own = rng.uniform(0.2, 0.5), rng.normal(size=market.shape)
    log_variance = rng.normal(0.4, 0.5) + common + 0.6 * _log_variance(rng, own)
    log_variance += rng.normal(0, 0.28, len(DAYS))
    earnings = (DAYS - DAYS[rng.integers(60)]) % 91 == 0
    log_variance[earnings] += rng.uniform(0.5, 1.8, earnings.sum())
    returns = np.sqrt(share) * market + np.sqrt(1 - share) * own
    returns *= np.sqrt(np.exp(log_variance) / _INTERVALS)[:, None]
    squares = returns**2
    return {
        RETURN: returns.sum(axis=1),
        RV: squares.sum(axis=1),
        "rq5": (squares**2).sum(axis=1) * _INTERVALS / 3,
        "rsv5_down": (squares * (returns < 0)).sum(axis=1),
    }
