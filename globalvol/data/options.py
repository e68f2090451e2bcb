"""Every reader option: each is a `gv.read` argument, a flag and a `data.*` key."""

from dataclasses import dataclass, field, fields
from typing import Any

from globalvol.errors import InputError, nearest, option

KINDS = ("prices", "log-returns", "simple-returns")
UNITS = ("percent", "fraction")


def described(help: str, metavar: str = "NAME") -> Any:
    return field(default=None, metadata={"help": help, "metavar": metavar})


@dataclass
class ReadOptions:
    """What is left unset is detected where that is safe, and asked for otherwise."""

    kind: str | None = described(f"what the values are: {', '.join(KINDS)}", "KIND")
    unit: str | None = described("the unit of returns: percent or fraction", "UNIT")
    series: list[str] = field(default_factory=list, metadata={"help": "read only these series"})
    date_column: str | None = described("the column of dates")
    series_column: str | None = described("the column of series names in a long table")
    value_column: str | None = described("the column of prices or returns")
    date_format: str | None = described("a strptime pattern, such as %d/%m/%Y", "FORMAT")
    decimal: str | None = described("the decimal mark, . or ,", "MARK")
    encoding: str | None = described("the text encoding, such as cp1250")
    sheet: str | None = described(
        "a workbook's sheet, or one of a file's tables, by name or number"
    )
    reader: str | None = described("your own function from a file's path to a frame", "MODULE.NAME")
    close_only: bool = field(default=False, metadata={"help": "ignore open, high and low"})
    features: list[str] = field(
        default_factory=list, metadata={"help": "further columns as inputs"}
    )
    rv_column: str | None = described("the column of daily realized variance")
    rv_unit: str | None = described("percent or fraction, squared in a realized variance", "UNIT")
    labels: str | None = described("a table with `series` and any group columns", "FILE")


def read_options(given: dict[str, Any]) -> ReadOptions:
    """Options as callers give them: one name for a list, or a number for a name."""
    known = [each.name for each in fields(ReadOptions)]
    for name in given:
        if name not in known:
            raise TypeError(f"The reader has no option {name!r}.{nearest(name, known)}")
    options = ReadOptions(**{name: value for name, value in given.items() if value is not None})
    for name in ("series", "features"):
        names = getattr(options, name)
        setattr(
            options, name, [str(n) for n in ([names] if isinstance(names, str | int) else names)]
        )
    options.features = [name.strip() for each in options.features for name in each.split(",")]
    for name in (
        "date_column",
        "series_column",
        "value_column",
        "date_format",
        "sheet",
        "rv_column",
    ):
        if getattr(options, name) is not None:
            setattr(options, name, str(getattr(options, name)))
    choices = {"kind": KINDS, "unit": UNITS, "rv_unit": UNITS, "decimal": (".", ",")}
    for name, allowed in choices.items():
        if (value := getattr(options, name)) not in (None, *allowed):
            raise InputError(f"{option(name, value)}: choose {' or '.join(allowed)}.")
    for name in {"return", "open", "high", "low", "rv", "date", "series"} & set(options.features):
        raise InputError(f"{option('features', name)}: that name is taken. Rename the column.")
    return options
