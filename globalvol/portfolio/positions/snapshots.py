"""Tell dates that each list the whole book from the dates on which positions were bought."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from globalvol.core.dates import NO_DAY, iso
from globalvol.io.tables.other_tables import parse_dates
from globalvol.portfolio.positions.columns import MARKET_VALUES, Holdings, few

_OWN_HEADINGS = {"date", "series", "value", "proxy"}


def snapshot_days(rows: Holdings) -> NDArray[np.int32]:
    """The date of the snapshot that each row is in, or NO_DAY if the book is undated."""
    headings = rows.headings
    role: str | None = next((role for role in ("snapshot", "date") if role in headings), None)
    if role is None and "trade date" in headings and not rows.values_are(MARKET_VALUES):
        role = "trade date"
    if role is None:
        if bought := headings.get("purchase date") or headings.get("trade date"):
            rows.note(f"{bought!r} is not a snapshot's date, so every row is held on every day.")
        return np.full(len(rows), NO_DAY, np.int32)

    column = headings[role]
    days = parse_dates(rows.table[column], where=f"{rows.where}, column {column!r}")
    rows.require(days != NO_DAY, "date")
    books: dict[int, list[str]] = {}
    for day, name in sorted(zip(days.tolist(), rows.text("series"), strict=True)):
        books.setdefault(day, []).append(name)
    latest = max(books)
    held = set(books[latest])
    gone = few(name for names in books.values() for name in names if name not in held)
    if role != "snapshot" and len(books) > 1 and not _are_snapshots(rows, list(books.values())):
        rows.refuse(
            f"{column!r} looks like the date of each purchase or trade. If each date listed the "
            f"whole book, {gone or 'the earlier rows'} would be left out on {iso(latest)}. If all "
            "the rows are held now, at these values, delete the column. If each date does list "
            "the whole book, name the column 'as_of'."
        )
    if gone and role != "snapshot":
        rows.note(f"Each {column!r} lists the whole book. Not held on {iso(latest)}: {gone}.")
    return days


def _are_snapshots(rows: Holdings, books: list[list[str]]) -> bool:
    """Snapshots list the same series again and again, and purchases seldom do."""
    if rows.matches("side", "^(buy|sell|bought|sold|bot|sld)$").any():
        return False
    pairs = [(set(before), set(after)) for before, after in pairwise(books)]
    kept = sum(len(a & b) for a, b in pairs) / sum(min(len(a), len(b)) for a, b in pairs)
    if max(map(len, books)) > 1:
        documented = set(rows.table.column_names) <= _OWN_HEADINGS
        if not documented and len(set(books[-1])) <= len(set(books[-2])) / 2:
            return False  # half of the book would have been sold at once
        least = 0.5 if all(a & b for a, b in pairs) else 0.8
        return kept >= least or (documented and len(set(books[0])) > 1)
    # Lots of one series are all valued at today's price, and its snapshots are not.
    quantities = rows.numbers("quantity")
    with np.errstate(all="ignore"):
        prices = rows.numbers("value") / quantities
    lots = np.allclose(prices, prices[0], rtol=1e-4) and np.ptp(quantities) > 0
    return kept >= 0.9 and not lots
