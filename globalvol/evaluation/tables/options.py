"""How to read a table of forecasts: each option is a flag, a `table.*` key and an argument."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from globalvol.core.errors import check_choice, check_range, option
from globalvol.io.read_options import described, given_options

_CHOICES = {
    "dated_by": ("target", "origin"),
    "tail": ("left", "right"),
    "unit": ("percent", "fraction"),
    "returns": ("log", "simple"),
}
MOST_DAYS = 2520  # of a horizon: ten years
MOST_LEVELS = 20


def _switch(help: str) -> Any:
    return field(default=False, metadata={"help": help})


@dataclass
class TableOptions:
    """globalvol's own tables need none of these."""

    date_column: str | None = described("the column of dates")
    date_format: str | None = described("a strptime pattern, such as %d/%m/%Y", "FORMAT")
    series_column: str | None = described("the column of series, desks or books")
    realized_column: str | None = described("the column of returns, or of profit and loss")
    sigma_column: str | None = described("the column of standard deviations")
    var_column: list[str] = field(default_factory=list, metadata={"help": "a column of VaR"})
    es_column: list[str] = field(default_factory=list, metadata={"help": "the ES of each"})
    level: list[float] = field(
        default_factory=list,
        metadata={"help": "the level to test, or each VaR column's", "metavar": "P", "type": float},
    )
    horizon: int | None = described("the days that a row covers, if no column says", "N", type=int)
    dated_by: str | None = described(
        "target: a row's date is the last day forecast (default); origin: the last day used",
        "WHICH",
    )
    loss_positive: bool = _switch("VaR and ES are losses, written as positive numbers")
    realized_is_loss: bool = _switch("so are the outcomes")
    tail: str | None = described("left (default), or right for the VaR of a short", "SIDE")
    unit: str | None = described("of forecasts compared with prices: percent or fraction", "UNIT")
    returns: str | None = described("what those forecasts are of: log or simple returns", "KIND")
    as_written: bool = _switch("test a table that looks misread, such as a far too large VaR")


def table_option(name: str, value: object = None) -> str:
    return option(name, value, group="table")


def table_options(given: Mapping[str, Any]) -> TableOptions:
    options = given_options(TableOptions, given, "A table of forecasts")
    for name, allowed in _CHOICES.items():
        check_choice(table_option(name).removesuffix("="), getattr(options, name), allowed)
    horizon = table_option("horizon").removesuffix("=")
    check_range(horizon, options.horizon, 1, MOST_DAYS, whole=True)
    return options
