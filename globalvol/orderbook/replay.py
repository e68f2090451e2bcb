"""Rebuild the book from a day's events. Its benchmark has the plain reference.

Orders sit in a hash table. Each side's levels are sorted with the best last, where most events
land, so opening or closing a level moves few others.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from globalvol.kernels.compile import kernel

# These are compiled in, and the compiled kernel is renewed only when this file changes.
ADD, CANCEL, AMEND, FILL, HIDDEN, AUCTION, PAUSE, RESUME = range(8)
UNKNOWN, REPEATED, OVERDRAWN, CROSSED = range(1, 5)
BID, ASK = range(2)
PRICE, SIZE, COUNT = range(3)
LEVELS = 10

_ID, _SIDE = 2, 3  # an order's columns, after PRICE and SIZE
_WIDE = 4  # a level's cells, padded to one vector
_NEAR, _WORST = 16, -(2**62)
_SCATTER = np.uint64(0x9E3779B97F4A7C15)


def replay(
    events: NDArray[Any], trading: NDArray[np.bool_], wanted: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int8]]:
    """Give the books just after the rising positions `wanted`, and each event's fault or 0.

    Books are (wanted, side, level, field), best level first, with zeros for an empty level.
    A crossed book is a fault only while `trading`, and when no fill follows at the same time.
    """
    books = np.zeros((len(wanted), 2, LEVELS, 3), np.int64)
    faults = np.zeros(len(events), np.int8)
    _replay(events, trading, wanted, books.reshape(-1), faults)
    return books, faults


@kernel
def _replay(events: Any, trading: Any, wanted: Any, books: Any, faults: Any) -> None:
    n_slots = 2
    while n_slots <= len(events) + len(events) // 4:
        n_slots *= 2
    slots = np.zeros(n_slots, np.int32)
    orders = np.empty((len(events) + 1, 4), np.int64)
    orders[0] = 0  # what an empty slot points to: an order with nothing left
    # Each side begins with an empty level that is worse than any other, and ends before its top.
    room = len(events) + 2
    levels, tops = np.empty(2 * room * _WIDE, np.int64), np.array([1, room + 1])
    levels[PRICE] = levels[room * _WIDE + PRICE] = _WORST
    n_orders = kept = 0

    # Inner functions, since an array passed to a helper has its references counted at each call.
    def at(level: int, field: int) -> Any:
        """Index a level's field, unsigned so that the index is not checked for a sign."""
        return np.uint64(level * _WIDE + field)

    def slot_of(order: int) -> int:
        """Find where `order` is, or would go."""
        slot = np.int64((np.uint64(order) * _SCATTER) >> np.uint64(32)) & (len(slots) - 1)
        while slots[slot] and orders[slots[slot], _ID] != order:
            slot = (slot + 1) & (len(slots) - 1)
        return int(slot)

    def change(side: int, price: int, size: int, count: int) -> None:
        """Add to a level, which opens and closes with its orders. Asks have negative prices."""
        key, bottom, top = price if side == BID else -price, side * room, tops[side]
        near = top - _NEAR > bottom and levels[at(top - _NEAR, PRICE)] < key
        place = top - _NEAR if near else bottom
        span = top - place
        while span > 1:  # a bisection without branches, for the last level below `key`
            half = span >> 1
            place += half & -np.int64(levels[at(place + half, PRICE)] < key)
            span -= half
        place += 1
        if place == top or levels[at(place, PRICE)] != key:
            for level in range(top, place, -1):
                for field in range(_WIDE):
                    levels[at(level, field)] = levels[at(level - 1, field)]
            levels[at(place, PRICE)] = key
            levels[at(place, SIZE)] = levels[at(place, COUNT)] = 0
            tops[side] += 1
        levels[at(place, SIZE)] += size
        levels[at(place, COUNT)] += count
        if not levels[at(place, COUNT)]:
            tops[side] -= 1
            for level in range(place, top - 1):
                for field in range(_WIDE):
                    levels[at(level, field)] = levels[at(level + 1, field)]

    def take(own: int, size: int) -> int:
        """Take `size` from an order, or all of it for 0, and return the fault."""
        left = orders[own, SIZE]
        if left:
            taken = size if 0 < size < left else left
            orders[own, SIZE] -= taken
            change(orders[own, _SIDE], orders[own, PRICE], -taken, -int(taken == left))
        return UNKNOWN if not left else OVERDRAWN if size > left else 0

    for i in range(len(events)):
        event, fault = events[i], 0
        kind = event.kind
        if kind <= FILL or (kind == AUCTION and event.order):
            slot = slot_of(event.order)
            own = slots[slot]
            if kind != ADD:
                fault = take(own, 0 if kind == AMEND else event.size)
            elif orders[own, SIZE]:
                fault = REPEATED
            else:
                if not own:
                    n_orders += 1
                    own = slots[slot] = n_orders
                orders[own, _ID], orders[own, _SIDE] = event.order, event.side
                orders[own, SIZE] = 0
            if kind in (ADD, AMEND) and not fault:
                orders[own, PRICE], orders[own, SIZE] = event.price, event.size
                change(orders[own, _SIDE], event.price, event.size, 1)
        if FILL <= kind <= AUCTION and event.taker:
            # Some feeds list an aggressive order whole, and others only its remainder, later.
            own = slots[slot_of(event.taker)]
            if orders[own, SIZE] or kind == AUCTION:
                fault = max(fault, take(own, event.size))

        crossed = levels[at(tops[BID] - 1, PRICE)] + levels[at(tops[ASK] - 1, PRICE)] >= 0
        if crossed and trading[i] and not fault:
            after = events[min(i + 1, len(events) - 1)]
            filling = FILL <= after.kind <= HIDDEN and after.time == event.time
            fault = 0 if filling and i + 1 < len(events) else CROSSED
        faults[i] = fault

        if kept < len(wanted) and wanted[kept] == i:
            for side in range(2):
                best, sign = tops[side] - 1, 1 - 2 * side
                for level in range(min(best - side * room, LEVELS)):
                    cell = np.uint64(3 * ((2 * kept + side) * LEVELS + level))
                    books[cell + np.uint64(PRICE)] = sign * levels[at(best - level, PRICE)]
                    books[cell + np.uint64(SIZE)] = levels[at(best - level, SIZE)]
                    books[cell + np.uint64(COUNT)] = levels[at(best - level, COUNT)]
            kept += 1
