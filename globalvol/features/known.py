"""A column that is known in advance, such as an earnings date, which `data.known` names."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from globalvol.core.errors import InputError, option
from globalvol.core.panel import BLANK, NEXT, Panel, Rows
from globalvol.data.splits import Part
from globalvol.features.group import Arrays, Timing
from globalvol.features.named import NamedInput, centre_and_spread, training_values

_ENOUGH_BLANKS = 0.01  # of the training rows, for a network to learn what an empty cell means


class KnownInput(NamedInput):
    """Gives each origin the value of the day that it forecasts, as asinh((x - centre) / spread)."""

    kind = option = "known"
    timing = Timing.KNOWN
    columns = ("value", "present", "blank")
    optional = True

    def __init__(
        self, target: str, column: str, centre: float, spread: float, has_blanks: bool
    ) -> None:
        super().__init__(target, column)
        self.centre, self.spread, self.has_blanks = centre, spread, has_blanks
        self.channels = (column, NEXT + column)

    @classmethod
    def fitted(cls, panel: Panel, train: Part, column: str) -> dict[str, Any]:
        """Find the settings on the training rows."""
        values = training_values(panel, train, column, column)
        centre, spread = centre_and_spread(values)
        has_blanks = bool(np.mean(~np.isfinite(values)) >= _ENOUGH_BLANKS)
        scaling = {"centre": centre, "spread": spread, "has_blanks": has_blanks}
        return {"kind": cls.kind, "column": column, **scaling}

    def joined(self, panel: Panel, user: str) -> Panel:
        if self.column not in panel.channels:
            raise InputError(
                f"{user} was trained with the known column {self.column!r}, which was not read "
                f"from {panel.source}. Name it with {option('known', self.column)}."
            )
        # Where the reader saw no next row, as at the end of a stream's update, the panel may.
        following = np.roll(panel.channels[self.column], -1)
        following[~np.isfinite(following)] = BLANK
        following[panel.offsets[1:][panel.lengths > 0] - 1] = np.nan
        given = panel.channel(NEXT + self.column)
        values = np.where(np.isnan(given), following, given)
        return replace(panel, channels={**panel.channels, NEXT + self.column: values})

    def advance(self, state: Arrays, days: Panel) -> tuple[Arrays, NDArray[Any]]:
        given = days.channels[NEXT + self.column]
        present = np.isfinite(given)
        values = np.where(present, np.arcsinh((given - self.centre) / self.spread), 0)
        return state, np.column_stack([values, present, (given == BLANK) & self.has_blanks])

    def lacking(self, panel: Panel, origins: Rows) -> NDArray[np.bool_]:
        given = panel.channel(NEXT + self.column)[origins]
        return np.isnan(given) if self.has_blanks else ~np.isfinite(given)

    def remedy(self) -> str:
        return (
            f"the next day's {self.column!r} is not given. Give the data a row for that day with "
            "that column, and leave its price empty if it is still to come"
        )
