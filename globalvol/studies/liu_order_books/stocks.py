"""The stocks that the study runs on, and the summary that opens its report."""

from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from globalvol.core.errors import InputError, warn
from globalvol.orderbook import read_days, trades_of
from globalvol.orderbook.inputs import VARIABLES
from globalvol.orderbook.replay import COUNT, LEVELS, PRICE
from globalvol.orderbook.samples import Stock
from globalvol.orderbook.simulate import simulate_days
from globalvol.orderbook.trades import Trades
from globalvol.studies.liu_order_books.settings import Settings

LEAST_ROWS = 100  # in each span


def load_stocks(settings: Settings) -> tuple[list[Stock], pd.DataFrame]:
    data, windows = settings.data, settings.windows
    if data.path is not None:
        days = read_days(data.path, data.series)
    elif data.series:
        raise InputError("data.series picks stocks from files. Name those with data.path.")
    else:
        days = simulate_days(**vars(settings.simulated), seed=settings.seed)
    gap = data.gap or windows.horizon + windows.history
    stocks, rows, left_out = [], [], []
    for name, own in groupby(days, lambda day: day.series):
        trades = [trades_of(day, data.max_faults) for day in own]
        stock = Stock.of(trades, windows, data.train, data.valid, gap)
        if min(map(len, stock.split)) < LEAST_ROWS:
            sizes = ", ".join(f"{len(part):,}" for part in stock.split)
            left_out.append(
                f"{name} has {sizes} trades in its spans, and needs {LEAST_ROWS} in each."
            )
        elif not all(np.ptp(stock.target[part]) for part in stock.split):
            left_out.append(f"The target of {name} is constant in one of its spans.")
        else:
            stocks.append(stock)
            rows.append(_summary(stock, trades))
            _say_what_is_missing(stock, trades)
    if not stocks:
        raise InputError(f"No stock can be studied. {' '.join(left_out[:5])}")
    for reason in left_out:
        warn(f"{reason} It is left out.")
    return stocks, pd.DataFrame(rows)


def _summary(stock: Stock, days: list[Trades]) -> dict[str, Any]:
    """Summarize the stocks as Liu's table 3.1 does, with what the feed gave."""
    price = np.concatenate([day.price for day in days])
    size = np.abs(np.concatenate([day.size for day in days]))
    spread = np.concatenate([np.diff(day.book[:, :, 0, PRICE]) for day in days])
    counts = pd.DataFrame(day.counts for day in days).sum()
    return {
        "Stock": stock.name,
        "Days": len(days),
        **counts.to_dict(),
        "Trades": len(size),
        "Tested": len(stock.split.test),
        "Inputs": len(stock.snapshot),
        "Price": price.mean(),
        "Spread": spread.mean(),
        "Mean size": round(size.mean()),
        "Median size": round(np.median(size)),
    }


def _say_what_is_missing(stock: Stock, days: list[Trades]) -> None:
    levels, fields = (min(day.book.shape[axis] for day in days) for axis in (2, 3))
    lacks = [f"only {levels} of {LEVELS} levels"] if levels < LEVELS else []
    if fields <= COUNT:
        lacks.append("no order counts")
    if lacks:
        dropped = ", ".join(name for name in VARIABLES if name not in stock.inputs)
        warn(
            f"{stock.name} has {' and '.join(lacks)}, so its snapshot has {len(stock.snapshot)} "
            f"inputs. These variables are dropped: {dropped or 'none'}."
        )
