"""A recurrent network for each series, with weights that stay fixed. `study local` trains them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import NDArray

from globalvol.core.distributions import Distribution, Normal
from globalvol.core.panel import Panel, Rows, span_rows
from globalvol.core.state import State
from globalvol.core.status import Status
from globalvol.forecasting.forecaster import Forecaster
from globalvol.heads.normal import NormalHead
from globalvol.io.saved import Saved
from globalvol.kernels.lane_network import Floats, LaneNetwork
from globalvol.kernels.threads import each

_UNKNOWN, _NOT_YET_NAMED = -1, -2


class LocalNetworks(Forecaster):
    """A forecaster with a row of `weights` for each of `series`, which it knows by name.

    `last_days` are the last that each one's fit saw. It gives no forecast from an earlier origin,
    which would look ahead, and none for another series.
    """

    kind = "local-networks"
    family = "normal"

    def __init__(
        self,
        cell: str,
        width: int,
        series: Sequence[str],
        last_days: NDArray[np.int32],
        weights: Floats,
    ) -> None:
        self.name, self.cell = f"local-{cell}", cell
        self.last_days, self.weights = last_days, weights
        self._lanes = LaneNetwork(cell, inputs=1, width=width, depth=1, outputs=1)
        self._places = {name: place for place, name in enumerate(series)}
        size = sum(int(np.prod(shape)) for shape in self._lanes.shapes.values())
        if weights.shape != (len(self._places), size) or last_days.shape != weights.shape[:1]:
            raise ValueError(f"the weights are not those of {len(series)} networks")

    def start(self, n_series: int) -> State:
        hidden = np.zeros((n_series, self._lanes.state_size), np.float32)
        return State({"hidden": hidden, "network": np.full(n_series, _NOT_YET_NAMED)})

    def advance(self, state: State, days: Panel, origins: Rows) -> tuple[State, Distribution]:
        hidden, network = state.arrays["hidden"].copy(), state.arrays["network"].copy()
        for series in np.flatnonzero(network == _NOT_YET_NAMED):
            network[series] = self._places.get(days.names[series], _UNKNOWN)
        raw, known = np.zeros((days.n_rows, 1), np.float32), np.unique(network[network >= 0])

        def run(task: int) -> None:
            series = np.flatnonzero(network == known[task])  # several only in a simulation
            rows = slice(days.offsets[series[0]], days.offsets[series[-1] + 1])
            spans = np.column_stack([days.offsets[series] - rows.start, days.lengths[series]])
            packed, moved = self._lanes.pack(self.weights[known[task]]), hidden[series]
            outputs = self._lanes.run(packed, days.returns[rows, None], spans, moved)
            written = span_rows(spans[:, 0], spans[:, 1])
            raw[rows.start + written], hidden[series] = outputs[written], moved

        each(run, len(known))
        used = network[days.series_at(origins)]
        given = (used >= 0) & (days.days[origins] >= self.last_days[used])
        sigma = NormalHead().distribution(raw[origins], np.where(given, 1.0, np.nan)).sigma()
        status = np.where(given, Status.OK, Status.NO_DATA).astype(np.uint8)
        return State({"hidden": hidden, "network": network}), Normal(sigma, status=status)

    def to_saved(self) -> Saved:
        settings = {"cell": self.cell, "width": self._lanes.width, "series": list(self._places)}
        return Saved(settings, {"last_days": self.last_days, "weights": self.weights})

    @classmethod
    def from_saved(cls, saved: Saved) -> Self:
        cell, width, series = (saved.settings[key] for key in ("cell", "width", "series"))
        return cls(cell, width, series, saved.weights["last_days"], saved.weights["weights"])
