"""The inputs of a pooled network that forecasts realized variance.

rv          its averages and surprises, the calendar, and peaks whole quarters and years ago
rv-returns  the series' own returns (optional)
rv-market   a market's returns, its realized variance, or both, as known at the origin (optional)
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from globalvol.core.panel import RETURN, RV, Panel
from globalvol.data.market import MARKET, MARKET_RETURN, MARKET_RV
from globalvol.features.inputs import Features, Floats, Memory
from globalvol.kernels import variance_features as kernels
from globalvol.kernels.variance_memory import DIARIES, DIARY_DAYS, MEMORY_SIZE

_CHANNELS = {RV: (RV,), "rv-returns": (RETURN,), "rv-market": (MARKET_RV, MARKET_RETURN)}


@dataclass(frozen=True)
class VarianceFeatures(Features):
    target: ClassVar[str] = RV
    widths: ClassVar[dict[str, int]] = {
        RV: kernels.OWN_COLUMNS,
        "rv-returns": kernels.RETURN_COLUMNS,
        "rv-market": kernels.MARKET_COLUMNS,
    }
    essential: ClassVar[tuple[str, ...]] = (RV,)

    @property
    def channels(self) -> tuple[str, ...]:
        return (*(name for group in self.groups for name in _CHANNELS[group]), *self.extra)

    @property
    def contexts(self) -> tuple[str, ...]:
        return (MARKET, MARKET_RV) if "rv-market" in self.groups else ()

    def required(self) -> Features:
        return VarianceFeatures((RV,))

    def start(self, n_series: int) -> dict[str, NDArray[Any]]:
        diaries = np.zeros((n_series, DIARIES, DIARY_DAYS), np.uint8)
        return {"averages": np.zeros((n_series, MEMORY_SIZE)), "diaries": diaries}

    def _write_groups(
        self, panel: Panel, spans: NDArray[np.int64], memory: Memory, out: tuple[Floats, Floats]
    ) -> None:
        columns, absent = self.columns, np.empty(0, np.float32)
        first = [columns[g].start if g in columns else -1 for g in ("rv-returns", "rv-market")]
        rows = tuple(
            panel.channels.get(name, absent) for names in _CHANNELS.values() for name in names
        )
        kernels.write_variance_features(
            np.array(first), panel.days, rows, spans, memory["averages"], memory["diaries"], *out
        )
