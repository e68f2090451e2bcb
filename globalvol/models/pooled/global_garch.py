"""One GARCH(1,1) for all series (Liu, section 2.4.2)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from globalvol.core.distributions import Distribution
from globalvol.core.panel import Panel
from globalvol.core.state import State
from globalvol.features.inputs import Features
from globalvol.heads import find_head
from globalvol.heads.head import Head
from globalvol.io.saved import Saved
from globalvol.models.pooled.base import Pooled
from globalvol.models.simple.fixed_garch import SHAPES, FixedGarch


class GlobalGarch(Pooled):
    """Forecasts with a pooled GARCH's fixed coefficients.

    `coefficients` are omega, alpha, beta, first_variance and the head's nu and skew, if any.
    """

    kind = "global-garch"

    def __init__(self, head: Head, coefficients: Mapping[str, float]) -> None:
        super().__init__(self.kind, Features(), head)
        self.coefficients = dict(coefficients)
        self._filter = FixedGarch(self.name, self.family)

    def start(self, n_series: int) -> State:
        c = self.coefficients
        row = {
            "dynamics": np.array([c["omega"], c["alpha"], 0.0, c["beta"]]),
            "in_logs": np.array(False),
            "shape": np.array([c[name] for name in SHAPES[self.family]], float),
            "variance": np.array(c["first_variance"]),
        }
        return State({name: np.repeat(value[None], n_series, 0) for name, value in row.items()})

    def advance(
        self, state: State, days: Panel, origins: NDArray[np.int64]
    ) -> tuple[State, Distribution]:
        return self._filter.advance(state, days, origins)

    def parameters(self, state: State) -> Mapping[str, NDArray[Any]]:
        return {k: np.full_like(state.arrays["variance"], v) for k, v in self.coefficients.items()}

    def to_saved(self) -> Saved:
        return Saved({"head": self.head.name, "coefficients": self.coefficients})

    @classmethod
    def from_saved(cls, saved: Saved) -> Self:
        model = cls(find_head(saved.settings["head"]), saved.settings["coefficients"])
        model.start(1)  # fails if a coefficient is missing
        return model
