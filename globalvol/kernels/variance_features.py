"""Compute the input groups rv, rv-returns and rv-market, whose columns `features` names.

Everything is measured against the running forecast, which the head multiplies. Dates are the
origin's, since a live forecast does not know the next trading day. Saved models depend on these
exact formulas: add a group rather than change one.
"""

import math
from typing import Any

from globalvol.kernels.compile import helper, kernel
from globalvol.kernels.variance_memory import (
    AUTOCORRELATION,
    AVERAGES,
    COUNT,
    FIRST_DAY,
    FORECAST,
    HALF_LIVES,
    JUMPS,
    LAST_DAY,
    LEVEL_5,
    LEVEL_22,
    LEVERAGE,
    MARKET,
    MARKET_RETURNS,
    MOVE,
    NOISE_10,
    NOISE_120,
    OWN,
    OWN_SURPRISES,
    PEAKS,
    PREVIOUS,
    RECENT_JUMP,
    RECENT_PEAK,
    RETURNS,
    RING_DAYS,
    SEASONALITY,
    SIZE_3,
    SIZE_40,
    SURPRISE,
    SURPRISES,
    WEEKDAYS,
    entry,
    peak,
    remember,
    sensitivity,
    squash,
    value_at,
)

QUARTER = 91  # whole weeks, because earnings tend to keep their weekday
_TRUE_QUARTER, _QUARTERS_SEEN, _FADE = 365.25 / 4, 28, 0.93

# How many columns each `_write` function fills.
_TRACK, _MOVES, _HISTORY, _WEEK, _DATE, _YEARS = 9, 9, 14, 7, 13, 11
_ANNIVERSARIES, _SEASON = 11, 10
_EARNINGS = _ANNIVERSARIES + _SEASON
_OWN_COLUMNS = _TRACK + _HISTORY + _EARNINGS + _WEEK + _DATE + _YEARS


@helper
def _write_track(x: Any, m: Any, at: int) -> None:
    surprise = m[at + SURPRISE]
    x[0], x[1], x[2] = surprise, max(surprise - 0.7, 0.0), m[at + PREVIOUS]
    for k in range(len(HALF_LIVES)):
        x[3 + k] = 3 * squash((m[at + AVERAGES + k] - m[at + FORECAST]) * (3 if k < 3 else 1))


@helper
def _write_moves(x: Any, m: Any, at: int) -> None:
    x[0], x[1], x[2] = 1, m[at + MOVE], abs(m[at + MOVE]) - 0.45
    x[3] = 3 * (m[at + SIZE_3] - m[at + SIZE_40]) / (m[at + SIZE_3] + m[at + SIZE_40] + 1e-9)
    for k in range(len(HALF_LIVES) - 1):
        x[4 + k] = 1.5 * math.sqrt(HALF_LIVES[k]) * m[at + AVERAGES + k]


@helper
def _write_history(x: Any, m: Any) -> None:
    x[0] = math.log(m[LEVEL_5]) - m[FORECAST]
    x[1] = math.log(m[LEVEL_22]) - m[FORECAST]
    x[2], x[3] = 3 * (m[NOISE_10] - 0.4), 4 * (m[NOISE_120] - 0.4)
    x[4], x[5] = 30 * m[PEAKS], 10 * m[AUTOCORRELATION]
    x[6] = 10 * m[AUTOCORRELATION] * m[SURPRISE]
    x[7], x[8] = m[RECENT_PEAK], min(m[SURPRISE] + 0.7, 0.0)
    x[9], x[10] = 2 / math.sqrt(m[COUNT] + 3), 20 * m[SEASONALITY]
    # A surprise lasts less in a noisy series, and when it follows another.
    x[11], x[12] = m[SURPRISE] * x[2], m[SURPRISE] * x[3]
    x[13] = m[SURPRISE] * squash(m[PREVIOUS])


@helper
def _quarters(ring: Any, slot: int, shift: int) -> float:
    """Peaks on the same day of the last four quarters, `shift` days earlier."""
    total = 0.0
    for k in range(1, 5):
        total += peak(ring, slot, k * QUARTER + shift)
    return total / 2


@helper
def _write_anniversaries(x: Any, ring: Any, slot: int) -> None:
    x[0], x[1] = peak(ring, slot, QUARTER), peak(ring, slot, 4 * QUARTER)
    x[2], x[3] = _quarters(ring, slot, 0), _quarters(ring, slot, 4 * QUARTER)
    x[4], x[5] = _quarters(ring, slot, 1), _quarters(ring, slot, -1)
    x[6], x[7] = _quarters(ring, slot, 7), _quarters(ring, slot, -7)
    x[8] = peak(ring, slot, 4 * QUARTER + 7) + peak(ring, slot, 8 * QUARTER + 7)
    behind = ahead = 0.0
    for shift in range(2, 7):
        behind += _quarters(ring, slot, shift)
        ahead += _quarters(ring, slot, -shift)
    x[9], x[10] = behind / 2, ahead / 2


@helper
def _peaks(ring: Any, slot: int, first: int, last: int, step: int) -> float:
    total = 0.0
    for ago in range(first, last + 1, step):
        total += peak(ring, slot, ago)
    return total


@helper
def _write_season(x: Any, ring: Any, slot: int, age: float) -> None:
    """How likely a quarterly peak is next, by where past ones fell and whether it has come yet."""
    quarterly = yearly = around = around_yearly = weekday = earlier = later = 0.0
    quarters, years, weight = 1.0, 0.5, 1.0  # these shrink a short record towards no peak
    for quarter in range(1, min(int(age / _TRUE_QUARTER), _QUARTERS_SEEN) + 1):
        lag = quarter * _TRUE_QUARTER
        date, weeks = int(lag + 0.5), int(lag / 7) * 7
        share = (lag - weeks) / 7  # the date lies between two of today's weekday
        same = (1 - share) * peak(ring, slot, weeks) + share * peak(ring, slot, weeks + 7)
        near = _peaks(ring, slot, date - 2, date + 2, 1)
        quarterly += weight * same
        around += weight * near
        weekday += weight * _peaks(ring, slot, weeks - 7, weeks + 14, 7)
        earlier += weight * _peaks(ring, slot, date + 1, date + 10, 1)
        later += weight * _peaks(ring, slot, date - 10, date - 1, 1)
        quarters += weight
        if quarter % 4 == 0:
            yearly += weight * same
            around_yearly += weight * near
            years += weight
        weight *= _FADE
    done = 0.0
    for ago in range(1, 15):
        done = max(done, peak(ring, slot, ago))
    quarterly, yearly, due = quarterly / quarters, yearly / years, math.exp(-2 * done)
    x[0], x[1] = 5 * quarterly, 3 * yearly
    x[2], x[3] = 2 * around / quarters, 2 * around_yearly / years
    x[4], x[5], x[6] = due * x[0], due * x[1], 5 * due * math.sqrt(quarterly * yearly)
    x[7] = 2 * x[4] * quarterly / (weekday / quarters + 0.05)
    x[8], x[9] = x[4] * earlier / (earlier + later + 0.05 * quarters), done


@helper
def _write_earnings(x: Any, m: Any, ring: Any, slot: int) -> None:
    _write_anniversaries(x, ring, slot)
    _write_season(x[_ANNIVERSARIES:], ring, slot, m[LAST_DAY] - m[FIRST_DAY])


@helper
def _month_and_date(day: int) -> tuple[int, int]:
    """For 1901 to 2099, in which every fourth year is a leap year."""
    of_year = (day + 671) % 1461  # days since 1 March of a leap year
    of_year -= 365 * min(of_year // 365, 3)
    month = (5 * of_year + 2) // 153
    return (month + 2) % 12 + 1, of_year - (153 * month + 2) // 5 + 1


@helper
def _write_week(x: Any, m: Any, day: int, gap: int) -> None:
    """The weekday, and what has followed it and the one before in this series."""
    weekday = (day + 3) % 7
    x[0], x[1], x[2], x[3] = weekday == 1, weekday == 2, weekday == 3, weekday >= 4
    x[4], x[5] = 8 * m[WEEKDAYS + weekday], 8 * m[WEEKDAYS + (weekday - gap) % 7]
    x[6] = min(gap - (3 if weekday == 0 and gap > 1 else 1), 6) / 2  # a holiday has just passed


@helper
def _write_date(x: Any, day: int) -> None:
    """Days that fixed rules make busy or quiet. Rare ones are 2, which spares them weight decay."""
    weekday, (month, date) = (day + 3) % 7, _month_and_date(day)
    ahead, quarter_end = 3 if weekday == 4 else 1, month % 3 == 0
    next_month, next_date = _month_and_date(day + ahead)
    x[0] = (weekday == 3 and 14 <= date <= 20) * (1 + quarter_end)  # options expire next
    x[1] = (weekday == 4 and 15 <= date <= 21) * (1 + quarter_end)
    x[2] = next_month != month
    x[3] = not x[2] and _month_and_date(day + ahead + (3 if weekday == 3 else 1))[0] != month
    x[4] = 2 * (weekday == 1 and quarter_end and 12 <= date <= 20)  # the Fed tends to meet next
    x[5] = 2 * (weekday == 2 and quarter_end and 13 <= date <= 21)
    x[6] = 2 * (month == 11 and weekday == 2 and 21 <= date <= 27)  # Thanksgiving's eve
    x[7] = 2 * ((month == 12 and date == 23) or (month == 7 and date == 2))  # half days follow
    x[8] = 2 * ((month == 11 and weekday == 4 and 23 <= date <= 29) or (month == 7 and date == 3))
    x[9], x[10] = month == 12 and 20 <= date <= 29, 2 * (month == 12 and date == 24)
    x[11], x[12] = month == 12 and date >= 26, 2 * (next_month == 1 and next_date <= 4)


@helper
def _write_years(x: Any, ring: Any, slot: int, day: int, count: float) -> None:
    """What followed this day in earlier years, by weekday and by date, and their holidays."""
    x[0] = value_at(ring, slot, 364)
    x[1] = (value_at(ring, slot, 728) + value_at(ring, slot, 1092)) / 2
    x[2] = (value_at(ring, slot, 365) + value_at(ring, slot, 730) + value_at(ring, slot, 1096)) / 3
    x[3] = (value_at(ring, slot, 371) + value_at(ring, slot, 735) + value_at(ring, slot, 1099)) / 3
    x[4] = (value_at(ring, slot, 42) + value_at(ring, slot, 49)) / 2  # central banks' meetings
    x[5] = (value_at(ring, slot, 7) + value_at(ring, slot, 14) + value_at(ring, slot, 21)) / 3
    x[6] = (value_at(ring, slot, 28) + value_at(ring, slot, 35) + value_at(ring, slot, 63)) / 3
    x[7] = (value_at(ring, slot, QUARTER) + value_at(ring, slot, 2 * QUARTER)) / 2
    weekday = (day + 3) % 7
    first, second = (3, 4) if weekday == 4 else (1, 4) if weekday == 3 else (1, 2)
    for k, ahead in enumerate((first, second, -3 if weekday == 0 else -1)):
        shut = (entry(ring, slot, 364 - ahead) == 0) * (count > 260)
        x[8 + k] = (shut + (entry(ring, slot, 728 - ahead) == 0) * (count > 520)) / 2


@helper
def _write_returns(x: Any, m: Any, ring: Any, slot: int, r: float, variance: float) -> None:
    z = squash(r / math.sqrt(variance))  # large where the move came overnight, or all one way
    x[0], x[1], x[2], x[3] = z, abs(z) - 0.45, m[RECENT_JUMP], 10 * m[LEVERAGE]
    x[4] = 10 * m[LEVERAGE] * m[RETURNS + MOVE]
    x[5] = squash(6 * (m[RETURNS + SIZE_40] / math.sqrt(m[LEVEL_22]) - 0.9))
    _write_moves(x[6:], m, RETURNS)
    _write_earnings(x[6 + _MOVES :], m, ring, slot)


@helper
def _write_market(x: Any, m: Any, ring: Any, slot: int) -> None:
    slope = sensitivity(m)
    x[0], x[1], x[2] = 1, 2 * (slope - 0.8), m[SURPRISE] - slope * m[MARKET + SURPRISE]
    _write_track(x[3:], m, MARKET)
    _write_earnings(x[3 + _TRACK :], m, ring, slot)


@kernel
def write_variance_features(
    columns: Any, days: Any, rows: Any, spans: Any, memory: Any, rings: Any, out: Any, scales: Any
) -> None:
    """Do as `features.write_features` does. `columns` places the returns' and market's groups.

    `rows` holds variances and returns, and then the market's. All but the first may be empty.
    """
    for series in range(len(spans)):
        first, length, skipped, place = spans[series]
        m, own = memory[series], rings[series]
        for t in range(length):
            row, day = first + t, int(days[first + t])
            variance, r = float(rows[0][row]), float(rows[1][row]) if len(rows[1]) else math.nan
            market = float(rows[2][row]) if len(rows[2]) else math.nan
            market_return = float(rows[3][row]) if len(rows[3]) else math.nan
            gap = remember(m, own, day, (variance, r, market, market_return))
            if t < skipped:
                continue

            x, slot = out[place + t - skipped], day % RING_DAYS
            scales[place + t - skipped] = math.exp(m[FORECAST])
            _write_track(x, m, OWN)
            _write_history(x[_TRACK:], m)
            _write_earnings(x[_TRACK + _HISTORY :], m, own[SURPRISES], slot)
            _write_week(x[_TRACK + _HISTORY + _EARNINGS :], m, day, gap)
            _write_date(x[_OWN_COLUMNS - _YEARS - _DATE :], day)
            _write_years(x[_OWN_COLUMNS - _YEARS :], own[SURPRISES], slot, day, m[COUNT])
            if columns[0] >= 0 and math.isfinite(r):
                _write_returns(x[columns[0] :], m, own[JUMPS], slot, r, variance)
            if columns[1] >= 0 and math.isfinite(market_return):
                _write_moves(x[columns[1] :], m, MARKET_RETURNS)
            if columns[1] >= 0 and market > 0:
                _write_market(x[columns[1] + _MOVES :], m, own[OWN_SURPRISES], slot)
