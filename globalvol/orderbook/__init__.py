"""Rebuild books from order events, and compute the inputs and target of Liu's chapter 3.

`feeds` reads files a day at a time, `replay` rebuilds the book, and `trades` keeps it just after
each trade. `inputs` and `samples` prepare those for `models`. Only the study imports this package.
"""

from globalvol.orderbook.feeds import read_days
from globalvol.orderbook.inputs import Windows, inputs_of
from globalvol.orderbook.trades import trades_of

__all__ = ["Windows", "inputs_of", "read_days", "trades_of"]
