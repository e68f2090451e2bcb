"""A realized variance's averages and surprises, the calendar, and peaks whole quarters ago.

The formulas are in `kernels.variance_features`, where a function fills each run of columns. A
surprise is the log variance less its running forecast. A number in a name is a half-life in days.
"""

from globalvol.core.panel import RV
from globalvol.features.fused import VarianceKernel
from globalvol.features.group import InputGroup
from globalvol.kernels.variance_memory import HALF_LIVES

# These three runs recur in the other groups of realized variance.
TRACK = (
    *("surprise", "surprise_above", "previous_surprise"),
    *(f"average_{days:g}" for days in HALF_LIVES),
)
MOVES = (
    *("has_return", "shock", "shock_size", "size_3"),
    *(f"trend_{days:g}" for days in HALF_LIVES[:-1]),
)
EARNINGS = (
    *("peak_quarter_ago", "peak_year_ago", "quarters", "quarters_year_before"),
    *("quarters_day_before", "quarters_day_after", "quarters_week_before", "quarters_week_after"),
    *("years_week_before", "quarters_days_before", "quarters_days_after"),
    *("quarterly", "yearly", "around_quarterly", "around_yearly"),
    *("quarterly_due", "yearly_due", "both_due", "due_this_week", "overdue", "just_peaked"),
)
_HISTORY = (
    *("level_5", "level_22", "noise_10", "noise_120", "peak_rate", "autocorrelation"),
    *("expected_surprise", "recent_peak", "surprise_below", "youth", "seasonality"),
    *("surprise_by_noise_10", "surprise_by_noise_120", "surprise_by_previous"),
)
_WEEK = (
    *("is_tuesday", "is_wednesday", "is_thursday", "is_friday_or_weekend"),
    *("weekday_effect", "previous_weekday_effect", "after_holiday"),
)
_DATE = (
    *("before_expiry", "is_expiry", "is_month_end", "before_month_end", "before_fed", "is_fed"),
    *("before_thanksgiving", "before_half_day", "is_half_day", "is_christmas_week"),
    *("is_christmas_eve", "after_christmas", "before_new_year"),
)
_YEARS = (
    *("weekday_year_ago", "weekday_earlier_years", "date_earlier_years", "week_before_in_years"),
    *("weeks_6_and_7_ago", "weeks_1_to_3_ago", "weeks_4_5_and_9_ago", "quarters_1_and_2_ago"),
    *("holiday_next", "holiday_after_next", "holiday_before"),
)


class Rv(InputGroup):
    name = target = RV
    columns = (*TRACK, *_HISTORY, *EARNINGS, *_WEEK, *_DATE, *_YEARS)
    sufficient = sets_scale = True
    writer = VarianceKernel
