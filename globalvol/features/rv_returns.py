"""A series' own returns, for a network of realized variance. Its peaks are of the returns' size."""

from globalvol.core.panel import RETURN, RV
from globalvol.features.fused import VarianceKernel
from globalvol.features.group import InputGroup
from globalvol.features.rv import EARNINGS, MOVES


class RvReturns(InputGroup):
    name = "rv-returns"
    columns = (
        "standardized",  # the return over the day's realized volatility
        "standardized_size",
        "recent_jump",
        "leverage",
        "leverage_by_shock",
        "size_over_volatility",
        *MOVES,
        *EARNINGS,
    )
    target = RV
    channels = (RETURN,)
    optional = True
    writer = VarianceKernel
