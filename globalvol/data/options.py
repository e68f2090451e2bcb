"""Every reader option: each is a `gv.read` argument, a flag and a `data.*` key."""

from dataclasses import dataclass, field
from typing import Any

KINDS = ("prices", "log-returns", "simple-returns")
UNITS = ("percent", "fraction")


def _option(help: str, metavar: str = "NAME") -> Any:
    return field(default=None, metadata={"help": help, "metavar": metavar})


def _names(help: str) -> Any:
    return field(default_factory=list, metadata={"help": help, "metavar": "NAME"})


@dataclass
class ReadOptions:
    """What is left unset is detected where that is safe, and asked for otherwise."""

    kind: str | None = _option(f"what the values are: {', '.join(KINDS)}", "KIND")
    unit: str | None = _option("the unit of returns: percent or fraction", "UNIT")
    series: list[str] = _names("read only these series")
    date_column: str | None = _option("the column of dates")
    series_column: str | None = _option("the column of series names in a long table")
    value_column: str | None = _option("the column of prices or returns")
    date_format: str | None = _option("a strptime pattern, such as %d/%m/%Y", "FORMAT")
    decimal: str | None = _option("the decimal mark, . or ,", "MARK")
    encoding: str | None = _option("the text encoding, such as cp1250")
    sheet: str | None = _option("a workbook's sheet, or one of a file's tables, by name or number")
    close_only: bool = field(default=False, metadata={"help": "ignore open, high and low"})
    features: list[str] = _names("keep these further columns as inputs")
    rv_column: str | None = _option("the column of daily realized variance")
    rv_unit: str | None = _option("percent or fraction, squared in a realized variance", "UNIT")
    labels: str | None = _option("a table with `series` and any group columns", "FILE")
