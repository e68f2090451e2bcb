"""Limits far above real use, so that a damaged or hostile file is refused at once."""

from globalvol.core.errors import InputError

LIMITS = {
    "bytes": 16 * 2**30,
    "levels of archives": 2,
    "characters in a line": 16 * 2**20,
    "columns": 200_000,
    "cells": 4_000_000_000,
    "cells in a sheet": 50_000_000,
}
FREE_EXPANSION = 64 * 2**20  # bytes that any archive may unpack to


def check_size(count: int, what: str, where: str, packed: int | None = None) -> None:
    """Refuse too many of `what`. An archive of `packed` bytes may grow 200-fold; prices do 10."""
    limit = LIMITS[what]
    if packed is not None:
        limit, what = min(limit, max(FREE_EXPANSION, 200 * packed)), "bytes when unpacked"
    if count > limit:
        raise InputError(f"{where} has more than {limit:,} {what}, which is the reader's limit.")
