"""Compute the input groups scale-free, calendar and range, whose columns `features` names.

Everything is measured against the series' scale, an exponential average of its absolute returns
with a half-life of 40 days. Multiplying the returns by a constant changes the scale and no input.
Saved models depend on these exact formulas: add a group rather than change one.
"""

import math
from typing import Any

from globalvol.kernels.compile import helper, kernel

NO_SCALE = 1e-6  # the scale of a price that has never moved

# What is remembered of a series. A number in a name is a half-life in days.
COUNT, LAST_DAY, SCALE, SIZE_2, SIZE_8, SIZE_160, SIZE_640, CLIPPED_20, LARGEST = range(9)
SHOCK, TREND_5, TREND_30, TREND_200, TAILS, NEAR_ZERO, ZEROS, SKEW, AUTOCORRELATION = range(9, 18)
LEVERAGE, CLUSTERING, VOL_OF_VOL, SEASONALITY, MEAN_SHOCK = range(18, 23)
RANGE_COUNT, RANGE_2, RANGE_8, RANGE_40, RANGE_250, OVERNIGHT_120, WEEKDAYS = range(23, 30)
MEMORY_SIZE = WEEKDAYS + 7

# A ring buffer has a byte per calendar day: 0 if the market was shut, else 1 + the move's size.
RING_DAYS = 768
QUARTER = 91  # whole weeks, because earnings tend to keep their weekday


@helper
def _rate(half_life: float) -> float:
    return 0.6931 / (half_life + 0.3466)


@helper
def _squash(z: float) -> float:
    return 0.5 * z / (1 + abs(z) / 8)


@helper
def _contrast(a: float, b: float) -> float:
    """About 1.5 log(a / b), but bounded."""
    return 3 * (a - b) / (a + b + NO_SCALE**2)


@helper
def _to_byte(z: float) -> int:
    excess = max(abs(z) - 1.5, 0.0)
    return 1 + int(254 * excess / (excess + 4))


@helper
def _entry(ring: Any, slot: int, ago: int) -> int:
    return int(ring[slot - ago if slot >= ago else slot - ago + RING_DAYS])


@helper
def _move(ring: Any, slot: int, ago: int) -> float:
    return max(_entry(ring, slot, ago) - 1, 0) / 100


@helper
def _quarters(ring: Any, slot: int, shift: int) -> float:
    """Large moves on the same day of the last four quarters, `shift` days earlier."""
    total = 0.0
    for k in range(1, 5):
        total += _move(ring, slot, k * QUARTER + shift)
    return total / 2


@helper
def _scale(m: Any) -> float:
    return max(m[SCALE], 0.1 * m[SIZE_640], NO_SCALE)


@helper
def _remember_return(m: Any, r: float, z: float, weekday: int, expected: float) -> None:
    size, u, young = abs(r), _squash(z), 1 / (m[COUNT] + 1)
    clipped = min(size, 2.5 * m[SCALE]) if m[COUNT] >= 5 else size
    surprise = abs(u) - m[MEAN_SHOCK] if m[COUNT] else 0.0
    # These ask what went with large moves in this series, so they use yesterday's averages.
    m[AUTOCORRELATION] += _rate(250) * (u * m[SHOCK] - m[AUTOCORRELATION])
    m[LEVERAGE] += _rate(500) * (m[TREND_5] * surprise - m[LEVERAGE])
    m[CLUSTERING] += _rate(500) * (_contrast(m[SIZE_2], m[SCALE]) * surprise - m[CLUSTERING])
    m[SEASONALITY] += _rate(500) * (expected * surprise - m[SEASONALITY])
    m[WEEKDAYS + weekday] += _rate(60) * (surprise - m[WEEKDAYS + weekday])
    m[TREND_5] += _rate(5) * (u - m[TREND_5])
    m[TREND_30] += _rate(30) * (u - m[TREND_30])
    m[TREND_200] += _rate(200) * (u - m[TREND_200])
    m[SKEW] += _rate(250) * (u * abs(u) - m[SKEW])
    m[TAILS] += _rate(250) * (max(abs(u) - 1, 0.0) - 0.035 - m[TAILS])
    m[NEAR_ZERO] += _rate(250) * ((abs(z) < 0.3) - 0.24 - m[NEAR_ZERO])
    m[VOL_OF_VOL] += _rate(250) * (abs(_contrast(m[SIZE_8], m[SCALE])) - 0.2 - m[VOL_OF_VOL])
    # Each of these is a plain mean until the series is old enough.
    m[MEAN_SHOCK] += max(young, _rate(250)) * (abs(u) - m[MEAN_SHOCK])
    m[ZEROS] += max(young, _rate(60)) * ((r == 0) - m[ZEROS])
    m[SIZE_2] += max(young, _rate(2)) * (size - m[SIZE_2])
    m[SIZE_8] += max(young, _rate(8)) * (size - m[SIZE_8])
    m[SCALE] += max(young, _rate(40)) * (size - m[SCALE])
    m[SIZE_160] += max(young, _rate(160)) * (size - m[SIZE_160])
    m[SIZE_640] += max(young, _rate(640)) * (size - m[SIZE_640])
    m[CLIPPED_20] += max(young, _rate(20)) * (clipped - m[CLIPPED_20])
    m[LARGEST] = max(size, m[LARGEST] * (1 - _rate(500)))
    m[SHOCK], m[COUNT] = u, m[COUNT] + 1


@helper
def _remember_range(m: Any, true_range: float, overnight: float) -> None:
    m[RANGE_COUNT] += 1
    young = 1 / m[RANGE_COUNT]
    m[RANGE_2] += max(young, _rate(2)) * (true_range - m[RANGE_2])
    m[RANGE_8] += max(young, _rate(8)) * (true_range - m[RANGE_8])
    m[RANGE_40] += max(young, _rate(40)) * (true_range - m[RANGE_40])
    m[RANGE_250] += max(young, _rate(250)) * (true_range - m[RANGE_250])
    m[OVERNIGHT_120] += max(young, _rate(120)) * (abs(overnight) - m[OVERNIGHT_120])


@helper
def _write_scale_free(x: Any, m: Any, r: float) -> None:
    scale, u, largest = _scale(m), m[SHOCK], max(m[LARGEST], NO_SCALE)
    x[0], x[1], x[2], x[3] = u, abs(u) - 0.45, r == 0, 2 / math.sqrt(m[COUNT] + 3)
    x[4], x[5] = _contrast(m[SIZE_2], scale), 2 * _contrast(m[SIZE_8], scale)
    x[6], x[7] = 2 * _contrast(m[SIZE_160], scale), 2 * _contrast(m[SIZE_640], scale)
    x[8], x[9] = 2 * _contrast(m[CLIPPED_20], scale), 4 * m[ZEROS]
    x[10], x[11], x[12] = 3 * m[TREND_5], 6 * m[TREND_30], 15 * m[TREND_200]
    x[13], x[14], x[15] = 30 * m[TAILS], 12 * m[NEAR_ZERO], 12 * m[SKEW]
    x[16] = 15 * m[AUTOCORRELATION] * u
    x[17], x[18], x[19] = 100 * m[LEVERAGE], 25 * m[CLUSTERING], 12 * m[VOL_OF_VOL]
    x[20], x[21] = 2 * r / largest, 6 * scale / largest - 1  # these reveal daily price limits


@helper
def _days_to_next(ring: Any, slot: int, weekday: int, count: float) -> int:
    """The next trading day, guessed from the weekdays that this series has lately traded on."""
    for ahead in range(1, 7):
        traded = 0
        for week in range(1, 5):
            traded += _entry(ring, slot, 7 * week - ahead) > 0
        if traded >= 2 or ((weekday + ahead) % 7 < 5 and (traded or count < 20)):
            return ahead
    return 7


@helper
def _write_calendar(x: Any, m: Any, ring: Any, slot: int, day: int, gap: int) -> None:
    """Fill the calendar's columns. `day` and `slot` are those of the day forecast.

    The weekday enters through this series' own record on it. Given the weekday or the season
    outright, a network memorizes what the market did on its few training dates.
    """
    weekday = (day + 3) % 7
    x[0], x[1] = weekday >= 5, 12 * m[WEEKDAYS + weekday]
    x[2], x[3] = min(gap - 1, 10) / 3, 60 * m[SEASONALITY]
    # Shut at this time in both earlier years: the next row may come after a holiday.
    shut = _entry(ring, slot, 365) == 0 and _entry(ring, slot, 730) == 0
    x[4] = m[COUNT] > 500 and shut and _entry(ring, slot, 364) == 0
    x[5], x[6] = _move(ring, slot, QUARTER), _move(ring, slot, 4 * QUARTER)
    x[7] = _move(ring, slot, 2 * QUARTER) + _move(ring, slot, 3 * QUARTER)
    x[8] = _move(ring, slot, 8 * QUARTER)
    x[9], x[10] = _quarters(ring, slot, 1), _quarters(ring, slot, -1)
    x[11], x[12] = _quarters(ring, slot, 7), _quarters(ring, slot, -7)
    nearby = 0.0
    for shift in range(2, 7):
        nearby += _quarters(ring, slot, shift) + _quarters(ring, slot, -shift)
    x[13] = nearby / 4


@helper
def _write_range(x: Any, m: Any, r: float, bar: Any, ring: Any, slot: int) -> None:
    overnight, high, low = bar
    scale = _scale(m)
    x[0], x[1] = 1, _contrast(high - low, 1.8 * scale)
    x[2], x[3] = _squash(high / scale), _squash(low / scale)
    x[4], x[5] = _squash(overnight / scale), _squash(abs(overnight) / scale)
    x[6], x[7] = _squash(abs(r - overnight) / scale), (high < 0.03 * scale) - (-low < 0.03 * scale)
    x[8], x[9] = 2 * _contrast(m[RANGE_2], m[RANGE_40]), 3 * _contrast(m[RANGE_8], m[RANGE_40])
    x[10], x[11] = 3 * _contrast(m[RANGE_40], 2 * scale), 2 * _contrast(m[RANGE_250], m[RANGE_40])
    x[12] = _contrast(m[OVERNIGHT_120], 0.25 * m[RANGE_250])
    x[13] = _contrast(max(high, -r) - min(low, -r), m[RANGE_8])
    x[14] = _move(ring, slot, 4 * QUARTER) + 0.5 * _move(ring, slot, 8 * QUARTER)
    x[15], x[16] = _quarters(ring, slot, 0), _quarters(ring, slot, 7) + _quarters(ring, slot, -7)
    x[17] = _quarters(ring, slot, 1) + _quarters(ring, slot, -1)
    x[18] = min(m[RANGE_COUNT], 100) / 100 - 1


@kernel
def write_features(
    columns: Any, rows: Any, spans: Any, memory: Any, rings: Any, out: Any, scales: Any
) -> None:
    """Advance `memory` and `rings` over each span: (first row, length, skipped, place in `out`).

    Inputs are written for all but a span's skipped rows. `columns` gives the first column of the
    scale-free, calendar and range groups, or -1 to leave one out. `rows` holds days, returns and,
    unless empty, opens, highs and lows. The second ring is of overnight moves.
    """
    days, returns, opens, highs, lows = rows
    for series in range(len(spans)):
        first, length, skipped, place = spans[series]
        m, moves, gaps = memory[series], rings[series, 0], rings[series, -1]
        for t in range(length):
            row = first + t
            r, day = float(returns[row]), int(days[row])
            slot, weekday = day % RING_DAYS, (day + 3) % 7
            gap = day - int(m[LAST_DAY]) if m[COUNT] else 1
            for ago in range(min(gap, RING_DAYS)):
                moves[slot - ago] = gaps[slot - ago] = 0  # a negative index wraps
            # A series' first moves have no scale to be measured against but their own.
            scale = _scale(m) if m[SCALE] > 0 else max(abs(r), NO_SCALE)
            recent = 0.5 * (scale + m[SIZE_8])
            moves[slot] = _to_byte(r / recent)
            _remember_return(m, r, r / scale, weekday, _quarters(moves, slot, 0))
            m[LAST_DAY] = day

            has_range = len(highs) > 0 and highs[row] >= lows[row]  # false for NaN
            bar = (0.0, 0.0, 0.0)
            if has_range:
                overnight = r + opens[row] if math.isfinite(opens[row]) else 0.0
                bar = (overnight, max(float(highs[row]), 0.0), min(float(lows[row]), 0.0))
                _remember_range(m, max(bar[1], -r) - min(bar[2], -r), overnight)
                gaps[slot] = _to_byte(1.5 * overnight / recent)
            if t < skipped:
                continue

            x = out[place + t - skipped]
            ahead = _days_to_next(moves, slot, weekday, m[COUNT])
            next_slot = (slot + ahead) % RING_DAYS
            if columns[0] >= 0:
                scales[place + t - skipped] = _scale(m)
                _write_scale_free(x[columns[0] :], m, r)
            if columns[1] >= 0:
                _write_calendar(x[columns[1] :], m, moves, next_slot, day + ahead, gap)
            if has_range:
                _write_range(x[columns[2] :], m, r, bar, gaps, next_slot)


@kernel
def copy_spans(values: Any, spans: Any, out: Any) -> None:
    """Copy each span's rows, less the skipped ones, to their place in `out`."""
    for first, length, skipped, place in spans:
        source, target = values[first + skipped :], out[place:]
        for t in range(length - skipped):
            target[t] = source[t]
