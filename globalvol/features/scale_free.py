"""The return and its averages over the series' own scale, which the head then multiplies.

The formulas are in `kernels.features`. A number in a column's name is a half-life in days.
"""

from globalvol.features.fused import ReturnsKernel
from globalvol.features.group import InputGroup


class ScaleFree(InputGroup):
    name = "scale-free"
    columns = (
        "shock",  # the return over the scale, squashed
        "shock_size",
        "is_zero",
        "youth",  # falls with the number of days seen
        "size_2",  # the mean absolute return, against the scale
        "size_8",
        "size_160",
        "size_640",
        "clipped_size_20",
        "zero_share",
        "trend_5",
        "trend_30",
        "trend_200",
        "tail_weight",
        "near_zero_share",
        "skew",
        "expected_shock",  # the shock times the shocks' autocorrelation
        "leverage",
        "clustering",
        "vol_of_vol",
        "return_over_largest",  # this and the next reveal daily price limits
        "scale_over_largest",
    )
    sufficient = sets_scale = True
    writer = ReturnsKernel
