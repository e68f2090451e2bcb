"""Small days of order events, written out by hand."""

import pandas as pd

from globalvol.orderbook import read_days
from scripts.benchmarks.bench_orderbook import as_table

HEADER = "series,time,event,side,price,size,order,taker"
OPENING = """
09:30:00,add,buy,9.99,100,b1,
09:30:00,add,buy,9.99,200,b2,
09:30:00,add,buy,9.98,500,b3,
09:30:00,add,sell,10.01,100,s1,
09:30:00,add,sell,10.02,300,s2,
09:30:00,add,sell,10.05,400,s3,
"""


def event_text(rows, series="ABC", date="2024-03-01"):
    return "".join(f"{series},{date} {row}\n" for row in rows.split())


def day_of(rows, folder):
    """OPENING, on lines 2 to 7, and then `rows`."""
    path = folder / "events.csv"
    path.write_text(f"{HEADER}\n{event_text(OPENING + rows)}")
    (day,) = read_days(path)
    return day


def write_days(days, path):
    table = pd.concat(map(as_table, days)).sort_values("time", kind="stable")
    table.to_parquet(path) if path.suffix == ".parquet" else table.to_csv(path, index=False)
    return path
