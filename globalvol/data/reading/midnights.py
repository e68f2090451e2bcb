"""Move the rows that are stamped at a local midnight, in UTC, to their trading dates."""

import numpy as np

from globalvol.core.errors import InputError, option
from globalvol.data.reading.pieces import DAY, VALUE, Piece
from globalvol.io.tables.time_cells import day_early, unclear_stamp

LATE = " late"  # a piece's column of `late_minutes`, until `move_midnights` has used it


def move_midnights(pieces: list[Piece], stamps: str | None, where: str) -> int:
    """Give midnights their trading dates, judging each series over all its files.

    Returns the number of series that were moved.
    """
    if not (pieces := [piece for piece in pieces if LATE in piece.columns]):
        return 0
    names: dict[str, int] = {}
    codes = [
        np.repeat([names.setdefault(n, len(names)) for n in p.names], p.lengths) for p in pieces
    ]
    # In a wide table, a row without a value may be another market's.
    late = np.concatenate(
        [p.columns.pop(LATE) * ~np.isnan(p.columns.get(VALUE, 0)) for p in pieces]
    )
    series, days = np.concatenate(codes), np.concatenate([p.columns[DAY] for p in pieces])
    early, unsure = day_early(series, days, late)
    if unsure[row := unsure.argmax()] and not stamps:
        raise InputError(
            f"{where}, {list(names)[series[row]]}: {unclear_stamp(days[row], late[row])} "
            f"Give {option('stamps', 'close')} or {option('stamps', 'midnight')}."
        )
    early |= unsure & (stamps == "midnight")
    ends = np.cumsum(list(map(len, codes)))
    for piece, moved in zip(pieces, np.split(days + early, ends), strict=False):
        piece.columns[DAY] = moved
    return len(np.unique(series[early]))
