"""The inputs of a pooled network. Training and forecasting both compute them here.

    return      the raw return, as in Liu's thesis
    scale-free  the return and its averages over the series' own scale, which the head multiplies
    calendar    weekday effects, holidays, and large moves whole quarters ago, which mark earnings
    range       open, high and low (optional)
    market      an index's recent moves, from before the origin's date (optional)

`variance_features` has the groups for realized variance.
An optional group, like a user's own column, is all zeros on a row that lacks it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from globalvol.core.errors import InputError, nearest
from globalvol.core.panel import RANGE, RETURN, RV, Panel, span_rows
from globalvol.kernels import features as kernels

_MARKET_COLUMNS = [0, 1, 4, 5, 6]  # of the market's own scale-free inputs
_MARKET_PATIENCE = 10  # calendar days after which its last row no longer counts
WIDTHS = {
    "return": 1,
    "scale-free": kernels.SCALE_FREE_COLUMNS,
    "calendar": kernels.CALENDAR_COLUMNS,
    "range": kernels.RANGE_COLUMNS,
    "market": 1 + len(_MARKET_COLUMNS),
}
_OPTIONAL = ("range", "market")
Floats = NDArray[np.float32]
Memory = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Features:
    groups: tuple[str, ...] = ("return",)
    extra: Mapping[str, Sequence[float]] = field(default_factory=dict)  # name: centre, spread
    target: ClassVar[str] = RETURN
    widths: ClassVar[dict[str, int]] = WIDTHS
    essential: ClassVar[tuple[str, ...]] = ("return", "scale-free")  # one of these is needed

    def __post_init__(self) -> None:
        for group in self.groups:
            if group not in self.widths:
                raise InputError(
                    f"There is no input group {group!r}.{nearest(group, self.widths)} "
                    f"The groups for the target {self.target} are: {', '.join(self.widths)}."
                )
        if not set(self.essential) & set(self.groups):
            raise InputError(f"A network's inputs need the group {' or '.join(self.essential)}.")

    @staticmethod
    def of(groups: Sequence[str], extra: Mapping[str, Sequence[float]] | None = None) -> Features:
        """The groups decide the target: those of realized variance begin with `rv`."""
        if not any(group.startswith(RV) for group in groups):
            return Features(tuple(groups), extra or {})
        from globalvol.features.variance import VarianceFeatures  # which extends this

        return VarianceFeatures(tuple(groups), extra or {})

    @cached_property
    def columns(self) -> dict[str, slice]:
        """Groups in the order of `widths`; then each extra column's value and presence."""
        widths = {group: width for group, width in self.widths.items() if group in self.groups}
        widths |= {f"extra {name}": 2 for name in self.extra}
        ends = np.cumsum(list(widths.values())).tolist()
        return {
            name: slice(end - widths[name], end) for name, end in zip(widths, ends, strict=True)
        }

    @property
    def width(self) -> int:
        return max(columns.stop for columns in self.columns.values())

    @property
    def channels(self) -> tuple[str, ...]:
        return (RETURN, *(RANGE if "range" in self.groups else ()), *self.extra)

    @property
    def contexts(self) -> tuple[str, ...]:
        return ("market",) if "market" in self.groups else ()

    def required(self) -> Features:
        """Without the optional inputs, whose columns all come last."""
        return Features(tuple(group for group in self.groups if group not in _OPTIONAL))

    def start(self, n_series: int) -> dict[str, NDArray[Any]]:
        if not {"scale-free", "calendar", "range"} & set(self.groups):
            return {}
        shape = (n_series, 1 + ("range" in self.groups), kernels.DIARY_DAYS)
        averages = np.zeros((n_series, kernels.MEMORY_SIZE))
        return {"averages": averages, "diaries": np.zeros(shape, np.uint8)}

    def allocate(self, rows: int) -> tuple[Floats, Floats]:
        """Blank inputs and scales."""
        return np.zeros((rows, self.width), np.float32), np.ones(rows, np.float32)

    def write(
        self, panel: Panel, spans: NDArray[np.int64], memory: Memory, out: tuple[Floats, Floats]
    ) -> None:
        """Advance `memory` in place over each span: (first row, length, skipped, place in `out`).

        The skipped rows at a span's start only update the memory.
        """
        self._write_groups(panel, spans, memory, out)
        inputs, columns = out[0], self.columns
        has_market = "market" in columns and "market" in panel.context
        if not (has_market or self.extra):
            return
        lengths = spans[:, 1] - spans[:, 2]
        source, place = (
            span_rows(spans[:, 0] + spans[:, 2], lengths),
            span_rows(spans[:, 3], lengths),
        )
        if has_market:
            inputs[place, columns["market"]] = _market(panel.context["market"], panel.days[source])
        for name, (centre, spread) in self.extra.items():
            if name in panel.channels:
                values = np.arcsinh((panel.channels[name][source] - centre) / spread)
                known = np.isfinite(values)
                pair = np.column_stack([np.where(known, values, 0), known])
                inputs[place, columns[f"extra {name}"]] = pair

    def _write_groups(
        self, panel: Panel, spans: NDArray[np.int64], memory: Memory, out: tuple[Floats, Floats]
    ) -> None:
        (inputs, scales), columns = out, self.columns
        if "return" in columns:
            kernels.copy_spans(panel.returns, spans, inputs[:, 0])
        if "averages" in memory:
            groups = ("scale-free", "calendar", "range")
            first = np.array([columns[g].start if g in columns else -1 for g in groups])
            ranged = "range" in columns and "high" in panel.channels
            bars = (panel.channel(name) if ranged else panel.returns[:0] for name in RANGE)
            rows = (panel.days, panel.returns, *bars)
            kernels.write_features(
                first, rows, spans, memory["averages"], memory["diaries"], inputs, scales
            )

    def of_all_rows(self, panel: Panel, memory: Memory) -> tuple[Floats, Floats]:
        first, out = panel.offsets[:-1], self.allocate(panel.n_rows)
        self.write(panel, np.column_stack([first, panel.lengths, 0 * first, first]), memory, out)
        return out

    def settings(self) -> dict[str, Any]:
        return {"groups": list(self.groups), "extra": {k: list(v) for k, v in self.extra.items()}}

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Features:
        return cls.of(settings["groups"], settings["extra"])


def _market(market: Panel, days: NDArray[np.int32]) -> Floats:
    """Its last row dated before each day: a close of the same date may come after the origin's."""
    features = Features(("scale-free",))
    own = features.of_all_rows(market, features.start(1))[0][:, _MARKET_COLUMNS]
    table = np.pad(np.column_stack([np.ones(len(own), np.float32), own]), [(1, 0), (0, 0)])
    row = np.searchsorted(market.days, days)
    fresh = days - np.concatenate([[0], market.days])[row] <= _MARKET_PATIENCE
    return table[row * fresh]
