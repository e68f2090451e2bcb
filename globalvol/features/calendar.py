"""Weekday effects, holidays, and large moves whole quarters ago, which mark earnings.

The formulas are in `kernels.features`. The columns describe the next trading day, whose date is
guessed from the series' own past.
"""

from globalvol.features.fused import ReturnsKernel
from globalvol.features.group import InputGroup


class Calendar(InputGroup):
    name = "calendar"
    columns = (
        "is_weekend",
        "weekday_effect",
        "days_skipped",  # before the origin
        "seasonality",  # how well earlier quarters have foretold this series' large moves
        "may_be_holiday",
        "move_1_quarter_ago",
        "move_4_quarters_ago",
        "move_2_and_3_quarters_ago",
        "move_8_quarters_ago",
        "quarters_day_before",  # moves in the last four quarters, a day before the same day
        "quarters_day_after",
        "quarters_week_before",
        "quarters_week_after",
        "quarters_nearby",
    )
    writer = ReturnsKernel
