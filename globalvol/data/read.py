"""Files and frames to a `Panel`.

Other tables, such as forecasts and positions, take the same path as far as the cells:

    table = read_table("forecasts.csv")     # pyarrow; a text file's cells are left as text
    days = parse_dates(table["date"], where="forecasts.csv, column 'date'")    # int32, NO_DAY
    var = parse_numbers(table["VaR_99"], where="forecasts.csv, column 'VaR_99'")  # float64, NaN
    names = parse_names(table["series"])    # an object array of str
"""

import glob
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from globalvol.data.dates import NO_DAY
from globalvol.data.options import ReadOptions
from globalvol.data.panel import RANGE, Panel
from globalvol.errors import InputError


def read_table(source: Any) -> pa.Table:
    if isinstance(source, pa.Table):
        return source
    if hasattr(source, "reset_index"):
        frame = source.to_frame() if source.ndim == 1 else source
        if frame.index.dtype.kind == "M":
            frame = frame.rename_axis("date").reset_index()
        return pa.Table.from_pandas(frame.rename(columns=str), preserve_index=False)
    if not Path(source).is_file():
        raise InputError(f"{source} does not exist.")
    if Path(source).suffix == ".parquet":
        import pyarrow.parquet as pq

        return pq.ParquetFile(source).read()
    if Path(source).suffix in (".arrow", ".feather"):
        return pa.ipc.open_file(source).read_all()
    from pyarrow import csv

    names = csv.open_csv(source).schema.names
    return csv.read_csv(
        source, convert_options=csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()))
    )


def parse_dates(column: Any, *, where: str = "dates", date_format: str | None = None) -> Any:
    if column.type in (pa.string(), pa.large_string()):
        column = pc.if_else(pc.equal(column, ""), None, pc.utf8_slice_codeunits(column, 0, 10))
    return column.cast(pa.date32()).cast(pa.int32()).fill_null(NO_DAY).to_numpy()


def parse_numbers(column: Any, *, where: str = "numbers", decimal: str | None = None) -> Any:
    if column.type in (pa.string(), pa.large_string()):
        column = pc.if_else(pc.equal(column, ""), None, column)
    return column.cast(pa.float64()).to_numpy()


def parse_names(column: Any) -> Any:
    return column.cast(pa.string()).fill_null("").to_numpy()


def read(source: Any, **options: Any) -> Panel:
    """Read a file, folder, glob or frame. The options are those of `ReadOptions`."""
    chosen = ReadOptions(**options)
    if isinstance(source, Panel):
        return source
    files = []
    if isinstance(source, list):
        files = [str(path) for path in source]
    elif isinstance(source, str | Path):
        path = Path(source)
        files = sorted(map(str, path.iterdir())) if path.is_dir() else [str(path)]
        if not path.exists():
            files = sorted(glob.glob(str(source))) or files  # noqa: PTH207
    parts = [_panel(read_table(f), Path(f).stem, chosen) for f in files]
    panel = Panel.concat(parts) if files else _panel(read_table(source), "series", chosen)
    del parts
    if chosen.labels:
        table = read_table(chosen.labels)
        rows = {name: i for i, name in enumerate(table["series"].to_pylist())}
        order = np.array([rows.get(name, len(rows)) for name in panel.names])
        labels = {c: np.append(parse_names(table[c]), "")[order] for c in table.column_names}
        del labels["series"]
        panel = replace(panel, labels=labels).take(np.argsort(order, kind="stable"))
    panel = panel.select(chosen.series) if chosen.series else panel
    return replace(panel, source=str(source) if files else "data", provenance={"files": files})


def _panel(table: pa.Table, name: str, options: ReadOptions) -> Panel:
    columns = {c.lower(): table[c] for c in table.column_names}
    days = parse_dates(columns.pop("date"))
    value = next((c for c in ("adj close", "close", "return") if c in columns), None)
    if value is None:
        wide = [c for c in table.column_names if c.lower() != "date"]
        tables = [pa.table({"date": days.astype("M8[D]"), "close": table[c]}) for c in wide]
        return Panel.concat([_panel(t, c, options) for t, c in zip(tables, wide, strict=True)])
    names, codes = [name], np.zeros(len(days), np.int32)
    if "series" in columns:
        coded = columns["series"].cast(pa.string()).combine_chunks().dictionary_encode()
        names, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy()
    values = parse_numbers(columns[value])
    prices = options.kind == "prices" or (options.kind is None and not (values < 0).mean() > 0.3)
    rows = np.flatnonzero(values > 0 if prices else np.isfinite(values))
    rows = rows[np.argsort(codes[rows].astype(np.int64) * 2**32 + days[rows], kind="stable")]
    if prices:
        later = np.diff(codes[rows]) == 0
        returns, rows = 100 * np.diff(np.log(values[rows]))[later], rows[1:][later]
    else:
        returns = values[rows] * (100 if np.nanstd(values) < 0.1 else 1)
    channels = {"return": returns}
    for part in RANGE if prices and not options.close_only else ():
        if part in columns:
            ratio = parse_numbers(columns[part])[rows] / parse_numbers(columns["close"])[rows]
            channels[part] = 100 * np.log(np.where(ratio > 0, ratio, np.nan))
    channels |= {c: parse_numbers(table[c])[rows] for c in options.features}
    lengths = np.bincount(codes[rows], minlength=len(names))
    return Panel.from_lengths(names, lengths, days[rows], channels)
