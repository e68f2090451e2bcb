"""Every reader option: each is a `gv.read` argument, a flag and a `data.*` key."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, TypeVar, get_type_hints

from globalvol.core.errors import InputError, check_choice, nearest, option

RV_KINDS = ("variance", "volatility", "annual-variance", "annual-volatility")
KINDS = ("prices", "log-returns", "simple-returns")
UNITS = ("percent", "fraction")
TRUSTABLE = ("bad-ticks", "filler", "gaps", "not-daily", "unit-slips")
Options = TypeVar("Options")


def described(help: str, metavar: str = "NAME", **more: Any) -> Any:
    """An option that is unset by default. The arguments are those of its flag."""
    return field(default=None, metadata={"help": help, "metavar": metavar, **more})


@dataclass
class ReadOptions:
    """What is left unset is detected where that is safe, and asked for otherwise."""

    kind: str | None = described(f"what the values are: {', '.join(KINDS)}", "KIND")
    unit: str | None = described("the unit of returns: percent or fraction", "UNIT")
    adjusted: bool = field(
        default=False, metadata={"help": "prices allow for splits, so a fall of one half is real"}
    )
    trust: list[str] = field(
        default_factory=list,
        metadata={"help": f"take these as real: {', '.join(TRUSTABLE)}", "metavar": "WHAT"},
    )
    series: list[str] = field(default_factory=list, metadata={"help": "read only these series"})
    date_column: str | None = described("the column of dates")
    series_column: str | None = described("the column of series names in a long table")
    value_column: str | None = described("the column of prices or returns")
    date_format: str | None = described("a strptime pattern, such as %d/%m/%Y", "FORMAT")
    stamps: str | None = described("what unclear UTC stamps mark: close or midnight", "WHEN")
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
    rv_kind: str | None = described(f"what that column is: {', '.join(RV_KINDS)}", "KIND")
    labels: str | None = described("a table with `series` and any group columns", "FILE")


def given_options(kind: type[Options], given: Mapping[str, Any], owner: str) -> Options:
    """Options as callers give them: None for unset, one name for a list, a number for a name."""
    known, types, settings = vars(kind()), get_type_hints(kind), {}
    for name, value in given.items():
        if name not in known:
            raise InputError(f"{owner} has no option {name!r}.{nearest(name, known)}")
        if value is None:
            continue
        if isinstance(known[name], list) and isinstance(value, str | Real):
            value = [value]
        if types[name] == list[str]:
            value = [str(each) for each in value]
        elif types[name] == str | None and isinstance(value, Real):
            value = str(value)
        settings[name] = value
    return kind(**settings)


def read_options(given: Mapping[str, Any]) -> ReadOptions:
    options = given_options(ReadOptions, given, "The reader")
    options.features = [name.strip() for each in options.features for name in each.split(",")]
    options.trust = [name.strip() for each in options.trust for name in each.split(",")]
    for name in options.trust:
        check_choice(option("trust"), name, TRUSTABLE)
    choices = {"kind": KINDS, "unit": UNITS, "rv_unit": UNITS, "decimal": (".", ",")}
    choices |= {"stamps": ("close", "midnight"), "rv_kind": RV_KINDS}
    for name, allowed in choices.items():
        check_choice(option(name), getattr(options, name), allowed)
    for name in {"return", "open", "high", "low", "rv", "date", "series"} & set(options.features):
        raise InputError(f"{option('features', name)}: that name is taken. Rename the column.")
    return options
