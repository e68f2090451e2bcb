"""What a network of realized variance remembers of a series, and how each day changes it.

A fixed blend of moving averages of the log is the running forecast, and a day's surprise is its
distance from that. Saved models depend on these exact formulas: add a group rather than change one.
"""

import math
from typing import Any

from globalvol.kernels.compile import helper

HALF_LIVES = (1.0, 3.0, 8.0, 22.0, 66.0, 250.0)
_BLEND = (0.45, 0.15, 0.15, 0.1, 0.05, 0.1)
_LARGEST_SURPRISE = 4.0  # beyond a factor of 55, a value is more likely an error

# A track follows one log variance, and one of the same shape follows returns.
# A number in a name is a half-life in days.
COUNT, FORECAST, SURPRISE, PREVIOUS, AVERAGES = range(5)
SIZE_40, SIZE_3, MOVE = FORECAST, PREVIOUS, SURPRISE
OWN, MARKET, RETURNS, MARKET_RETURNS = range(0, 40, 10)
LAST_DAY, LEVEL_5, LEVEL_22, NOISE_10, NOISE_120, PEAKS, AUTOCORRELATION = range(40, 47)
RECENT_PEAK, LEVERAGE, RECENT_JUMP, COVARIANCE, MARKET_VARIANCE = range(47, 52)
SEASONALITY, FIRST_DAY, WEEKDAYS = range(52, 55)
MEMORY_SIZE = WEEKDAYS + 7

# A ring buffer has a byte per calendar day, on what followed that day: 0 if the market was shut.
SURPRISES, JUMPS, OWN_SURPRISES = range(3)  # the last: net of the market's
RINGS, RING_DAYS = 3, 2576  # seven years, and the weeks around their first day


@helper
def _average(m: Any, place: int, value: float, half_life: float, count: float) -> None:
    """Update an exponential average, which is a plain mean until the series is old enough."""
    m[place] += max(1 / count, 0.6931 / (half_life + 0.3466)) * (value - m[place])


@helper
def squash(z: float) -> float:
    return 0.5 * z / (1 + abs(z) / 8)


@helper
def _to_byte(value: float) -> int:
    return int(128.5 + 30 * min(max(value, -4.0), 4.0))


@helper
def entry(ring: Any, slot: int, ago: int) -> int:
    return int(ring[slot - ago if slot >= ago else slot - ago + RING_DAYS])


@helper
def value_at(ring: Any, slot: int, ago: int) -> float:
    mark = entry(ring, slot, ago)
    return (mark - 128) / 30 if mark else 0.0


@helper
def peak(ring: Any, slot: int, ago: int) -> float:
    """The part of a ring's value that lies between 0.4 and 1.9."""
    return min(max(entry(ring, slot, ago) - 140, 0), 45) / 30


@helper
def _follow_variance(m: Any, at: int, variance: float) -> float:
    """Add a day's variance to the track that begins at `at`, and give its surprise."""
    value, count = math.log(variance), m[at + COUNT] + 1
    expected = m[at + FORECAST] if count > 1 else value
    surprise = min(max(value - expected, -_LARGEST_SURPRISE), _LARGEST_SURPRISE)
    forecast = 0.0
    for k in range(len(HALF_LIVES)):
        _average(m, at + AVERAGES + k, expected + surprise, HALF_LIVES[k], count)
        forecast += _BLEND[k] * m[at + AVERAGES + k]
    m[at + COUNT], m[at + FORECAST], m[at + PREVIOUS] = count, forecast, m[at + SURPRISE]
    m[at + SURPRISE] = surprise
    return surprise


@helper
def _follow_return(m: Any, at: int, r: float) -> float:
    """Add a day's return to the track at `at`, and give its size in mean absolute returns."""
    count = m[at + COUNT] + 1
    z = r / (max(m[at + SIZE_40], 0.0 if count > 5 else abs(r)) + 1e-6)
    size = min(abs(r), 8 * m[at + SIZE_40] + 1e-2) if count > 5 else abs(r)
    _average(m, at + SIZE_40, size, 40, count)
    _average(m, at + SIZE_3, size, 3, count)
    for k in range(len(HALF_LIVES) - 1):
        _average(m, at + AVERAGES + k, squash(z), HALF_LIVES[k], math.inf)
    m[at + COUNT], m[at + MOVE] = count, squash(z)
    return abs(z)


@helper
def remember(m: Any, rings: Any, day: int, values: Any) -> int:
    """Add a day's variance and return, and the market's. Returns the days since the last row."""
    variance, r, market_variance, market_return = values
    last = int(m[LAST_DAY]) if m[COUNT] else day - 1
    slot = last % RING_DAYS
    if not m[COUNT]:
        m[FIRST_DAY] = day
    for ahead in range(1, min(day - last, RING_DAYS) + 1):
        for ring in range(RINGS):
            rings[ring, (slot + ahead) % RING_DAYS] = 0
    if day - last >= RING_DAYS:
        slot = (day - 1) % RING_DAYS

    previous = m[FORECAST]
    surprise = _follow_variance(m, OWN, variance)
    count, level = m[COUNT], variance if m[COUNT] == 1 else math.exp(previous + surprise)
    m[LAST_DAY], rings[SURPRISES, slot] = day, _to_byte(surprise)
    _average(m, LEVEL_5, level, 5, count)
    _average(m, LEVEL_22, level, 22, count)
    _average(m, NOISE_10, abs(surprise), 10, count)
    _average(m, NOISE_120, abs(surprise), 120, count)
    # These start from a typical series' value, which is zero.
    _average(m, PEAKS, max(surprise - 1, 0.0) - 0.012, 250, math.inf)
    _average(m, AUTOCORRELATION, surprise * m[PREVIOUS], 250, math.inf)
    _average(m, WEEKDAYS + (last + 3) % 7, surprise, 50, math.inf)
    _average(m, SEASONALITY, surprise * value_at(rings[SURPRISES], slot, 364), 500, math.inf)
    m[RECENT_PEAK] = max(surprise - 0.5, 0.95 * m[RECENT_PEAK])

    if math.isfinite(r):
        _average(m, LEVERAGE, m[RETURNS + MOVE] * surprise, 250, math.inf)
        jump = min(_follow_return(m, RETURNS, r), 12.0) / 3
        rings[JUMPS, slot] = _to_byte(jump - 0.3)
        m[RECENT_JUMP] = max(jump - 0.8, 0.95 * m[RECENT_JUMP])
    if market_variance > 0:
        common = _follow_variance(m, MARKET, market_variance)
        _average(m, COVARIANCE, surprise * common, 120, m[MARKET + COUNT])
        _average(m, MARKET_VARIANCE, common * common, 120, m[MARKET + COUNT])
        rings[OWN_SURPRISES, slot] = _to_byte(surprise - sensitivity(m) * common)
    if math.isfinite(market_return):
        _follow_return(m, MARKET_RETURNS, market_return)
    return day - last


@helper
def sensitivity(m: Any) -> float:
    """The slope of the series' surprises on the market's."""
    return min(max(m[COVARIANCE] / (m[MARKET_VARIANCE] + 0.01), 0.0), 1.5)
