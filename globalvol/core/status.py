"""Why a forecast should not be taken at face value, or has no figure."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from globalvol.core.dates import NO_DAY, iso


class Status(IntEnum):
    """A row's status. The highest that applies is reported, and from FLAT on it has no figure."""

    OK = 0
    NOT_CONVERGED = 1
    EXPLODED = 2
    SPIKE = 3
    STALE = 4
    SHORT = 5
    FLAT = 6
    IMPLAUSIBLE = 7
    NO_DATA = 8
    LOG_OR_SIMPLE = 9
    GAP = 10
    BAD_TICK = 11
    UNIT_SLIP = 12
    POSSIBLE_SPLIT = 13
    NOT_DAILY = 14
    ENDED = 15  # stale for so long that its last forecast says nothing of today

    @property
    def label(self) -> str:
        return "stale" if self is Status.ENDED else self.name.lower().replace("_", "-")

    @classmethod
    def named(cls, label: str) -> "Status":
        return cls[label.upper().replace("-", "_")]


MEANINGS = {
    Status.NOT_CONVERGED: "the fit failed, and its fallback was used",
    Status.EXPLODED: "the model's variance ran away, and was bounded or replaced by its fallback",
    Status.SPIKE: "a recent move is so large that it may be a data error",
    Status.STALE: "it has stopped moving",
    Status.SHORT: "it has too little history for the model",
    Status.FLAT: "it does not move, so there is no figure",
    Status.IMPLAUSIBLE: "the model's forecast is far from the recent moves, or comes from a "
    "collapsed state or from inputs that it refused, so there is no figure. Try another model",
    Status.NO_DATA: "there is nothing to forecast from",
}


def explained(series: str, origin: int, code: int) -> str:
    """A sentence for a status that needs no more detail. An ok row has none."""
    when = "" if origin == NO_DAY else f" on {iso(origin)}"
    return f"{series}{when}: {MEANINGS[Status(code)]}." if code else ""


def labels(codes: NDArray[np.uint8]) -> NDArray[np.object_]:
    return np.array([status.label for status in Status], object)[codes]
