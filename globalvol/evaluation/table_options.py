"""How to read a table of forecasts: each option is a flag, a `table.*` key and an argument."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from globalvol.errors import InputError, check_choice, check_range, nearest, option

_CHOICES = {
    "dated_by": ("target", "origin"),
    "tail": ("left", "right"),
    "unit": ("percent", "fraction"),
}


def _option(help: str, metavar: str = "NAME", **more: Any) -> Any:
    return field(default=None, metadata={"help": help, "metavar": metavar, **more})


def _switch(help: str) -> Any:
    return field(default=False, metadata={"help": help})


@dataclass
class TableOptions:
    """globalvol's own tables need none of these."""

    date_column: str | None = _option("the column of dates")
    date_format: str | None = _option("a strptime pattern, such as %d/%m/%Y", "FORMAT")
    series_column: str | None = _option("the column of series, desks or books")
    realized_column: str | None = _option("the column of returns, or of profit and loss")
    sigma_column: str | None = _option("the column of standard deviations")
    var_column: list[str] = field(default_factory=list, metadata={"help": "a column of VaR"})
    es_column: list[str] = field(default_factory=list, metadata={"help": "the ES of each"})
    level: list[float] = field(
        default_factory=list,
        metadata={"help": "the level to test, or each VaR column's", "metavar": "P", "type": float},
    )
    horizon: int | None = _option("the days that a row covers, if no column says", "N", type=int)
    dated_by: str | None = _option(
        "target: a row's date is the last day forecast (default); origin: the last day used",
        "WHICH",
    )
    loss_positive: bool = _switch("VaR and ES are losses, written as positive numbers")
    realized_is_loss: bool = _switch("so are the outcomes")
    tail: str | None = _option("left (default), or right for the VaR of a short", "SIDE")
    unit: str | None = _option("of forecasts compared with prices: percent or fraction", "UNIT")


def table_option(name: str, value: object = None) -> str:
    return option(name, value, group="table")


def table_options(given: Mapping[str, Any]) -> TableOptions:
    """Checked. None is unset, and one value will do for a list."""
    defaults = TableOptions()
    values: dict[str, Any] = {}
    known = [each.name for each in fields(TableOptions)]
    for name, value in given.items():
        if name not in known:
            raise InputError(f"Tables have no option {name!r}.{nearest(name, known)}")
        if value is None:
            continue
        spelt = table_option(name).removesuffix("=")
        if name in _CHOICES:
            check_choice(spelt, value, _CHOICES[name])
        if name == "horizon":
            check_range(spelt, value, 1, whole=True)
        single = isinstance(getattr(defaults, name), list) and isinstance(value, str | int | float)
        values[name] = [value] if single else value
    return TableOptions(**values)
