"""Small forecasters with known answers."""

import numpy as np

import globalvol as gv
from globalvol.core.distributions import Normal
from globalvol.core.panel import Panel
from globalvol.core.state import State
from globalvol.forecasting.registry import shipped
from globalvol.io.saved import Saved

NETWORKS = [name for name in shipped() if "-v" in name and "-rv-" not in name]  # of returns


def as_panel(returns):
    """A wide frame of percent log returns, taken as it is."""
    columns = [returns[name].dropna() for name in returns]
    days = np.concatenate([c.index.to_numpy("datetime64[D]").astype(int) for c in columns])
    values = {"return": np.concatenate(columns)}
    return Panel.from_lengths(returns.columns, list(map(len, columns)), days, values)


@gv.register
class Constant(gv.Forecaster):
    """Normal, with one sigma for ever. It notes the rows that it is fed."""

    kind = name = "constant"
    family = "normal"
    channels = ("return", "high")
    contexts = ("market",)

    def __init__(self, sigma=1.0):
        self.sigma, self.fed = sigma, []

    def start(self, n_series):
        return State({"nothing": np.zeros(n_series)})

    def advance(self, state, days, origins):
        self.fed.append(days)
        return state, Normal(np.full(len(origins), self.sigma))

    def to_saved(self):
        return Saved({"sigma": self.sigma})

    @classmethod
    def from_saved(cls, saved):
        return cls(**saved.settings)


class Runaway(Constant):
    """Tomorrow's sigma is today's move to the fourth power, which soon overflows."""

    def advance(self, state, days, origins):
        return state, Normal(1 + np.float64(days.returns[origins]) ** 4)
