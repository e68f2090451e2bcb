"""Daily prices from Yahoo Finance through yfinance: one ticker at a time, with a cache."""

import datetime
import logging
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd
import pyarrow as pa

from globalvol.errors import RunError, extra
from globalvol.output import atomic
from globalvol.progress import progress

CACHE_VERSION = 1
_WAITS = (30, 120, 480)  # seconds, after each refusal for too many requests
_FAILURES_IN_A_ROW = 5  # with causes other than the ticker, these mean that the service is down
_COLUMNS = ["Open", "High", "Low", "Close", "Volume"]


@dataclass
class Request:
    start: datetime.date | None = None
    end: datetime.date | None = None  # included
    pause: float = 1.0  # seconds between requests
    refresh: bool = False


def default_cache() -> Path:
    return Path(os.getenv("XDG_CACHE_HOME") or Path.home() / ".cache") / "globalvol" / "yahoo"


def download(
    tickers: Sequence[str], request: Request, cache: Path
) -> tuple[list[pd.DataFrame], dict[str, str]]:
    """A frame of adjusted prices for each ticker that has some, and the cause for each other."""
    yfinance = _yfinance()
    frames, failed = [], {}
    requests = outages = 0
    with progress("Downloading", len(tickers)) as step:
        for ticker in tickers:
            path = cache / f"v{CACHE_VERSION}" / f"{request.start}_{request.end}"
            path /= f"{quote(ticker, safe='')}.parquet"
            frame = None if request.refresh else _cached(path)
            if frame is None:
                time.sleep(request.pause if requests else 0)
                requests += 1
                try:
                    frame, outages = _fetch(yfinance, ticker, request), 0
                    with atomic(path) as draft:
                        frame.to_parquet(draft, index=False)
                except RunError:
                    raise
                except (yfinance.exceptions.YFTickerMissingError, LookupError) as error:
                    failed[ticker], outages = str(error), 0
                except Exception as error:  # yfinance passes on its HTTP library's own errors
                    failed[ticker], outages = str(error) or type(error).__name__, outages + 1
                    if outages == _FAILURES_IN_A_ROW:
                        raise _stopped(f"Yahoo Finance does not answer ({error})") from None
            if frame is not None:
                frames.append(frame)
            step(note=ticker)
    return frames, failed


def _yfinance() -> Any:
    yfinance = extra("yfinance", "download")
    yfinance.config.debug.hide_exceptions = False  # else a failure is just an empty frame
    logging.getLogger("yfinance").setLevel(logging.CRITICAL)
    return yfinance


def _cached(path: Path) -> pd.DataFrame | None:
    """Today's copy only. It is never extended, as each dividend changes all earlier prices."""
    try:
        fresh = datetime.date.fromtimestamp(path.stat().st_mtime) == datetime.date.today()
        return pd.read_parquet(path) if fresh else None
    except (OSError, pa.ArrowException):
        return None


def _fetch(yfinance: Any, ticker: str, request: Request) -> pd.DataFrame:
    span = {"start": str(request.start)} if request.start else {"period": "max"}
    if request.end:
        span["end"] = str(request.end + datetime.timedelta(days=1))  # which yfinance excludes
    for wait in (*_WAITS, None):
        try:
            history = yfinance.Ticker(ticker).history(**span, auto_adjust=True, actions=False)
            return _tidy(history, ticker, request)
        except yfinance.exceptions.YFRateLimitError:
            if wait is not None:
                logging.getLogger("globalvol").info("Too many requests: waiting %d s.", wait)
                time.sleep(wait)
    raise _stopped("Yahoo Finance keeps refusing, for too many requests")


def _tidy(history: pd.DataFrame, ticker: str, request: Request) -> pd.DataFrame:
    if history.empty:
        raise LookupError("no prices")
    # The index is in the exchange's time zone, where today's row may be an unfinished day.
    yesterday = pd.Timestamp.now(history.index.tz).date() - datetime.timedelta(days=1)
    frame = history[_COLUMNS].rename(columns=str.lower).reset_index(drop=True)
    frame.insert(0, "date", history.index.date)
    frame.insert(0, "series", ticker)
    frame = frame[(frame["date"] <= (request.end or yesterday)) & frame["close"].notna()]
    if frame.empty:
        raise LookupError("no finished days")
    return frame.drop_duplicates("date", keep="last")


def _stopped(cause: str) -> RunError:
    return RunError(f"{cause}. What arrived is cached: run the same command later to continue.")
