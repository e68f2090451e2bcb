"""`gv.realize`: compute a row of realized measures for each series and day."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from globalvol.core.clock import MINUTE
from globalvol.core.dates import to_dates
from globalvol.core.errors import InputError, option
from globalvol.core.progress import progress
from globalvol.intraday import measures, noise
from globalvol.intraday.days import Days
from globalvol.intraday.options import RealizeOptions, intervals_of, realize_options
from globalvol.intraday.session import session_of
from globalvol.intraday.ticks import TickStore
from globalvol.io.destinations import announce, refuse_overwriting
from globalvol.io.tables.paths import paths_of
from globalvol.io.write_table import check_table_path, write_table

_LARGE_MOVE = 20.0  # percent, from one price to the next
_FEW = "fewer than two prices, so no row"
_SPARSE = "bars longer than the interval, so empty measures"
_NEGATIVE = "a negative tsrv or rk_th2, left as it is (rk_parzen never is)"
_FLAT = "a price that never moves, so measures of zero"
_JUMP = f"a lasting move of over {_LARGE_MOVE:.0f}% from one price to the next, which is measured"
_HUNDREDFOLD = 400.0  # percent log return: pence for pounds is 461


def realize(
    source: Any, *, out: str | os.PathLike[str] | None = None, **options: Any
) -> pd.DataFrame:
    """Measure daily realized variance from trades, quotes or bars, each day cleaned on its own.

    Args:
        source: What `gv.read` takes, with a time stamp in each row. A file may be larger than
            memory, and its rows in any order.
        out: A .csv, .parquet or .xlsx file to write, or `-` for standard output.
        **options: The flags of `globalvol realize`, such as `interval` (minutes between samples,
            5 by default), `hours`, `timezone` and `quotes`. A repeatable flag takes a list.

    Returns:
        A row for each `series` and `date`. For each interval, as here for 5: `rv5`, `rv5_ss`,
            `bpv5`, `medrv5`, `rsv5_down`, `rsv5_up`, `rq5` and `tpq5`. From every price: `tsrv`,
            `rk_parzen` and `rk_th2`. Then `open`, `high`, `low`, `close`, `n_prices` and
            `minutes`. Variances are in percent squared, and leave out the overnight move.

    Raises:
        InputError: The data is unreadable or ambiguous. The message names the place, or the
            option that settles it. Or `out` is one of the inputs.

    Example:
        >>> days = gv.realize("trades.csv", interval=[5, "30s"])
        >>> list(days.filter(regex="^rv"))
        ['rv5', 'rv5_ss', 'rv30s', 'rv30s_ss']
        >>> "rv" in gv.read(days, rv_column="rv5").channels
        True
    """
    settings = realize_options(options)
    if out is not None:
        check_table_path(out)
        inputs = [*(paths_of(source) or ()), *(paths_of(settings.quotes) or ())]
        refuse_overwriting([out], inputs)
    with progress("Realizing"):
        frame = _daily_measures(source, settings)
    if out is not None:
        write_table(frame, out)
        announce([out], f" ({frame['series'].nunique():,} series, {len(frame):,} rows)")
    return frame


def _daily_measures(source: Any, settings: RealizeOptions) -> pd.DataFrame:
    intervals = intervals_of(settings)
    session_of(settings)  # refuses bad hours before the work
    with TickStore() as store, TickStore() as quotes:
        days = Days(source, store, quotes, settings)
        rows = list(_measured(days, intervals))
    names = [name.format(label) for label in intervals for name in measures.NAMES]
    columns = [*names, *noise.NAMES, "open", "high", "low", "close", "n_prices", "minutes"]
    frame = pd.DataFrame(rows, columns=["series", "date", *columns])
    frame["date"] = to_dates(frame["date"].to_numpy(np.int64))
    for label in intervals:
        if rows and frame[f"rv{label}"].isna().all():
            raise InputError(
                f"{days.where} has prices less often than {option('interval', label)} samples "
                "them. Give an interval at least as long as its bars."
            )
    days.report(len(rows))
    return frame


def _measured(days: Days, intervals: dict[str, int]) -> Iterator[list[Any]]:
    for name, day, (times, prices, bar) in days.paths():
        if len(prices) < 2:
            days.notice(_FEW, name, day)
            continue
        logs = 100 * np.log(prices / prices[0])
        moves = np.abs(np.diff(logs))
        # Nothing confirms a day's first or last price.
        doubtful = moves[[0, -1]].max() > _LARGE_MOVE or moves.max() > _HUNDREDFOLD
        if doubtful and days.cleaner.strict:
            remedy = f"so no row ({option('no_clean', True)} takes it as real)"
            days.notice(f"a leap in price that may be a wrong price or unit, {remedy}", name, day)
            continue
        values: list[float] = []
        for interval in intervals.values():
            empty = [np.nan] * len(measures.NAMES)
            values += empty if bar > interval else measures.clock_measures(times, logs, interval)
        robust = noise.tick_measures(times, logs, jitter=not bar)
        problems = {
            _SPARSE: bar > min(intervals.values()),
            _NEGATIVE: min(robust) < 0,
            _FLAT: not logs.any(),
            _JUMP: moves.max() > _LARGE_MOVE,
        }
        for what, found in problems.items():
            if found:
                days.notice(what, name, day)
        span = round((times[-1] - times[0]) / MINUTE)
        ends = [prices[0], prices.max(), prices.min(), prices[-1]]
        yield [name, day, *values, *robust, *ends, len(prices), span]
