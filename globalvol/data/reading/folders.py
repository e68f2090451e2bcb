"""Series that take a folder's name, as in `AAPL/prices.csv` and `AAPL/2023.csv`."""

import os
import re
from itertools import compress, pairwise, zip_longest
from pathlib import Path

import numpy as np

from globalvol.core.dates import iso
from globalvol.core.errors import warn
from globalvol.data.reading.extract import Extract
from globalvol.data.reading.pieces import DAY
from globalvol.io.tables.paths import series_name

_PERIOD = re.compile(r"(?:\w+=)?(?:(?:19|20)\d\d(?:[-_ ]?[QH]?\d\d?){0,2}|[01]?\d|Q[1-4])")
_PART = re.compile(r"part[-_.]\d.*")


def name_for_folders(extracts: list[Extract], where: str) -> None:
    """Rename the series if the files' names do not tell them apart."""
    files = [each for each in extracts if each.named_for_file]
    stems = [each.pieces[0].names[0] for each in files]
    parts = all(map(_is_part, stems, files))
    if len(files) < 2 or not (parts or (len(set(stems)) == 1 and not _is_ticker(stems[0]))):
        return
    paths = [Path(each.where.partition(", sheet ")[0]).absolute() for each in files]
    if stems != list(map(series_name, paths)):  # they are the names of sheets
        return
    root = Path(os.path.commonpath([path.parent for path in paths]))
    folders = _without_periods([path.parent.relative_to(root).parts for path in paths])
    if not parts and len(set(folders)) == 1:
        return
    if parts or all(map(_is_ticker, folders)) or not _follow_on(files):
        for each, folder in zip(files, folders, strict=True):
            for piece in each.pieces:
                piece.names = [folder or root.name]
    else:
        warn(
            f"{where}: the files named {stems[0]!r} follow each other in time, and were joined as "
            "one series. If each is a series, give each its own name."
        )


def _without_periods(folders: list[tuple[str, ...]]) -> list[str]:
    """2002 beside 2003 is a year, and beside 2330 a name."""
    levels = zip_longest(*folders)
    naming = [not all(map(_PERIOD.fullmatch, filter(None, level))) for level in levels]
    return ["/".join(compress(parts, naming)) for parts in folders]


def _is_ticker(name: str) -> bool:
    return name.isupper() or re.search(r"\d{4}", name) is not None


def _days(file: Extract) -> np.ndarray:
    return np.concatenate([piece.columns.get(DAY, np.empty(0, np.int32)) for piece in file.pieces])


def _is_part(stem: str, file: Extract) -> bool:
    """2002 is a year if the rows are of that year, and otherwise a Taiwanese ticker."""
    if not _PERIOD.fullmatch(stem):
        return _PART.fullmatch(stem) is not None
    days = _days(file)
    return not len(days) or iso(np.median(days).astype(int))[:4] == stem[:4]


def _follow_on(files: list[Extract]) -> bool:
    """Whether each file starts within two weeks of another's end, as parts of one series do."""
    spans = sorted((days.min(), days.max()) for days in map(_days, files) if len(days))
    return all(0 <= later[0] - earlier[1] <= 14 for earlier, later in pairwise(spans))
