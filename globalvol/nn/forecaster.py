"""A trained Transformer, or a user's own module, as a forecaster. It runs in torch.

Such a network has no state to carry, so its past inputs are kept and run again. A module with an
attribute `reach`, the most days that an output depends on, has only that many kept. A user's
module is checked on the inputs that it is about to forecast from, however it was trained or saved.
"""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from globalvol.core.distributions import Distribution
from globalvol.core.panel import Panel, span_rows
from globalvol.core.state import State
from globalvol.features.inputs import Features
from globalvol.forecasting.kinds import class_path, find_class
from globalvol.forecasting.saved_heads import head_settings, saved_head
from globalvol.heads.head import Head
from globalvol.io.saved import Saved
from globalvol.models.pooled.base import Pooled
from globalvol.nn.checks import SERIES, check_conformance, is_built_in
from globalvol.nn.context import find_context
from globalvol.nn.ssm import StateSpace
from globalvol.nn.transformer import Transformer

_ROWS_AT_ONCE = 100_000
# By their names in configs and saved models, which outlive any import path.
NETWORKS = {"transformer": Transformer, "ssm": StateSpace}
_NAMES: dict[type, str] = {network: name for name, network in NETWORKS.items()}
_SPARE_DAYS = 256  # checked beyond the data, so that a stream or a simulation needs no new check


class TorchForecaster(Pooled):
    kind = "torch"
    device = torch.device("cpu")
    device_network: Any = None  # the copy that `on_device` puts there; `network` stays on the CPU

    def __init__(
        self, network: nn.Module, arguments: Mapping[str, Any], features: Features, head: Head
    ) -> None:
        super().__init__(_NAMES.get(type(network), type(network).__name__), features, head)
        self.network, self.arguments = network.cpu().eval(), dict(arguments)
        self._reach: int = getattr(network, "reach", None) or 2**40
        self._context: int | None = None  # the most days that the network takes at once
        self._checked_days = 2**40 if is_built_in(network) else 0

    def start(self, n_series: int) -> State:
        return State({**self.features.start(n_series), "count": np.zeros(n_series, np.int64)})

    def advance(
        self, state: State, days: Panel, origins: NDArray[np.int64]
    ) -> tuple[State, Distribution]:
        arrays = {name: values.copy() for name, values in state.arrays.items()}
        arrays["count"] += days.lengths
        inputs, scales = self.features.of_all_rows(days, arrays)
        columns = {f"input {k}": column for k, column in enumerate(inputs.T)}
        past = state.extended(replace(days, channels=columns))
        series = days.series_at(origins)
        rows = origins + (past.offsets - days.offsets)[series + 1]
        # In a forked worker, this thread may wait for OpenMP threads that only its parent has.
        with ThreadPoolExecutor(1) as fresh:
            raw = fresh.submit(self._outputs, past, series, rows).result()
        kept = State(arrays, past.tail(self._reach - 1))
        return kept, self.head.distribution(raw, scales[origins])

    @torch.no_grad()
    def _outputs(self, past: Panel, series: NDArray[np.int64], rows: NDArray[np.int64]) -> Any:
        if past.lengths.max(initial=0) > self._checked_days:
            self._check(past)
        raw = np.empty((len(rows), self.head.outputs), np.float32)
        # One pass serves the rows that start alike: a series', or those within a first context.
        starts = np.maximum(rows + 1 - (self._context or 2**40), past.offsets[series])
        used, first, slot = np.unique(starts, return_index=True, return_inverse=True)
        bounds = np.append(first, len(rows))
        begin = np.maximum(rows[first] + 1 - self._reach, used)
        lengths = rows[bounds[1:] - 1] + 1 - begin
        step = max(_ROWS_AT_ONCE // int(lengths.max(initial=1)), 1)
        for low in range(0, len(used), step):
            high = min(low + step, len(used))
            real = np.arange(lengths[low:high].max()) < lengths[low:high, None]
            source = span_rows(begin[low:high], lengths[low:high])
            padded = np.zeros((*real.shape, self.features.width), np.float32)
            for k in range(self.features.width):
                padded[real, k] = past.channels[f"input {k}"][source]
            x = torch.from_numpy(padded).to(self.device)
            network = self.network if self.device_network is None else self.device_network
            outputs = network(x).reshape(*real.shape, -1).cpu().numpy()
            own = slice(bounds[low], bounds[high])
            raw[own] = outputs[slot[own] - low, rows[own] - begin[slot[own]]]
        return raw

    def _check(self, past: Panel) -> None:
        """Find the network's context, and refuse it if it breaks the rules on series this long."""
        days, width = int(past.lengths.max()) + _SPARE_DAYS, self.features.width
        context = find_context(self.network, width, days)
        rows = np.linspace(0, past.n_rows, SERIES, endpoint=False, dtype=int)[:, None]
        rows = (rows + np.arange(context or days)) % past.n_rows
        x = np.stack([past.channels[f"input {k}"][rows] for k in range(width)], axis=2)
        check_conformance(self.network, torch.from_numpy(x).float(), self.head.outputs)
        self._context, self._checked_days = context, 2**40 if context else days
        self._reach = min(self._reach, context or self._reach)

    def to_saved(self) -> Saved:
        settings = {
            "network": _NAMES.get(type(self.network), class_path(type(self.network))),
            "arguments": self.arguments,
            "features": self.features.settings(),
            **head_settings(self.head),
        }
        return Saved(settings, {k: v.numpy() for k, v in self.network.state_dict().items()})

    @classmethod
    def from_saved(cls, saved: Saved) -> Self:
        settings, name = saved.settings, saved.settings["network"]
        network_class = NETWORKS.get(name) or find_class(name)
        network = network_class(**settings["arguments"])
        try:
            network.load_state_dict({k: torch.tensor(v) for k, v in saved.weights.items()})
        except RuntimeError as error:
            raise ValueError(f"the weights are not those of {name}") from error
        features = Features.from_settings(settings["features"])
        return cls(network, settings["arguments"], features, saved_head(settings))
