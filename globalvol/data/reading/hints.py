"""What a table's headings and titles say about its values."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from globalvol.io.tables.sheet import Sheet
from globalvol.io.tables.synonyms import key, role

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
    stored: Mapping[str, Any] = field(default_factory=dict, compare=False)  # by `prepare`


def hint_of(name: str, sheet: Sheet) -> Hint:
    """`name` is the value column's, or empty if the columns are named for their series."""
    if sheet.stated and name == "return":
        return Hint(sheet.stated["kind"], sheet.stated["unit"], certain=True, stored=sheet.stated)
    keys = {key(heading) for heading in sheet.header.fields[:100]}
    if name == "log_return" and {"series", "date", "return"} <= keys:  # as `prepare` writes text
        return Hint("log-returns", stored={"unadjusted": True} if "doubt" in keys else {})
    kind, title = _KINDS.get(role(name)), sheet.header.title.lower()
    if _CRSP & keys and name:
        if key(name) in ("ret", "retx", "dlyret", "dlyretx"):
            return Hint("simple-returns", "fraction", coded=True)
        return Hint(kind, coded=kind == "prices")
    if not name and re.search(r"-99\.99|created .{0,80}crsp", title):
        return Hint("simple-returns", "percent")  # Ken French's library
    if "mktrf" in keys or {"nodur", "durbl"} <= keys:
        return Hint("simple-returns")  # in percent from him, and in fractions from WRDS
    if key(name) == "totalreturn":
        kind = "simple-returns"
    if key(name) == "ret":
        kind = "returns"
    if kind and kind != "prices" and re.search(r"(?i)(bps?|basis points)\W*$", name):
        return Hint(kind, "basis points")
    # pandas' pct_change gives fractions, whatever its name says.
    percent = re.search(r"%|(pct|percent)\W*$|^pct_?chg|涨跌幅", name.lower())
    return Hint(kind, "percent" if percent and kind != "prices" else None, key(name) == "ret")
