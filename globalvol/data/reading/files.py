"""Extract every table of a source. Files help each other where one alone is unclear."""

import os
import re
from collections import defaultdict
from dataclasses import replace
from itertools import compress, pairwise, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from globalvol.core.dates import iso
from globalvol.core.errors import InputError, option, warn
from globalvol.core.progress import progress
from globalvol.data.reading.extract import Extract, extract
from globalvol.data.reading.quotes import DAY, LATE, VALUE, Piece
from globalvol.io.read_options import ReadOptions
from globalvol.io.tables.dates import DayOrMonthError
from globalvol.io.tables.grid import EmptyError
from globalvol.io.tables.paths import series_name
from globalvol.io.tables.sources import TableReader, blamed_on
from globalvol.io.tables.times import day_early, unclear_stamp

_PERIOD = re.compile(r"(?:\w+=)?(?:(?:19|20)\d\d(?:[-_ ]?[QH]?\d\d?){0,2}|[01]?\d|Q[1-4])")
_PART = re.compile(r"part[-_.]\d.*")


def extract_all(sources: list[Any], options: ReadOptions, where: str) -> list[Extract]:
    """The tables of these paths, or of one frame or stream."""
    found: list[Any] = []
    empty, undecided = [], {}
    with progress("Reading", len(sources)) as step:
        for source in sources:
            with blamed_on(source if isinstance(source, str) else where):
                for table in TableReader(options).tables(source):
                    try:
                        (sheet,) = table.sheets()
                        found.append(last := extract(sheet, options))
                        if len(sources) > 1 and sum(p.lengths.sum() for p in last.pieces) > 2**20:
                            pa.default_memory_pool().release_unused()
                    except DayOrMonthError as error:  # as a new listing's few rows leave
                        undecided[len(found)] = sheet, error
                        found.append(None)
                    except EmptyError as error:  # as a failed download leaves
                        empty.append((table.where, table.name, error))
            step()
    if not found:
        raise empty[0][2]
    spellings = {each.spelling for each in found if each}
    for i, (sheet, question) in undecided.items():
        if len(orders := [*spellings.intersection(question.formats)]) != 1:
            raise question
        found[i] = extract(sheet, replace(options, date_format=question.formats[orders[0]]))
        found[i].spelling = orders[0]
        found[i].warnings.append(f"dates were taken as {orders[0]}, like the other files'.")
    if empty:
        count = f"{len(empty):,} of {len(empty) + len(found):,}"
        warn(f"{count} files are empty, such as {empty[0][0]}.")
    if "series" not in found[0].columns:  # so each file stands for a series
        for file, name, _ in (each for each in empty if each[0] in sources):
            found.append(Extract([Piece([name], np.zeros(1, np.int64), {})], file))
    _name_for_folders([each for each in found if each.named_for_file], where)
    if moved := _move_midnights([p for each in found for p in each.pieces], options.stamps, where):
        found[0].spelling = f"moved from UTC to the next, local day for {moved:,} series"
    places = defaultdict(list)  # each warning is given once, however many files are alike
    for each in found:
        for warning in each.warnings:
            places[warning].append(each.where)
    for warning, (first, *others) in places.items():
        warn(f"{first}{f' and {len(others):,} more' if others else ''}: {warning}")
    return found


def _name_for_folders(files: list[Extract], where: str) -> None:
    """Rename series whose files' names say nothing, as in `AAPL/prices.csv` or `AAPL/2023.csv`."""
    stems = [each.pieces[0].names[0] for each in files]
    dates = [np.concatenate([piece.column(DAY) for piece in each.pieces]) for each in files]
    parts = all(map(_is_part, stems, dates))
    if len(files) < 2 or not (parts or (len(set(stems)) == 1 and not _is_ticker(stems[0]))):
        return
    paths = [Path(each.where.partition(", sheet ")[0]).absolute() for each in files]
    if stems != list(map(series_name, paths)):  # they are the names of sheets
        return
    root = Path(os.path.commonpath([path.parent for path in paths]))
    below = [path.parent.relative_to(root).parts for path in paths]
    # 2002 beside 2003 is a year, and beside 2330 a name.
    naming = [not all(map(_PERIOD.fullmatch, filter(None, level))) for level in zip_longest(*below)]
    folders = ["/".join(compress(each, naming)) for each in below]
    if not parts and len(set(folders)) == 1:
        return
    # Parts of one series each start within two weeks of another's end.
    spans = sorted((days.min(), days.max()) for days in dates if len(days))
    follow_on = all(0 <= later[0] - earlier[1] <= 14 for earlier, later in pairwise(spans))
    if parts or all(map(_is_ticker, folders)) or not follow_on:
        for each, folder in zip(files, folders, strict=True):
            for piece in each.pieces:
                piece.names = [folder or root.name]
    else:
        warn(
            f"{where}: the files named {stems[0]!r} follow each other in time, and were joined as "
            "one series. If each is a series, give each its own name."
        )


def _is_ticker(name: str) -> bool:
    return name.isupper() or re.search(r"\d{4}", name) is not None


def _is_part(stem: str, days: np.ndarray) -> bool:
    """2002 is a year if the rows are of that year, and otherwise a Taiwanese ticker."""
    if not _PERIOD.fullmatch(stem):
        return _PART.fullmatch(stem) is not None
    return not len(days) or iso(np.median(days).astype(int))[:4] == stem[:4]


def _move_midnights(pieces: list[Piece], stamps: str | None, where: str) -> int:
    """Give midnights their trading dates, and count the series that were moved."""
    if not (pieces := [piece for piece in pieces if LATE in piece.columns]):
        return 0
    names: dict[str, int] = {}
    codes = [[names.setdefault(name, len(names)) for name in p.names] for p in pieces]
    series = np.repeat(np.concatenate(codes), np.concatenate([p.lengths for p in pieces]))
    # In a wide table, a row without a value may be another market's.
    given = [p.columns.pop(LATE) * ~np.isnan(p.columns.get(VALUE, 0)) for p in pieces]
    late, days = np.concatenate(given), np.concatenate([p.columns[DAY] for p in pieces])
    early, unsure = day_early(series, days, late)
    if unsure[row := unsure.argmax()] and not stamps:
        raise InputError(
            f"{where}, {list(names)[series[row]]}: {unclear_stamp(days[row], late[row])} "
            f"Give {option('stamps', 'close')} or {option('stamps', 'midnight')}."
        )
    early |= unsure & (stamps == "midnight")
    ends = np.cumsum(list(map(len, given)))
    for piece, moved in zip(pieces, np.split(days + early, ends), strict=False):
        piece.columns[DAY] = moved
    return len(np.unique(series[early]))
