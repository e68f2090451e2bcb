"""A trained state-space network as a forecaster. It carries its state, so a day costs one step."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from globalvol.core.distributions import Distribution
from globalvol.core.panel import Panel, Rows
from globalvol.core.state import State
from globalvol.nn.forecaster import TorchForecaster
from globalvol.nn.ssm import StateSpace

_ROWS_AT_ONCE = 50_000


class StateSpaceForecaster(TorchForecaster):
    kind = "ssm"
    network: StateSpace

    def start(self, n_series: int) -> State:
        shape = n_series, len(self.network.layers), self.network.head.in_features
        return State({**self.features.start(n_series), "hidden": np.zeros(shape, np.float32)})

    def advance(self, state: State, days: Panel, origins: Rows) -> tuple[State, Distribution]:
        arrays = {name: values.copy() for name, values in state.arrays.items()}
        inputs, scales = self.features.of_all_rows(days, arrays)
        # In a forked worker, this thread may wait for OpenMP threads that only its parent has.
        with ThreadPoolExecutor(1) as fresh:
            raw = fresh.submit(self._run, inputs, days, arrays["hidden"]).result()
        return State(arrays), self.head.distribution(raw[origins], scales[origins])

    @torch.no_grad()
    def _run(self, inputs: NDArray[Any], days: Panel, hidden: NDArray[Any]) -> NDArray[Any]:
        """Compute every row's raw outputs, and advance `hidden`."""
        raw = np.empty((days.n_rows, self.head.outputs), np.float32)
        fed = np.flatnonzero(days.lengths)
        step = max(_ROWS_AT_ONCE // int(days.lengths.max(initial=1)), 1)
        for low in range(0, len(fed), step):
            series = fed[low : low + step]
            lengths = days.lengths[series]
            rows = slice(days.offsets[series[0]], days.offsets[series[-1] + 1])
            real = np.arange(lengths.max()) < lengths[:, None]
            padded = np.zeros((*real.shape, self.features.width), np.float32)
            padded[real] = inputs[rows]
            x, before = (torch.from_numpy(a).to(self.device) for a in (padded, hidden[series]))
            outputs, states = (self.device_network or self.network).run(x, before)
            raw[rows] = outputs.cpu().numpy()[real]
            for level, layer in enumerate(states):
                hidden[series, level] = (
                    layer[:, np.arange(len(series)), lengths - 1].T.cpu().numpy()
                )
        return raw
