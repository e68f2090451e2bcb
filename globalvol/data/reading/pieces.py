"""A run of a table's rows as numbers, grouped by series."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from globalvol.core.panel import RANGE, span_rows
from globalvol.data.reading.hints import Hint
from globalvol.io.tables.sheet import clean_name

# Columns that are not channels. No user's column can have these names, as names are trimmed.
DAY, VALUE = " day", " value"
PREVIOUS, CHANGE, DELISTING = " previous", " change", " delisting"
FACTOR, SPLITS, VOLUME = " factor", " splits", " volume"
HELPERS = (PREVIOUS, CHANGE, DELISTING, FACTOR, SPLITS, VOLUME)


@dataclass
class Piece:
    """`lengths[k]` rows of series `names[k]`, for each k. Their dates are in any order."""

    names: Sequence[str]
    lengths: NDArray[np.int64]
    columns: dict[str, NDArray[Any]]


def quote_columns(parts: dict[str, NDArray[Any]], hint: Hint) -> dict[str, NDArray[Any]]:
    """The value, what adjusts it, and open, high and low relative to the close."""
    value = parts["value"]
    close = parts.get("close", value)
    if hint.coded:  # CRSP negates a price that is the middle of the bid and the ask
        close = np.abs(close)
        value = np.abs(value) if hint.kind == "prices" else value
    with np.errstate(all="ignore"):
        columns = {VALUE: value} | {k: parts[k.strip()] for k in HELPERS if k.strip() in parts}
        if "divisor" in parts:
            columns[FACTOR] = 1 / parts["divisor"].astype(np.float64)
        if FACTOR in columns:  # a price without its factor would make up a jump
            columns[VALUE] = np.where(
                (columns[FACTOR] > 0) & (columns[FACTOR] < np.inf), value, np.nan
            )
        if PREVIOUS in columns:
            columns.pop(CHANGE, None)
        given = [name for name in RANGE if name in parts]
        if "close" in parts or not (hint.kind or "").endswith("returns"):
            for name in given:
                # A price at or below zero becomes -inf, which the checks then report.
                ratio = np.divide(parts[name], close).astype(np.float32, copy=False)
                np.log(np.maximum(ratio, 0, out=ratio), out=ratio)
                columns[name] = np.multiply(ratio, 100, out=ratio)
        elif "low" in parts and (parts["low"] > 0.1).sum() <= (parts["low"] <= 0.1).sum():
            columns |= {name: parts[name] for name in given}  # as `prepare` wrote them
    return columns


def grouped(names: pa.DictionaryArray, columns: dict[str, NDArray[Any]]) -> Piece:
    """Rows of one series together, with the series in the order that they first appear."""
    codes = names.indices.to_numpy()
    changes = codes[1:] != codes[:-1]
    if np.count_nonzero(changes) < len(names.dictionary) and len(names.dictionary) <= len(codes):
        starts = np.concatenate([[0], np.flatnonzero(changes) + 1])
        used, lengths = codes[starts], np.diff(starts, append=len(codes))
    else:
        distinct = len(names.dictionary)
        order = _stable_order(codes, distinct)
        offsets = np.searchsorted(codes, np.arange(distinct + 1, dtype=np.int32), sorter=order)
        counts = np.diff(offsets)
        used = np.flatnonzero(counts)
        firsts = order[offsets[used]]
        if (np.diff(firsts) < 0).any():
            used = used[np.argsort(firsts)]
            order = order[span_rows(offsets[used], counts[used])]
        lengths = counts[used]
        columns = {name: values.take(order) for name, values in columns.items()}
    cells = names.dictionary.cast(pa.string()).take(used).fill_null("").to_numpy(False)
    return Piece(list(map(clean_name, cells)), lengths, columns)


def _stable_order(codes: NDArray[Any], distinct: int) -> NDArray[np.int64]:
    """In linear time: Arrow counts up to 4,096 values, and NumPy has a radix sort for 16 bits."""
    if distinct <= 4096:
        return pc.array_sort_indices(pa.array(codes)).to_numpy().view(np.int64)
    return np.argsort(codes.astype(np.uint16) if distinct <= 2**16 else codes, kind="stable")
