"""One table from any container, with columns that are loaded only if they are needed."""

import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice, product
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from globalvol.core.errors import NoColumnError, nearest, option
from globalvol.io.tables.synonyms import is_missing, key

Use = Literal["date", "name", "number", "text"]
Names = tuple[list[str], NDArray[np.int32]]  # distinct names, and which of them each row has
Place = Callable[[int], str]  # names a row for a message
SAMPLE_ROWS = 100


@dataclass
class Header:
    """What the rows above the data say of each column."""

    headings: list[str]  # as the user sees them
    fields: list[str]  # a name for each column, which may be empty or repeated
    owners: list[str]  # the series that each column belongs to, where the header says so
    title: str = ""  # the text above the table
    absent: bool = False  # the table has no header, and `fields` are the columns' numbers
    rival: list[str] | None = None  # another row with as good a claim to be `fields`


@dataclass
class Body:
    """The columns of a sheet that were asked for."""

    columns: dict[int, pa.ChunkedArray]
    place: Place = lambda row: f"row {row + 1}"
    decimal: str | None = None  # the mark that the table's first rows prove


@dataclass
class Sheet:
    """A header and the first cells, from which to choose the columns to `load`."""

    where: str  # for messages
    header: Header
    sample: Callable[[int], Sequence[str]]  # a column's first cells, as text
    load: Callable[[Mapping[int, Use]], Body]
    name: str = "series"  # for a series that the table does not name
    floats: frozenset[int] = frozenset()  # columns stored as floating point
    stated: Mapping[str, str] = field(default_factory=dict)  # the kind and unit, if stored
    in_memory: bool = False
    separator: str = ""  # of delimited text

    def cells(self, column: int, count: int = 5) -> list[str]:
        """The first that are not missing."""
        given = (cell.strip() for cell in self.sample(column) if not is_missing(cell))
        return list(islice(given, count))

    def column(self, name: str, setting: str, among: Sequence[int] | None = None) -> int:
        """The one that the option `setting` names. An exact spelling is preferred."""
        headings, fields = self.header.headings, self.header.fields
        for spelling, names in product((str, str.casefold, key), (headings, fields)):
            for i in range(len(names)) if among is None else among:
                if spelling(names[i]) == spelling(name) != "":
                    return i
        raise NoColumnError(
            f"{option(setting, name)}: {self.where} has no such column, only "
            f"{self.listed()}.{nearest(name, headings)}"
        )

    def listed(self, columns: Sequence[int] | None = None) -> str:
        """The headings of these columns, or of all, for a message."""
        headings = self.header.headings
        chosen = headings if columns is None else [headings[i] for i in columns]
        names = [repr(name[:40]) for name in chosen if name]
        return ", ".join(names[:12]) + (", ..." if len(names) > 12 else "") or "unnamed"


def as_text(column: pa.ChunkedArray | pa.Array) -> pa.ChunkedArray | pa.Array:
    """Trimmed strings, empty where null."""
    return pc.utf8_trim_whitespace(column.cast(pa.string())).fill_null("")


def is_text(type_: pa.DataType) -> bool:
    type_ = type_.value_type if pa.types.is_dictionary(type_) else type_
    return type_ in (pa.string(), pa.large_string(), pa.string_view(), pa.binary())


def encoded(column: pa.ChunkedArray | pa.Array) -> pa.DictionaryArray:
    """A column as its distinct values and an index to them. Null is empty text."""
    if not pa.types.is_dictionary(column.type) or column.null_count:
        column = pc.dictionary_encode(column.cast(pa.string()).fill_null(""))
    if isinstance(column, pa.Array):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def distinct(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """The different cells of each chunk, as text."""
    cells = (c.dictionary if hasattr(c, "dictionary") else pc.unique(c) for c in column.chunks)
    return pa.chunked_array([each.cast(pa.string()) for each in cells], pa.string())


def coded_names(column: pa.ChunkedArray | pa.Array) -> Names:
    coded = encoded(column)
    names = list(map(clean_name, as_text(coded.dictionary).to_pylist()))
    return names, coded.indices.to_numpy()


def qualified(names: Names, marks: Names) -> Names:
    """`LEN.B` for `LEN` beside `B`, and `LEN` beside nothing."""
    suffixes = ["" if mark in ("", ".") else f".{mark}" for mark in marks[0]]
    pairs = pc.dictionary_encode(pa.array(names[1].astype(np.int64) * len(suffixes) + marks[1]))
    both = (divmod(pair, len(suffixes)) for pair in pairs.dictionary.to_pylist())
    return [names[0][i] and names[0][i] + suffixes[k] for i, k in both], pairs.indices.to_numpy()


@lru_cache(maxsize=2**16)
def clean_name(cell: str) -> str:
    """A name as typed, less the guards that keep a spreadsheet from changing or running it."""
    cell = unicodedata.normalize("NFC", cell.strip())
    if cell[:2] == '="' and cell[-1] == '"':
        return cell[2:-1]
    guarded = cell[:2] in ("'=", "'+", "'-", "'@") or (cell[:1] == "'" and cell[1:].isdecimal())
    return cell[1:] if guarded else cell
