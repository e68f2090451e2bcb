"""Every table of a source, extracted. Files help each other where one alone is unclear."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from globalvol.core.errors import warn
from globalvol.core.progress import progress
from globalvol.data.reading.extract import Extract, extract
from globalvol.data.reading.folders import name_for_folders
from globalvol.data.reading.hints import Hint
from globalvol.data.reading.midnights import move_midnights
from globalvol.data.reading.pieces import Piece
from globalvol.io.read_options import ReadOptions
from globalvol.io.tables.date_cells import DayOrMonthError
from globalvol.io.tables.grid import EmptyError
from globalvol.io.tables.sources import TableReader, blamed_on


def extracts_of(
    source: Any, files: list[str] | None, options: ReadOptions, where: str
) -> list[Extract]:
    """`files` are those that `source` names, or None if it is in memory."""
    extracts = _extracts(files or [source], options, where)
    name_for_folders(extracts, where)
    if moved := move_midnights(
        [p for each in extracts for p in each.pieces], options.stamps, where
    ):
        extracts[0].detected["dates"] = (
            f"moved from UTC to the next, local day for {moved:,} series"
        )
    _warn_of_doubts(extracts)
    return extracts


def _extracts(sources: list[Any], options: ReadOptions, where: str) -> list[Extract]:
    found: list[Any] = []
    empty, undecided = [], {}
    with progress("Reading", len(sources)) as step:
        for source in sources:
            with blamed_on(source if isinstance(source, str) else where):
                for table in TableReader(options).tables(source):
                    try:
                        for sheet in table.sheets():
                            try:
                                found.append(extract(sheet, options))
                            except DayOrMonthError as error:  # as a new listing's few rows leave
                                undecided[len(found)] = sheet, error
                                found.append(None)
                    except EmptyError as error:  # as a failed download leaves
                        empty.append((table.where, table.name, error))
            if len(sources) > 1 and _n_rows(found[-1:]) > 2**20:
                pa.default_memory_pool().release_unused()
            step()
    if not found:
        raise empty[0][2]
    spellings = {each.detected["dates"] for each in found if each}
    for i, (sheet, question) in undecided.items():
        if len(orders := spellings.intersection(question.formats)) != 1:
            raise question
        order = orders.pop()
        found[i] = extract(sheet, replace(options, date_format=question.formats[order]))
        found[i].detected["dates"] = order
        found[i].doubts.append(f"dates were taken as {order}, like the other files'.")
    if empty:
        warn(
            f"{len(empty):,} of {len(empty) + len(found):,} files are empty, such as {empty[0][0]}."
        )
    if "series" not in found[0].detected["columns"]:  # so each file stands for a series
        for file, name, _ in (each for each in empty if each[0] in sources):
            piece = Piece([name], np.zeros(1, np.int64), {})
            found.append(Extract([piece], Hint(), {}, file, named_for_file=True))
    return found


def _n_rows(extracts: list[Extract]) -> int:
    return sum(piece.lengths.sum() for each in extracts if each for piece in each.pieces)


def _warn_of_doubts(extracts: list[Extract]) -> None:
    """Once each, however many files are alike."""
    places = defaultdict(list)
    for each in extracts:
        for doubt in each.doubts:
            places[doubt].append(each.where)
    for doubt, (first, *others) in places.items():
        warn(f"{first}{f' and {len(others):,} more' if others else ''}: {doubt}")
