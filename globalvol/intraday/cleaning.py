"""Clean one day's rows into one price path.

The rules, P1 to T4, are those of Barndorff-Nielsen, Hansen, Lunde and Shephard, "Realized
kernels in practice: trades and quotes". Each looks only at the day itself.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, uniform_filter1d

from globalvol.core.clock import MINUTE
from globalvol.intraday.session import Spans, time_open, within
from globalvol.intraday.store import Rows
from globalvol.intraday.ticks import CORRECTED, IRREGULAR

Prices = NDArray[np.float64]
ALL_EXCHANGES = -1
_WIDEST_SPREAD = 50  # times the day's median
_NEIGHBOURS, _FURTHEST = 50, 10  # mean absolute deviations from the neighbours' median
_LEAST_LONE, _LONE = 2.0, 20  # a lone price is this many percent out, and this many usual moves
_USUAL_MOVE = 1.0  # percent, on a day with too few moves to tell
_SLACK = 1e-9  # relative, so that rounding does not decide a price on a bound


class PricePath(NamedTuple):
    """One day's clean prices, in order of time."""

    times: NDArray[np.int64]  # rising, on the trading clock
    prices: Prices
    bar: int = 0  # the bars' length, or 0 for ticks


@dataclass
class Cleaner:
    """Applies the rules, and counts the rows that each takes out."""

    strict: bool = True  # otherwise only hours and impossible prices
    exchange: int | None = None  # the one to keep, or ALL_EXCHANGES; by default the day's busiest
    off_exchange: int = -1  # TAQ's D: reported late, so never chosen by default
    dropped: Counter[str] = field(default_factory=Counter)

    def keep(self, rows: Rows, good: NDArray[np.bool_], otherwise: str) -> Rows:
        """Keep the good rows, and count the others under the reason `otherwise`."""
        if not (bad := len(rows) - int(good.sum())):
            return rows
        self.dropped[otherwise] += bad
        return rows.compress(good)

    def trades(self, rows: Rows, spans: Spans, quotes: Rows | None = None) -> PricePath:
        """Clean trades by rules P1 to P3 and T1 to T4, against the quotes if there are any."""
        rows = self._one_exchange(self._in_hours(rows, spans))
        if not self.strict:
            return PricePath(rows["time"], rows["price"])
        rows = self.keep(rows, rows["flag"] != CORRECTED, "corrected")  # T1
        rows = self.keep(rows, rows["flag"] != IRREGULAR, "under an irregular condition")  # T2
        rows = self._merged(rows, ["price"])  # T3
        if quotes is not None and len(rows):
            own = quotes["exchange"] == rows["exchange"][0]
            if own.any() and self.exchange != ALL_EXCHANGES:
                quotes = quotes.compress(own)
            quotes = Cleaner(off_exchange=self.off_exchange).quote_rows(quotes, spans)
        if quotes is not None and len(quotes):
            rows = self.keep(rows, _near_quotes(rows, quotes), "far outside the quotes")  # T4
        else:
            rows = self.keep(rows, _near_neighbours(rows["price"]), "far from their neighbours")
        return _path(self._without_lone_prices(rows))

    def quotes(self, rows: Rows, spans: Spans) -> PricePath:
        """Clean quotes, and take their mid-prices."""
        rows = self.quote_rows(rows, spans)
        rows["price"] = _mid(rows)
        rows = self._without_lone_prices(rows)
        return PricePath(rows["time"], rows["price"])

    def quote_rows(self, rows: Rows, spans: Spans) -> Rows:
        """Clean quotes by rules P1 to P3 and Q1 to Q4."""
        rows = self.keep(rows, _possible(rows["other"]), "without a positive price")
        rows = self._one_exchange(self._in_hours(rows, spans))
        if not self.strict or not len(rows):
            return rows
        rows = self.keep(rows, rows["other"] >= rows["price"], "crossed")  # Q2
        spreads = rows["other"] - rows["price"]
        if spreads.any():
            widest = _WIDEST_SPREAD * np.median(spreads[spreads > 0])
            rows = self.keep(rows, spreads <= widest, "with a wide spread")  # Q3
        rows = self._merged(rows, ["price", "other"])  # Q1
        return self.keep(rows, _near_neighbours(_mid(rows)), "far from their neighbours")  # Q4

    def prices(self, rows: Rows, spans: Spans) -> PricePath:
        """Clean prices that were sampled already, by rules P1 to P3 and that on lone prices."""
        rows = self._merged(self._one_exchange(self._in_hours(rows, spans)), ["price"])
        kept = self._without_lone_prices(rows)
        return PricePath(kept["time"], kept["price"], _path(rows).bar)

    def bars(self, rows: Rows, spans: Spans, stamped_at_end: bool) -> PricePath:
        """Take the first bar's open at its start, and then each close at its bar's end."""
        length = usual_step(rows["time"])
        if not stamped_at_end:
            rows = rows.copy()
            # A bar that the close cuts short, as the last hourly one is, ends with the session.
            ends = rows["time"] + length
            for start, end in spans:
                ends[(rows["time"] >= start) & (rows["time"] < end) & (ends > end)] = end
            rows["time"] = ends
        rows = self._one_exchange(self._in_hours(rows, spans, before=1))
        rows = self._merged(rows, ["price", "other"])
        if self.strict and len(rows):
            traded = (rows["size"] > 0) | (np.diff(rows["price"], prepend=np.nan) != 0)
            in_session = np.arange(len(rows)) <= np.flatnonzero(traded)[-1]
            rows = self.keep(rows, in_session, "filler after the close")
        times, prices = rows["time"], rows["price"]
        if len(rows) and _possible(rows["other"][0]):
            times = np.append(max(times[0] - length, 0), times)
            prices = np.append(rows["other"][0], prices)
        good = self._not_lone(prices)
        return PricePath(times[good], prices[good], length)

    def _without_lone_prices(self, rows: Rows) -> Rows:
        return rows.compress(self._not_lone(rows["price"]))

    def _not_lone(self, prices: Prices) -> NDArray[np.bool_]:
        """Mark the prices to keep, and count the others. This rule needs few neighbours."""
        lone = _is_lone(prices) if self.strict else np.zeros(len(prices), bool)
        if lone.any():
            self.dropped["far out and straight back"] += int(lone.sum())
        return ~lone

    def _in_hours(self, rows: Rows, spans: Spans, before: int = 0) -> Rows:
        """Keep positive prices within the hours (P1 and P2), in order on the trading clock."""
        rows = self.keep(rows, within(rows["time"], spans, before), "outside the hours")
        rows = self.keep(rows, _possible(rows["price"]), "without a positive price").copy()
        # Where summer time starts or ends within a session, the wall clock jumps.
        utc = rows["time"] - rows["offset"].astype(np.int64) * MINUTE
        shift = rows["offset"] - rows["offset"][utc.argmin()] if len(rows) else rows["offset"]
        rows["time"] = time_open(rows["time"], spans) - shift.astype(np.int64) * MINUTE
        return rows.take(np.argsort(utc, kind="stable")) if (utc[1:] < utc[:-1]).any() else rows

    def _one_exchange(self, rows: Rows) -> Rows:
        """Keep the chosen exchange, or else the day's busiest (P3)."""
        chosen = self.exchange
        if chosen is None and self.strict and len(rows):
            volume = np.bincount(rows["exchange"], np.nan_to_num(rows["size"]).clip(0) + 1.0)
            if 0 <= self.off_exchange < len(volume):
                volume[self.off_exchange] = min(volume[self.off_exchange], 0.5)
            chosen = int(volume.argmax())
        if chosen in (None, ALL_EXCHANGES):
            return rows
        return self.keep(rows, rows["exchange"] == chosen, "from other exchanges")

    def _merged(self, rows: Rows, prices: list[str]) -> Rows:
        """Merge the rows of each time stamp into one, with the median price."""
        first = np.diff(rows["time"], prepend=rows["time"][:1] - 1) != 0
        merged = self.keep(rows, first, "merged by time stamp")
        if len(merged) < len(rows):
            starts = np.flatnonzero(first)
            counts = np.diff(starts, append=len(rows))
            for name in prices:
                ranked = rows[name][np.lexsort((rows[name], rows["time"]))]
                low, high = ranked[starts + (counts - 1) // 2], ranked[starts + counts // 2]
                merged[name] = (low + high) / 2
        return merged


def usual_step(times: NDArray[np.int64]) -> int:
    """Find the commonest gap between stamps, or 0 for a single stamp."""
    steps, counts = np.unique(np.diff(np.unique(times)), return_counts=True)
    return int(steps[counts.argmax()]) if len(steps) else 0


def _path(rows: Rows) -> PricePath:
    """Make a path of the rows. Prices that mostly come at one step count as the closes of bars."""
    steps = np.sort(np.diff(rows["time"]))
    sampled = len(steps) > 2 and steps[0] == steps[len(steps) // 2]
    return PricePath(rows["time"], rows["price"], int(steps[0]) if sampled else 0)


def _possible(prices: Prices) -> NDArray[np.bool_]:
    return (prices > 0) & np.isfinite(prices)


def _mid(quotes: Rows) -> Prices:
    return (quotes["price"] + quotes["other"]) / 2


def _near_quotes(trades: Rows, quotes: Rows) -> NDArray[np.bool_]:
    """Mark the trades within a spread of the latest quote, and those before the first quote."""
    latest = np.searchsorted(quotes["time"], trades["time"], side="right") - 1
    bid, ask = quotes["price"][latest], quotes["other"][latest]
    room = ask - bid + _SLACK * ask
    return (latest < 0) | ((trades["price"] >= bid - room) & (trades["price"] <= ask + room))


def _is_lone(prices: Prices) -> NDArray[np.bool_]:
    """Mark each price far from the two beside it, which agree, on a day of small other moves."""
    moves, lone = 100 * np.diff(np.log(prices)), np.zeros(len(prices), bool)
    sizes = np.abs(moves)
    if len(prices) < 3 or sizes.max() < _LEAST_LONE:
        return lone
    out = np.minimum(sizes[:-1], sizes[1:])
    undone = np.abs(moves[:-1] + moves[1:]) < 0.2 * out
    usual = np.median(sizes[sizes > 0]) if np.count_nonzero(sizes) > 4 else _USUAL_MOVE
    lone[1:-1] = undone & (out > max(_LEAST_LONE, _LONE * usual))
    return lone


def _near_neighbours(prices: Prices) -> NDArray[np.bool_]:
    """Mark the prices near their rolling median, which follows a jump that is not soon undone."""
    logs = np.log(prices)
    moves = np.abs(np.diff(logs))
    if len(prices) <= _NEIGHBOURS or not moves.any():
        return np.ones(len(prices), bool)
    distance = np.abs(logs - median_filter(logs, _NEIGHBOURS + 1, mode="mirror"))
    # Where the price stands still, the floors keep a move of one tick from being an outlier.
    floor = max(distance.mean(), float(np.median(moves[moves > 0])))
    scale = np.maximum(uniform_filter1d(distance, _NEIGHBOURS + 1, mode="mirror"), floor)
    return distance <= _FURTHEST * scale
