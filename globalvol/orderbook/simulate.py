"""Simulate a book whose only signal lies in its history.

With probability `signal`, the mid-price's move before a trade is one tick in the direction of the
trade DELAY trades earlier, and otherwise it is a coin's toss. The return over the next 20 trades
then depends on the trades at lags 10 to 29, and on nothing in the snapshot.
"""

from collections import deque
from collections.abc import Iterator
from itertools import count
from random import Random

import numpy as np

from globalvol.core.clock import MINUTE, SECOND
from globalvol.orderbook import replay as codes
from globalvol.orderbook.events import EVENT, PRICE_UNITS, Day
from globalvol.orderbook.replay import ASK, BID

DELAY = 30
_TICK, _LOT, _DEPTH = PRICE_UNITS // 100, 100, 12


def simulate_days(
    stocks: int, days: int, trades: int, signal: float, seed: int = 0
) -> Iterator[Day]:
    """Simulate days with an opening auction, a break, hidden fills and about `trades` trades."""
    for stock in range(stocks):
        for day in range(days):
            market = _Market(Random(f"{seed} {stock} {day}"))
            market.trade_a_day(trades, signal)
            events = np.zeros(len(market.events), EVENT)
            fields = ("time", "kind", "side", "price", "size", "order", "taker")
            for name, values in zip(fields, np.array(market.events).T, strict=True):
                events[name] = values
            events["row"] = np.arange(len(events)) + 1
            date = np.busday_offset(np.datetime64("2024-01-02"), day)
            yield Day(f"SIM{stock + 1}", date, events, ["simulated event"])


class _Market:
    """A book whose spread is one tick. A side is a queue of levels, and a level one of orders."""

    def __init__(self, random: Random) -> None:
        self.random, self.names = random, count(1)
        self.time, self.bid = 9 * 60 * MINUTE, 5000 * _TICK
        self.events: list[tuple[int, ...]] = []
        self.sides: list[deque[deque[list[int]]]] = [deque(), deque()]

    def trade_a_day(self, trades: int, signal: float) -> None:
        random = self.random
        self.note(codes.PAUSE)
        for side in (BID, ASK):
            for level in range(_DEPTH):
                self.sides[side].append(deque())
                self.add(side, level)
        buyer, seller = next(self.names), next(self.names)
        self.note(codes.ADD, BID, self.bid + _TICK, _LOT, buyer)
        self.note(codes.ADD, ASK, self.bid, _LOT, seller)
        self.note(codes.AUCTION, BID, self.bid, _LOT, buyer, seller)
        self.note(codes.RESUME)

        taken: list[int] = []  # the side that each trade took from
        for trade in range(trades):
            if trade == trades // 2:
                self.note(codes.PAUSE)
                self.time += 30 * MINUTE
                self.note(codes.RESUME)
            self.time += 1 + int(random.expovariate(trades / (300 * MINUTE)))
            follows = trade >= DELAY and random.random() < signal
            self.move(taken[-DELAY] if follows else random.getrandbits(1))
            self.stir()
            taken.append(random.getrandbits(1))
            self.trade(taken[-1])
            self.time += SECOND // 10**6

    def note(self, kind: int, *fields: int) -> None:
        self.events.append((self.time, kind, *fields, *[0] * (5 - len(fields))))

    def price(self, side: int, level: int) -> int:
        return self.bid + _TICK * (level + 1 if side == ASK else -level)

    def add(self, side: int, level: int) -> None:
        name, size = next(self.names), _LOT * self.random.randint(1, 5)
        self.sides[side][level].append([name, size])
        self.note(codes.ADD, side, self.price(side, level), size, name)

    def move(self, towards: int) -> None:
        """Move the price a tick: one side's best level is cancelled, and the other takes it."""
        other = 1 - towards
        for side, level in (
            (towards, self.sides[towards].popleft()),
            (other, self.sides[other].pop()),
        ):
            for name, _ in level:
                self.note(codes.CANCEL, side, 0, 0, name)
        self.bid += _TICK if towards == ASK else -_TICK
        self.sides[towards].append(deque())
        self.sides[other].appendleft(deque())
        self.add(towards, _DEPTH - 1)
        self.add(other, 0)

    def stir(self) -> None:
        side, level = self.random.getrandbits(1), self.random.randrange(_DEPTH)
        orders = self.sides[side][level]
        if len(orders) < 3:
            self.add(side, level)
        else:
            orders[-1][1] = _LOT * self.random.randint(1, 5)
            self.note(codes.AMEND, side, self.price(side, level), orders[-1][1], orders[-1][0])

    def trade(self, side: int) -> None:
        orders, wanted = self.sides[side][0], _LOT * self.random.randint(2, 4)
        while sum(size for _, size in orders) <= wanted:  # so that no trade moves the price itself
            self.add(side, 0)
        taker, price = next(self.names), self.price(side, 0)
        if self.random.random() < 0.1:
            self.note(codes.HIDDEN, side, price, _LOT, 0, taker)
        while wanted:
            size = min(wanted, orders[0][1])
            self.note(codes.FILL, side, price, size, orders[0][0], taker)
            wanted, orders[0][1] = wanted - size, orders[0][1] - size
            if not orders[0][1]:
                orders.popleft()
