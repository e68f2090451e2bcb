"""The base of the inputs that a user names by column, and the scaling that they share."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from globalvol.core.errors import InputError
from globalvol.core.panel import Panel, Rows, span_rows
from globalvol.data.splits import Part
from globalvol.features.group import InputGroup


class NamedInput(InputGroup):
    """One column of the user's, with the scaling that was found on a run's training rows.

    Attributes:
        kind: What saved models call the class.
        option: The reader's option that names the column.
    """

    kind: ClassVar[str]
    option: ClassVar[str]
    is_in_data = True  # the reader finds it by its name alone

    def __init__(self, target: str, column: str) -> None:
        self.name, self.target, self.column = f"{self.kind} {column}", target, column

    def joined(self, panel: Panel, user: str) -> Panel:
        """Give the panel this input's channels, or refuse it. Doing so again changes nothing."""
        return panel

    def lacking(self, panel: Panel, origins: Rows) -> NDArray[np.bool_]:
        """Mark the origins from which no figure can be given, for want of this input."""
        return np.zeros(len(origins), np.bool_)

    def remedy(self) -> str:
        """Say what such an origin lacks, and how to supply it."""
        raise NotImplementedError


def training_values(panel: Panel, train: Part, channel: str, column: str) -> NDArray[np.float32]:
    """Take a channel on the training rows alone, and refuse one that is empty there."""
    begin, end = train.rows(panel)
    values = panel.channel(channel)[span_rows(panel.offsets[train.series] + begin, end - begin)]
    if not np.isfinite(values).any():
        raise InputError(f"The column {column!r} of {panel.source} is empty on the training dates.")
    return values


def centre_and_spread(values: NDArray[Any]) -> tuple[float, float]:
    """Find the median and the interquartile range of the values that are given."""
    values = values[np.isfinite(values)]
    low, centre, high = np.quantile(values, [0.25, 0.5, 0.75]).tolist()
    return centre, (high - low) or float(values.std()) or 1.0
