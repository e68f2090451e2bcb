"""Typed tables: Parquet and Arrow files, pandas and polars frames, NumPy arrays."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from globalvol.core.errors import InputError, warn
from globalvol.io.tables.grid import Row, read_header
from globalvol.io.tables.limits import check_size
from globalvol.io.tables.sheet import SAMPLE_ROWS, Body, Header, Sheet, Use, as_text, is_text
from globalvol.io.tables.synonyms import role

METADATA_KEY = b"globalvol"  # in a file that `prepare` wrote
FORMAT_VERSION = 2


def typed_sheets(file: Any, magic: bytes, where: str, rows: int) -> Iterator[Sheet]:
    """A Parquet or Arrow file as one sheet, or, unless `rows` is 0, about that many at a time."""
    import pyarrow.parquet as pq

    if (parquet := magic.startswith(b"PAR1")) and not rows:
        yield _parquet_sheet(file.read_buffer(), where)
        return
    if parquet:  # buffered, so that one huge row group is not read whole
        parts = pq.ParquetFile(file, buffer_size=2**20, pre_buffer=False).iter_batches(rows)
    elif magic == b"ARROW1":
        reader = pa.ipc.open_file(file)
        parts = map(reader.get_batch, range(reader.num_record_batches))
    else:
        parts = reader = pa.ipc.open_stream(file)
    above = 0
    for part in parts if rows else [reader.read_all()]:
        part.validate(full=not parquet)
        yield _arrow_sheet(pa.table(part), where, above)
        above += len(part)


def _parquet_sheet(data: pa.Buffer, where: str) -> Sheet:
    """Only the columns that are asked for are decoded."""
    import pyarrow.parquet as pq

    parquet = pq.ParquetFile(data)
    schema, metadata = parquet.schema_arrow, parquet.metadata
    check_size(metadata.num_rows * len(schema), "cells", where)
    if len(set(names := schema.names)) < len(names):
        return _arrow_sheet(parquet.read(), where)

    def sample(column: int) -> list[str]:
        batch = next(parquet.iter_batches(SAMPLE_ROWS, columns=[names[column]]), None)
        return [] if batch is None else _sample(batch.column(0))

    def load(uses: Mapping[int, Use]) -> Body:
        coded = [names[i] for i, use in uses.items() if use in ("name", "date")]
        coded = [column for column in coded if is_text(schema.field(column).type)]
        reader = pq.ParquetFile(data, metadata=metadata, read_dictionary=coded)
        table = reader.read([names[i] for i in uses], use_threads=metadata.num_rows > 50_000)
        return Body({i: table[names[i]] for i in uses})

    return replace(_arrow_sheet(schema.empty_table(), where), sample=sample, load=load)


def _arrow_sheet(table: pa.Table, where: str, above: int = 0) -> Sheet:
    """The rows that follow `above` others in their file."""
    columns = table.columns
    return Sheet(
        where,
        _header([table.column_names], where),
        lambda column: _sample(columns[column][:SAMPLE_ROWS]),
        lambda uses: Body({i: columns[i] for i in uses}, lambda row: f"row {above + row + 1}"),
        floats=frozenset(i for i, each in enumerate(columns) if pa.types.is_floating(each.type)),
        stated=_stated(table.schema, where),
    )


def frame_sheet(source: Any) -> Sheet:
    """Anything in memory. No frame library is imported that the caller has not."""
    if hasattr(source, "iloc"):
        sheet = _pandas_sheet(source)
    elif isinstance(source, dict) and source and all(hasattr(v, "iloc") for v in source.values()):
        sheet = _pandas_sheet(_side_by_side(source))
    elif type(source).__module__.partition(".")[0] == "polars":
        frame = source.collect() if hasattr(source, "collect") else source
        frame = frame if hasattr(frame, "columns") else frame.to_frame()
        sheet = _arrow_sheet(frame.to_arrow(), "the frame")
    elif isinstance(source, pa.Table | pa.RecordBatch | dict):
        sheet = _arrow_sheet(pa.table(source), "the table")
    elif isinstance(source, np.ndarray | list | tuple):
        sheet = _arrow_sheet(_numpy_table(np.asanyarray(source)), "the array")
    else:
        raise InputError(
            f"Cannot read a {type(source).__name__}. Give a path, a pandas or polars frame, "
            "an Arrow table or a NumPy array."
        )
    return replace(sheet, in_memory=True)


def _side_by_side(by_name: dict[Any, Any]) -> Any:
    """Frames or series by ticker, on their own dates, or else the columns of one table."""
    import pandas as pd

    zones = {str(getattr(each.index, "tz", None)) for each in by_name.values()}
    if len(zones) > 1:  # joining would move them all to UTC
        zoned = {name: each for name, each in by_name.items() if hasattr(each.index, "tz")}
        by_name = by_name | {name: each.tz_localize(None) for name, each in zoned.items()}
    try:
        return pd.concat(by_name, axis=1, sort=False, names=["Ticker"])
    except (ValueError, TypeError, pd.errors.InvalidIndexError) as error:
        raise InputError(f"The dictionary's frames cannot be joined: {error}.") from None


def _pandas_sheet(frame: Any) -> Sheet:
    if frame.ndim == 1:
        frame = frame.to_frame("" if frame.name is None else frame.name)
    index, depth = _index_levels(frame), frame.columns.nlevels
    levels = [list(map(str, frame.columns.get_level_values(i))) for i in range(depth)]
    header = _header([[""] * len(index) + level for level in levels], "the frame")
    if depth == 2 and frame.columns.names[0] == "Ticker":  # each may have fields of its own
        header.owners, header.fields = ([""] * len(index) + level for level in levels)
    header.headings = [str(level.name or "") for level in index] + levels[-1]
    for i, level in enumerate(index):
        header.fields[i] = "" if level.name is None else str(level.name)
    for i, name in enumerate(levels[0], len(index)):  # reset_index names only the top level
        header.fields[i] = header.fields[i] or (name if role(name) else "")
    if frame.shape[1] == 1:
        header.fields[-1] = header.fields[-1] or "value"
        header.headings[-1] = header.headings[-1] or "value"
    columns = [_arrow(values) for values in (*index, *(column for _, column in frame.items()))]
    return replace(_arrow_sheet(pa.table(columns, [""] * len(columns)), "the frame"), header=header)


def _index_levels(frame: Any) -> list[Any]:
    """Those that may hold dates or names."""
    index = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    index = [level.to_timestamp() if hasattr(level, "to_timestamp") else level for level in index]
    index = [level for level in index if level.name not in list(frame.columns)]
    if len(index) == 2 and any(level.dtype.kind == "M" for level in index):  # as `stack` leaves
        numbered = [not i.name and _counts_rows(i) and not i.is_unique for i in index]
        index = [i.rename("series") if n else i for i, n in zip(index, numbered, strict=True)]
    return [level for level in index if level.name or not _counts_rows(level)]


def _counts_rows(level: Any) -> bool:
    """Whole numbers in an index are dates only as YYYYMMDD."""
    return level.dtype.kind in "iu" and not (len(level) and 18e6 < level[0] < 22e6)


def _numpy_table(array: np.ndarray) -> pa.Table:
    if array.dtype.names:
        return pa.table({name: _arrow(array[name]) for name in array.dtype.names})
    if array.ndim == 1:
        return pa.table({"value": _arrow(array)})
    if array.ndim != 2:
        raise InputError(f"An array must have a row for each day, not the shape {array.shape}.")
    if 2 * len(array) < array.shape[1] and len(array) < 250:
        warn(
            f"The array was read as {len(array)} days of {array.shape[1]:,} series. "
            "If each row is a series, transpose it."
        )
    return pa.table({str(i): _arrow(column) for i, column in enumerate(array.T)})


def _arrow(values: Any) -> pa.Array | pa.ChunkedArray:
    try:
        array = pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # objects of several types
        array = pa.array([None if cell is None else str(cell) for cell in values], pa.string())
    if values.dtype == object and pa.types.is_timestamp(array.type) and array.type.tz:
        return pa.array(list(map(str, values)))  # Arrow would move all to the first one's zone
    return array


def _header(levels: Sequence[Row], where: str) -> Header:
    check_size(width := len(levels[0]), "columns", where)
    header = read_header(levels, width)
    return Header([""] * width, [""] * width, [""] * width) if header.absent else header


def _sample(cells: pa.ChunkedArray | pa.Array) -> list[str]:
    try:
        return as_text(cells).to_pylist()
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return [str(cells.type)]


def _stated(schema: pa.Schema, where: str) -> dict[str, Any]:
    if METADATA_KEY not in (schema.metadata or {}):
        return {}
    try:
        stated = json.loads(schema.metadata[METADATA_KEY])
        if stated["format_version"] <= FORMAT_VERSION:
            # Format 1 did not record whether its prices were adjusted.
            return {"unadjusted": True, **stated, "kind": stated["kind"], "unit": stated["unit"]}
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{where} has damaged globalvol metadata.") from None
    raise InputError(f"{where} was written by a later globalvol. Upgrade to read it.")
