"""Every table of a source, extracted. Files help each other where one alone is unclear."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from globalvol.data.options import ReadOptions
from globalvol.data.reading.containers import blamed_on
from globalvol.data.reading.date_columns import DayOrMonthError
from globalvol.data.reading.extract import Extract, extract
from globalvol.data.reading.folders import name_for_folders
from globalvol.data.reading.grid import EmptyError
from globalvol.data.reading.hints import Hint
from globalvol.data.reading.paths import series_name
from globalvol.data.reading.pieces import Piece
from globalvol.data.reading.sources import sheets_in_memory, sheets_of_file
from globalvol.errors import warn
from globalvol.progress import progress


def extracts_of(
    source: Any, files: list[str] | None, options: ReadOptions, where: str
) -> list[Extract]:
    """`files` are those that `source` names, or None if it is in memory."""
    if files is None:
        with blamed_on(where):
            extracts = [extract(sheet, options) for sheet in sheets_in_memory(source, options)]
    else:
        extracts = _of_files(files, options)
        name_for_folders(extracts, where)
    _warn_of_doubts(extracts)
    return extracts


def _of_files(files: list[str], options: ReadOptions) -> list[Extract]:
    by_file: dict[str, list[Extract]] = {}
    empty, undecided = [], {}
    with progress("Reading", len(files)) as step:
        for file in files:
            by_file[file] = []
            try:
                by_file[file] = _of_file(file, options)
            except EmptyError:  # as a failed download leaves
                empty.append(file)
                if len(empty) == len(files):
                    raise
            except DayOrMonthError as error:  # as the few rows of a new listing leave open
                undecided[file] = error
            rows = sum(piece.lengths.sum() for each in by_file[file] for piece in each.pieces)
            if len(files) > 1 and rows > 2**20:
                pa.default_memory_pool().release_unused()
            step()
    spellings = {each.detected["dates"] for some in by_file.values() for each in some}
    for file, question in undecided.items():
        if len(orders := spellings.intersection(question.formats)) != 1:
            raise question
        order = orders.pop()
        by_file[file] = _of_file(file, replace(options, date_format=question.formats[order]))
        by_file[file][0].detected["dates"] = order
        by_file[file][0].doubts.append(f"dates were taken as {order}, like the other files'.")
    extracts = [each for some in by_file.values() for each in some]
    if empty:
        warn(f"{len(empty):,} of {len(files):,} files are empty, such as {empty[0]}.")
    if "series" not in extracts[0].detected["columns"]:  # so each file stands for a series
        for file in empty:
            piece = Piece([series_name(Path(file))], np.zeros(1, np.int64), {})
            extracts.append(Extract([piece], Hint(), {}, file, named_for_file=True))
    return extracts


def _of_file(file: str, options: ReadOptions) -> list[Extract]:
    with blamed_on(file):
        return [extract(sheet, options) for sheet in sheets_of_file(file, options)]


def _warn_of_doubts(extracts: list[Extract]) -> None:
    """Once each, however many files are alike."""
    places = defaultdict(list)
    for each in extracts:
        for doubt in each.doubts:
            places[doubt].append(each.where)
    for doubt, (first, *others) in places.items():
        warn(f"{first}{f' and {len(others):,} more' if others else ''}: {doubt}")
