"""Have the reader find the columns that models were trained on, without being told."""

from collections.abc import Iterable, Mapping
from typing import Any

from globalvol.core.model import Model
from globalvol.core.options import options_in
from globalvol.core.panel import Panel
from globalvol.data.market import as_panel
from globalvol.io.read_options import ReadOptions


def columns_for(models: Iterable[Model], given: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Give those of the reader's options that the models add to, with what was `given` first."""
    options: dict[str, list[Any]] = {}
    asked = (item for model in models for item in model.read_options().items())
    for key, names in ((key, names) for key, names in asked if names):
        if key not in options:
            value = (given or {}).get(key)
            options[key] = [] if value is None else options_in(ReadOptions)[key].parse(value, key)
        named = {each for each in options[key] if isinstance(each, str)}
        options[key] += [name for name in names if name not in named]
    return options


def read_for(models: Iterable[Model], data: Any, market: Any = None, **options: Any) -> Panel:
    """Read `data` with the models' columns, unless it is a panel already, and add the market."""
    found = {} if isinstance(data, Panel) else columns_for(models, options)
    return as_panel(data, market, **options | found)
