"""Rebuild the book from a day's events. scripts/bench_orderbook.py has the plain reference.

Orders sit in a hash table. Each side's levels are sorted with the best last, where most events
land, so opening or closing a level moves few others.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from globalvol.kernels.compile import helper, kernel

# These are compiled in, and the compiled kernel is renewed only when this file changes.
ADD, CANCEL, AMEND, FILL, HIDDEN, AUCTION, PAUSE, RESUME = range(8)
UNKNOWN, REPEATED, OVERDRAWN, CROSSED = range(1, 5)
BID, ASK = range(2)
PRICE, SIZE, COUNT = range(3)
LEVELS = 10

_ID, _SIDE = 2, 3  # an order's columns, after PRICE and SIZE
_SCATTER = np.uint64(0x9E3779B97F4A7C15)


def replay(
    events: NDArray[Any], trading: NDArray[np.bool_], wanted: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int8]]:
    """The books just after the rising positions `wanted`, and each event's fault or 0.

    Books are (wanted, side, level, field), best level first, with zeros for an empty level.
    A crossed book is a fault only while `trading`, and when no fill follows at the same time.
    """
    books = np.zeros((len(wanted), 2, LEVELS, 3), np.int64)
    faults = np.zeros(len(events), np.int8)
    _replay(events, trading, wanted, books, faults)
    return books, faults


@helper
def _slot(slots: Any, orders: Any, order: int) -> int:
    """Where `order` is, or would go."""
    mask = len(slots) - 1
    slot = int(np.int64((np.uint64(order) * _SCATTER) >> np.uint64(32))) & mask
    while slots[slot] and orders[slots[slot], _ID] != order:
        slot = (slot + 1) & mask
    return slot


@helper
def _change(levels: Any, depth: Any, side: int, price: int, size: int, count: int) -> None:
    """Add to a level, which opens and closes with its orders. Asks are kept as negative prices."""
    key, top = price if side == BID else -price, depth[side]
    place, near = top, max(top - 8, 0)
    while place > near and levels[side, place - 1, PRICE] >= key:
        place -= 1
    if place == near:
        low = 0
        while low < place:
            middle = (low + place) >> 1
            if levels[side, middle, PRICE] < key:
                low = middle + 1
            else:
                place = middle
    if place == top or levels[side, place, PRICE] != key:
        for level in range(top, place, -1):
            for field in range(3):
                levels[side, level, field] = levels[side, level - 1, field]
        levels[side, place, PRICE] = key
        levels[side, place, SIZE] = levels[side, place, COUNT] = 0
        depth[side] += 1
    levels[side, place, SIZE] += size
    levels[side, place, COUNT] += count
    if not levels[side, place, COUNT]:
        depth[side] -= 1
        for level in range(place, depth[side]):
            for field in range(3):
                levels[side, level, field] = levels[side, level + 1, field]


@helper
def _take(levels: Any, depth: Any, orders: Any, own: int, size: int) -> int:
    """Take `size` from an order, or all of it for 0, and return the fault."""
    left = orders[own, SIZE]
    if not left:
        return UNKNOWN
    taken = size if 0 < size < left else left
    orders[own, SIZE] -= taken
    _change(levels, depth, orders[own, _SIDE], orders[own, PRICE], -taken, -int(taken == left))
    return OVERDRAWN if size > left else 0


@kernel
def _replay(events: Any, trading: Any, wanted: Any, books: Any, faults: Any) -> None:
    n_slots = 2
    while n_slots <= len(events) + len(events) // 4:
        n_slots *= 2
    slots = np.zeros(n_slots, np.int32)
    orders = np.empty((len(events) + 1, 4), np.int64)
    orders[0] = 0  # what an empty slot points to: an order with nothing left
    levels, depth = np.empty((2, len(events) + 1, 3), np.int64), np.zeros(2, np.int64)
    n_orders = kept = 0

    for i in range(len(events)):
        event, fault = events[i], 0
        kind = event.kind
        if kind <= FILL or (kind == AUCTION and event.order):
            slot = _slot(slots, orders, event.order)
            own = slots[slot]
            if kind != ADD:
                fault = _take(levels, depth, orders, own, 0 if kind == AMEND else event.size)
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
                _change(levels, depth, orders[own, _SIDE], event.price, event.size, 1)
        if FILL <= kind <= AUCTION and event.taker:
            # Some feeds list an aggressive order whole, and others only its remainder, later.
            own = slots[_slot(slots, orders, event.taker)]
            if orders[own, SIZE] or kind == AUCTION:
                fault = max(fault, _take(levels, depth, orders, own, event.size))

        bids, asks = depth[BID], depth[ASK]
        crossed = bids and asks and levels[BID, bids - 1, PRICE] >= -levels[ASK, asks - 1, PRICE]
        if crossed and trading[i] and not fault:
            after = events[min(i + 1, len(events) - 1)]
            filling = FILL <= after.kind <= HIDDEN and after.time == event.time
            fault = 0 if filling and i + 1 < len(events) else CROSSED
        faults[i] = fault

        if kept < len(wanted) and wanted[kept] == i:
            for side in range(2):
                for level in range(min(depth[side], LEVELS)):
                    place = depth[side] - 1 - level
                    books[kept, side, level, PRICE] = (1 - 2 * side) * levels[side, place, PRICE]
                    books[kept, side, level, SIZE] = levels[side, place, SIZE]
                    books[kept, side, level, COUNT] = levels[side, place, COUNT]
            kept += 1
