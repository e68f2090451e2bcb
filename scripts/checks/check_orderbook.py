"""The rebuilt Shanghai book against the exchange's own snapshots.

    python -m scripts.checks.check_orderbook FOLDER

A snapshot matches if its 60 prices, sizes and order counts all equal those of the book at some
moment within the second that stamps it.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from globalvol.core.clock import SECOND
from globalvol.orderbook import read_days
from globalvol.orderbook.events import PRICE_UNITS
from globalvol.orderbook.replay import replay
from scripts.arguments import existing, new_parser


def compare(folder: Path) -> pd.DataFrame:
    """For each snapshot of continuous trading, the seconds from its stamp to the nearest match.

    That is 0 for a match within the stamp, and NaN if the book never looks like the snapshot.
    """
    (day,) = read_days(folder)
    books, _ = replay(day.events, day.spells() >= 0, np.arange(len(day.events)))
    begins = day.times()
    ends = np.append(begins[1:], 86_400 * SECOND)
    moments: dict[bytes, list[int]] = {}
    for position, book in enumerate(books):
        moments.setdefault(book.tobytes(), []).append(position)

    table = pd.read_csv(folder / "snapshot.csv.gz")
    stamps = pd.to_timedelta(table["UpdateTime"]).to_numpy("timedelta64[ns]").astype(np.int64)
    # The status is TRADE at lunch too, and from the opening auction's end.
    trading = np.searchsorted(np.ravel(day.hours), stamps, "right") % 2 == 1
    trading &= (table["InstruStatus"] == "TRADE").to_numpy()
    names = [
        name
        for side, letter in (("Bid", "B"), ("Ask", "S"))
        for n in range(1, 11)
        for name in (f"{side}Price{n}", f"{side}Volume{n}", f"NumOrders{letter}{n}")
    ]
    cells = table.loc[trading, names].fillna(0).to_numpy().reshape(-1, 2, 10, 3)
    snapshots = np.rint(cells * [PRICE_UNITS, 1, 1]).astype(np.int64)

    offsets = []
    for stamp, snapshot in zip(stamps[trading], snapshots, strict=True):
        same = moments.get(snapshot.tobytes(), [])
        late, early = begins[same] - (stamp + SECOND - 1), ends[same] - stamp
        away = np.maximum(late, 0) + np.minimum(early, 0)
        offsets.append(min(away, key=abs, default=np.nan) / SECOND)
    return pd.DataFrame({"stamp": table.loc[trading, "UpdateTime"], "offset": offsets})


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument(
        "folder", type=existing, help="a stock's orders, trades and snapshot.csv.gz"
    )
    found = compare(parser.parse_args().folder)
    rest = found[found["offset"] != 0]
    share = 1 - len(rest) / len(found)
    print(f"{len(found) - len(rest):,} of {len(found):,} snapshots match in time: {share:.2%}")
    print(
        f"{rest['offset'].count()} match at another time, and {rest['offset'].isna().sum()} never"
    )
    if len(rest):
        print(rest.to_string(index=False, max_rows=40))


if __name__ == "__main__":
    main()
