"""The day's open, high and low, and averages of the true range and of the overnight move.

The formulas are in `kernels.features`. A number in a column's name is a half-life in days.
"""

from globalvol.core.panel import RANGE
from globalvol.features.fused import ReturnsKernel
from globalvol.features.group import InputGroup


class PriceRange(InputGroup):
    name = "range"
    columns = (
        "present",
        "high_to_low",
        "high",
        "low",
        "overnight",
        "overnight_size",
        "intraday_size",
        "closed_at_extreme",  # 1 at the high, and -1 at the low
        "true_range_2",
        "true_range_8",
        "true_range_40",
        "true_range_250",
        "overnight_share",
        "true_range_surprise",
        "overnight_years_ago",  # large overnight moves, looked up as the calendar group does
        "overnight_quarters",
        "overnight_quarters_week_off",
        "overnight_quarters_day_off",
        "youth",
    )
    channels = RANGE
    optional = True
    writer = ReturnsKernel
