"""Whatever a caller hands to a forecast, as a Panel."""

from dataclasses import replace
from typing import Any

import numpy as np

from globalvol.data.panel import RETURN, Panel
from globalvol.errors import InputError

MARKET = "market"


def as_panel(data: Any, market: Any = None) -> Panel:
    """`data` and `market` are anything that `gv.read` takes. `market` may also be 'mean'."""
    panel = _read(data)
    if market is None:
        return panel
    index = mean_return(panel) if isinstance(market, str) and market == "mean" else _read(market)
    if len(index) != 1 or RETURN not in index.channels:
        raise InputError(
            f"The market is one series of prices or returns, and {index.source} has "
            f"{len(index):,} series, with {', '.join(index.channels)}."
        )
    index = index.only([RETURN]).where(np.isfinite(index.returns))
    return replace(panel, context={**panel.context, MARKET: index})


def mean_return(panel: Panel) -> Panel:
    """On each date, the average return of the series that have one."""
    returns = panel.channel(RETURN)
    given = np.isfinite(returns)
    first = panel.days.min(initial=0)
    days = panel.days[given] - first
    counts, sums = np.bincount(days), np.bincount(days, returns[given])
    traded = np.flatnonzero(counts)
    means = {RETURN: sums[traded] / counts[traded]}
    return Panel.from_lengths(["mean"], [len(traded)], first + traded, means, source=panel.source)


def _read(data: Any) -> Panel:
    if isinstance(data, Panel):
        return data
    from globalvol.data.read import read

    return read(data)
