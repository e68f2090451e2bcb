"""A market's returns, its realized variance, or both, for a network of realized variance.

The target joins them to the series' rows, as they were known at each origin. The peaks here are the
series' own, net of the market's.
"""

from globalvol.core.panel import RV
from globalvol.data.market import MARKET, MARKET_RETURN, MARKET_RV
from globalvol.features.fused import VarianceKernel
from globalvol.features.group import InputGroup, Timing
from globalvol.features.rv import EARNINGS, MOVES, TRACK


class RvMarket(InputGroup):
    name = "rv-market"
    columns = (*MOVES, "has_variance", "sensitivity", "own_surprise", *TRACK, *EARNINGS)
    target = RV
    timing = Timing.SHARED
    channels = (MARKET_RV, MARKET_RETURN)
    contexts = (MARKET, MARKET_RV)
    optional = True
    writer = VarianceKernel
