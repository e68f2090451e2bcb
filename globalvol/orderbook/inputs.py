"""Compute the variables of Liu's table 3.2, the market snapshot, and the target.

A trade's inputs use that trade, the book just after it, and earlier trades of the same spell.
What a feed cannot give is absent, and nothing stands in for it.
"""

from dataclasses import astuple, dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from globalvol.core.distributions import Floats
from globalvol.orderbook.replay import ASK, BID, COUNT, PRICE, SIZE
from globalvol.orderbook.trades import Trades

BASIS_POINTS = 1e4
TRADE = ("Signed trade size", "Trade price delta", "Time delta", "Trade frequency")
BOOK = (
    "Depth imbalance L1",
    "Order imbalance L1",
    "Depth imbalance L5",
    "Order imbalance L5",
    "Relative spread",
)
ORDER_HISTORY = ("VPIN", "Trade imbalance", "Amihud lambda", "Volatility")
VARIABLES = TRADE + BOOK + ORDER_HISTORY
TRADE_FIELDS = ("Trade price", "Trade size", "Trade time delta")
_VPIN_BUCKETS = 10


@dataclass
class Windows:
    """How far the target looks ahead and each input looks back, in numbers of trades.

    Attributes:
        horizon: The trades ahead at which the target's mid-price is taken.
        history: The most trades whose inputs a model is given at once.
        frequency: The window of the trade frequency.
        vpin: The window of VPIN, the imbalance of buying and selling in buckets of equal volume.
        imbalance: The window of the trade imbalance.
        amihud: The window of Amihud's lambda, the absolute return for each share traded.
        volatility: The window of the realized volatility.

    Example:
        >>> from globalvol.orderbook import Windows
        >>> Windows(horizon=10, volatility=100).warm_up
        100
    """

    horizon: int = 20
    history: int = 50
    frequency: int = 50
    vpin: int = 50
    imbalance: int = 50
    amihud: int = 50
    volatility: int = 50

    @property
    def warm_up(self) -> int:
        """The trades that must pass before every window is full."""
        return max(astuple(self)[1:])


@dataclass(frozen=True)
class Inputs:
    """A day's inputs and target, with a row for each trade."""

    variables: pd.DataFrame
    snapshot: pd.DataFrame
    target: Floats  # mid[t + horizon] / mid[t] - 1 in basis points; NaN across a break
    ready: NDArray[np.bool_]  # every window, the history too, lies within the trade's spell


def inputs_of(trades: Trades, windows: Windows) -> Inputs:
    """Compute each trade's inputs from what was known just after it, and its target.

    Args:
        trades: A day's trades, from `trades_of`.
        windows: How far the target looks ahead, and each input back.

    Returns:
        A row for each trade. `variables` and `snapshot` are frames of inputs. `target` is the
            mid-price's return over the horizon, in basis points, and NaN across a break. `ready`
            marks the trades whose windows are all full.

    Example:
        >>> from globalvol.orderbook import Windows, inputs_of, read_days, trades_of
        >>> inputs = inputs_of(trades_of(next(read_days("books/"))), Windows())
        >>> inputs.variables[inputs.ready].shape
        (200, 13)
    """
    spell = pd.Series(trades.spell)
    age = spell.groupby(spell).cumcount()
    mid = pd.Series(trades.mid)
    target = BASIS_POINTS * (mid.groupby(spell).shift(-windows.horizon) / mid - 1)
    variables = _variables(trades, windows, age)
    snapshot = _snapshot(trades, mid.shift().where(age > 0), variables["Time delta"])
    return Inputs(variables, snapshot, target.to_numpy(), (age >= windows.warm_up).to_numpy())


def _variables(trades: Trades, windows: Windows, age: pd.Series) -> pd.DataFrame:
    """Compute equations 3.7 to 3.14. Trade frequency, undefined there, is trades a second."""
    size, price, mid = map(pd.Series, (trades.size, trades.price, trades.mid))
    milliseconds = pd.Series(trades.time - trades.time[:1]) / pd.Timedelta(1, "ms")
    returns = BASIS_POINTS * (mid / mid.shift() - 1)
    best = trades.book[:, :, 0, PRICE]
    frequency, imbalance = windows.frequency, windows.imbalance
    amihud, volatility = windows.amihud, windows.volatility
    looking_back = {  # over how many trades, and the values
        "Trade price delta": (1, 100 * price.diff()),
        "Time delta": (1, milliseconds.diff()),
        "Trade frequency": (frequency, 1e3 * frequency / (milliseconds.diff(frequency) + 1)),
        "VPIN": (windows.vpin, pd.Series(_vpin(trades.size, windows.vpin))),
        "Trade imbalance": (imbalance, np.sign(size).rolling(imbalance).mean().shift()),
        "Amihud lambda": (amihud, (returns / size).abs().rolling(amihud).mean()),
        "Volatility": (volatility, ((returns**2).rolling(volatility).mean() * volatility) ** 0.5),
    }
    found = {name: values.where(age >= back) for name, (back, values) in looking_back.items()}
    found |= {"Signed trade size": size, "Relative spread": (best[:, ASK] - best[:, BID]) / mid}
    _, _, levels, fields = trades.book.shape
    for name, field in (("Depth", SIZE), ("Order", COUNT)):
        for depth in (1, 5):
            if field < fields and depth <= levels:
                bids, asks = trades.book[:, :, :depth, field].sum(axis=2).T
                found[f"{name} imbalance L{depth}"] = (bids - asks) / (bids + asks)
    return pd.DataFrame({name: found[name] for name in VARIABLES if name in found})


def _vpin(size: Floats, window: int) -> Floats:
    """Compute VPIN on buckets of the last `window` trades' volume, as the day's is not known."""
    volume, net = (np.append(0, np.cumsum(each)) for each in (np.abs(size), size))
    span = volume[1:] - volume[np.maximum(np.arange(1, len(volume)) - window, 0)]
    edges = volume[1:, None] - span[:, None] * np.linspace(0, 1, _VPIN_BUCKETS + 1)
    return np.abs(np.diff(np.interp(edges, volume, net))).sum(axis=1) / span


def _snapshot(trades: Trades, last_mid: pd.Series, wait: pd.Series) -> pd.DataFrame:
    """Compute equation 3.15, with prices in basis points from the previous trade's mid-price.

    A price's level, or the time of day, would lie outside the training range on the test span.
    """

    def relative(price: Floats) -> pd.Series:
        return BASIS_POINTS * (price / last_mid - 1)

    columns = dict(zip(TRADE_FIELDS, (relative(trades.price), trades.size, wait), strict=True))
    _, _, levels, fields = trades.book.shape
    for level in range(levels):
        for field, name in enumerate(("price", "size", "orders")[:fields]):
            for side, word in ((BID, "Bid"), (ASK, "Ask")):
                values = trades.book[:, side, level, field]
                columns[f"{word} {name} {level + 1}"] = values if field else relative(values)
    return pd.DataFrame(columns)
