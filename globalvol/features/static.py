"""A series' constant, such as its sector or its size, which `data.static` names.

It is kept in the state, so simulated days have it too, and training never hides it.
"""

import zlib
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from globalvol.core.errors import InputError, option, warn
from globalvol.core.panel import Panel
from globalvol.data.splits import Part
from globalvol.features.group import Arrays, Timing
from globalvol.features.named import NamedInput, centre_and_spread
from globalvol.io.tables.numbers import is_number
from globalvol.io.tables.other_tables import parse_numbers
from globalvol.io.tables.synonyms import is_missing

_MOST_CATEGORIES = 100  # the rarer ones count as unseen


class StaticInput(NamedInput):
    """Gives a number as asinh((x - centre) / spread), and a category as a column for each.

    A category's column is 1 or 0, less its share of the training series. So a series whose value
    is empty or unseen gets zeros, which stand for the average training series.
    """

    kind = option = "static"
    timing = Timing.STATIC

    def __init__(
        self,
        target: str,
        column: str,
        centre: float = 0.0,
        spread: float = 1.0,
        shares: Mapping[str, float] | None = None,
    ) -> None:
        super().__init__(target, column)
        self.centre, self.spread, self.shares = centre, spread, dict(sorted((shares or {}).items()))
        self.columns, self.channels = tuple(self.shares) or ("value",), (self.name,)
        self._codes = _codes(self.shares)

    @classmethod
    def fitted(cls, panel: Panel, train: Part, column: str) -> dict[str, Any]:
        """Find the settings on the series that have training rows."""
        begin, end = train.rows(panel)
        cells = [cell for cell in _cells(panel, column)[train.series[end > begin]] if cell]
        if not cells:
            raise InputError(f"The static input {column!r} is empty for all the training series.")
        settings = {"kind": cls.kind, "column": column}
        given = [cell for cell in cells if not is_missing(cell)]
        if given and all(map(is_number, given)):
            centre, spread = centre_and_spread(_numbers(cells, column))
            return settings | {"centre": centre, "spread": spread}
        counts = dict(Counter(cells).most_common(_MOST_CATEGORIES))
        return settings | {"shares": {k: n / sum(counts.values()) for k, n in counts.items()}}

    def joined(self, panel: Panel, user: str) -> Panel:
        if self.name in panel.channels and self.column not in panel.labels:
            return panel
        cells = _cells(panel, self.column)
        if self.shares:
            values = _codes(cells)
            is_seen = np.isin(values, self._codes)
        else:
            values = _numbers(cells, self.column).astype(np.float32)
            is_seen = np.isfinite(values)
        if len(unseen := np.flatnonzero(~is_seen & (panel.lengths > 0))):
            first, more = unseen[0], len(unseen) - 1
            what = f"{cells[first]!r}, which {user} was not trained on" if cells[first] else "empty"
            warn(
                f"The {self.column} of {panel.names[first]} is {what}, so the average training "
                f"series stands in{f' (likewise for {more:,} other series)' if more else ''}."
            )
        by_row = np.repeat(values, panel.lengths)
        return replace(panel, channels={**panel.channels, self.name: by_row})

    def start(self, n_series: int) -> Arrays:
        return {"value": np.full(n_series, np.nan, np.float32)}

    def advance(self, state: Arrays, days: Panel) -> tuple[Arrays, NDArray[Any]]:
        held, given, fed = state["value"], days.channels[self.name], days.lengths > 0
        values = np.where(np.isnan(given), np.repeat(held, days.lengths), given)
        held[fed] = values[days.offsets[1:][fed] - 1]
        if not self.shares:
            scaled = np.arcsinh((values[:, None] - self.centre) / self.spread)
            return {"value": held}, np.where(np.isfinite(scaled), scaled, 0)
        is_of = values[:, None] == self._codes
        shares = np.array(list(self.shares.values()), np.float32)
        return {"value": held}, (is_of - shares) * is_of.any(axis=1, keepdims=True)


def _codes(categories: Iterable[str]) -> NDArray[np.float32]:
    """Hash to the 24 bits that a channel holds exactly, so that all models share one channel."""
    return np.array([zlib.crc32(each.encode()) >> 8 for each in categories], np.float32)


def _cells(panel: Panel, column: str) -> NDArray[np.object_]:
    if column not in panel.labels:
        raise InputError(
            f"The static input {column!r} was not read with {panel.source}. Name a column of the "
            f"data with {option('static', column)}, or give {option('labels')} that have it."
        )
    return np.array([str(cell) for cell in panel.labels[column]], object)


def _numbers(cells: Any, column: str) -> NDArray[np.float64]:
    return parse_numbers(pa.array(cells, pa.string()), where=f"The static input {column!r}")
