"""A table's values as text, the same in pages, terminals and LaTeX."""

import datetime
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

MISSING = "\N{EN DASH}"
P_VALUE = "p"  # a format spec of our own: three decimals, or "<0.001"


def is_number(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)


def format_cells(frame: pd.DataFrame, formats: Mapping[str, str] | None = None) -> pd.DataFrame:
    specs = formats or {}
    return pd.DataFrame(
        {name: [format_value(v, specs.get(name)) for v in frame[name]] for name in frame},
        dtype=object,
    )


def format_value(value: Any, spec: str | None = None) -> str:
    if isinstance(value, str):
        return value
    if pd.isna(value) is True:
        return MISSING
    if spec == P_VALUE:
        return "<0.001" if value < 0.001 else f"{value:.3f}"
    if spec:
        return format(value, spec)
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if isinstance(value, float | np.floating):
        size = abs(float(value))
        return format(value, ".4f" if size < 100 else ",.1f" if size < 1e9 else ".3g")
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    return str(value)


def best_cells(frame: pd.DataFrame, lowest: Iterable[str]) -> set[tuple[int, str]]:
    """The row positions and names of the least values in the columns named."""
    return {
        (int(row), name)
        for name in lowest
        if frame[name].count() > 1
        for row in np.flatnonzero(frame[name] == frame[name].min())
    }
