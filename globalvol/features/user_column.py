"""A further column of the user's file, which `data.features` names."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from globalvol.core.panel import Panel
from globalvol.features.group import Arrays, InputGroup


class UserColumn(InputGroup):
    """Gives asinh((value - centre) / spread), so that an outlier cannot swamp the network."""

    columns = ("value", "present")
    optional = True

    def __init__(self, column: str, target: str, centre: float, spread: float) -> None:
        self.name, self.channels, self.target = f"extra {column}", (column,), target
        self.centre, self.spread = centre, spread

    def advance(self, state: Arrays, days: Panel) -> tuple[Arrays, NDArray[Any]]:
        values = np.arcsinh((days.channels[self.channels[0]] - self.centre) / self.spread)
        return state, np.column_stack([values, np.ones_like(values)])
