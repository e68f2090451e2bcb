"""What a table's headings and titles say about its values."""

import re
from dataclasses import dataclass

from globalvol.data.reading.sheet import Sheet
from globalvol.data.reading.synonyms import key, role

_CRSP = {"permno", "permco", "ncusip", "prc", "retx", "dlyret", "dlyretx", "dlret", "vwretd"}
_KINDS = {
    "adjusted": "prices",
    "close": "prices",
    "total return": "simple-returns",
    "simple return": "simple-returns",
    "log return": "log-returns",
    "return": "returns",
}


@dataclass(frozen=True)
class Hint:
    kind: str | None = None  # may be just `returns`
    unit: str | None = None
    coded: bool = False  # CRSP: letters stand for missing values, and a price may be negated
    certain: bool = False  # stored in the file, so the values need no second look


def hint_of(name: str, sheet: Sheet) -> Hint:
    """`name` is the value column's, or empty if the columns are named for their series."""
    if sheet.stated and name == "return":
        return Hint(sheet.stated["kind"], sheet.stated["unit"], certain=True)
    keys = {key(field) for field in sheet.header.fields[:100]}
    kind, title = _KINDS.get(role(name)), sheet.header.title.lower()
    if _CRSP & keys and name:
        if key(name) in ("ret", "retx", "dlyret", "dlyretx"):
            return Hint("simple-returns", "fraction", coded=True)
        return Hint(kind, coded=kind == "prices")
    if "mktrf" in keys or (not name and re.search(r"-99\.99|created .{0,80}crsp", title)):
        return Hint("simple-returns", "percent")  # Ken French's library
    if key(name) == "ret":
        kind = "returns"
    if kind and kind != "prices" and re.search(r"(?i)(bps?|basis points)\W*$", name):
        return Hint(kind, "basis points")
    # pandas' pct_change gives fractions, whatever its name says.
    percent = re.search(r"%|(pct|percent)\W*$|^pct_?chg|涨跌幅", name.lower())
    return Hint(kind, "percent" if percent and kind != "prices" else None, key(name) == "ret")
