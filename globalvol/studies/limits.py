"""Refuse a study's numeric keys above their limits. Each study checks its own smallest values."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

from globalvol.core.errors import InputError, check_range
from globalvol.data.random_portfolios import MOST_PORTFOLIOS
from globalvol.data.splits import DataOptions

_MOST_ITEMS = 100  # in a list of numbers
_USUAL = 100_000  # days, series, epochs and the like
_LIMITS = {  # by a key's last part
    "seed": 2**31 - 1001,  # so that 1,000 seeds from it fit in 31 bits
    "seeds": 1000,
    "sizes": 1_000_000,
    "sample": 1_000_000,
    "portfolios": MOST_PORTFOLIOS,
    "widths": 1024,
    "stocks": 100,
    "days": 250,
    "trades": 1_000_000,
    "gap": 10_000_000,
    "tree_cells": 1_000_000_000,
    "forest_trees": 10_000,
    "boosted_depths": 64,
    "layers": 16,
}


def check_limits(settings: Any, *, shipped: bool) -> None:
    """Check the seeds, and a shipped study's other numbers. A user's study checks its own."""
    check_range("seed", settings.seed, 0, _LIMITS["seed"])
    check_range("seeds", getattr(settings, "seeds", None), 1, _LIMITS["seeds"])
    for key, value in _numbers(settings) if shipped else ():
        if not value <= (most := _LIMITS.get(key.rpartition(".")[2], _USUAL)):
            raise InputError(f"{key} must be a number up to {most:,}, not {value}.")


def _numbers(value: Any, key: str = "") -> Iterator[tuple[str, float]]:
    if is_dataclass(value) and not isinstance(value, DataOptions):
        for each in fields(value):
            yield from _numbers(getattr(value, each.name), f"{key}.{each.name}".lstrip("."))
    elif isinstance(value, list):
        numbers = [pair for each in value for pair in _numbers(each, key)]
        check_range(f"The number of values in {key}", len(numbers), 0, _MOST_ITEMS)
        yield from numbers
    elif isinstance(value, int | float):
        yield key, value
