"""Why a forecast should not be taken at face value."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray


class Status(IntEnum):
    """Where several apply, the highest is reported."""

    OK = 0
    NOT_CONVERGED = 1  # the fit failed, and a stated fallback was used
    EXPLODED = 2  # the model's variance was implausible, and a stated fallback was used
    SPIKE = 3  # a recent return is more likely a data error than a market move
    STALE = 4  # the price has stopped moving
    SHORT = 5  # less history than the model needs
    FLAT = 6  # no price change to learn from: no numbers are given
    IMPLAUSIBLE = 7  # the forecast is not finite, or far from recent moves: no numbers are given
    NO_DATA = 8  # no day to forecast from: no numbers are given

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", "-")


def labels(codes: NDArray[np.uint8]) -> NDArray[np.object_]:
    return np.array([status.label for status in Status], object)[codes]
