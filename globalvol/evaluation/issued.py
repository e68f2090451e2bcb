"""Tables of forecasts, whoever made them, in one layout and with globalvol's signs."""

import glob
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from globalvol.data.dates import NO_DAY, iso
from globalvol.data.read import parse_dates, parse_names, parse_numbers, read_table
from globalvol.errors import InputError
from globalvol.evaluation.table_columns import find_columns, tail_of_label
from globalvol.evaluation.table_options import TableOptions, table_option
from globalvol.models.forecast import Forecast
from globalvol.models.levels import DEFAULT_LEVELS
from globalvol.models.status import Status

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".parquet", ".xlsx", ".arrow", ".feather")
GROUP = ["model", "series", "horizon"]
_TEXT = ("model", "series", "status")


@dataclass(frozen=True)
class Issued:
    """`rows` is sorted by GROUP and time, with left-tail VaR and ES as negative numbers.

    It also has `origin` and `date` (day numbers, one of which may be NO_DAY), `realized`,
    `status`, and any of `sigma`, `nll`, `VaR_99` and `ES_99`. A right tail is mirrored.
    """

    rows: pd.DataFrame
    source: str
    right_tail: bool
    notes: Sequence[str]

    @property
    def tails(self) -> list[float]:
        return [tail_of_label(name) for name in self.rows if name.startswith("VaR_")]

    @property
    def forecast_columns(self) -> list[str]:
        return _forecast_columns(self.rows)


def read_issued(source: Any, options: TableOptions) -> Issued:
    """A file, folder, glob, frame or `Forecast`, or a list of them."""
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("No table of forecasts was given.")
    parts, sides = [], set()
    for each in sources:
        files = table_files(each) if isinstance(each, str | os.PathLike) else [each]
        for item in files:
            # A folder is one model's history, and files named one by one may be rivals.
            part, right = _read_one(item, _name(item if item is each else each), options)
            parts.append(part.assign(part=len(parts)))
            sides.add(right)
    name = ", ".join(map(_describe, sources[:3])) + (" and others" if len(sources) > 3 else "")
    if len(sides) > 1:
        raise InputError(f"{name} mixes the left and the right tail. Test them apart.")
    rows, notes = _as_first_issued(pd.concat(parts, ignore_index=True))
    if rows.empty:
        raise InputError(f"{name} has no forecasts.")
    empty = [column for column in _forecast_columns(rows) if rows[column].isna().all()]
    return Issued(rows.drop(columns=empty), name, sides.pop(), notes)


def table_files(source: str | os.PathLike[str]) -> list[Path]:
    path = Path(source).expanduser()
    if path.is_file():
        return [path]
    found = path.rglob("*") if path.is_dir() else map(Path, glob.glob(str(path)))  # noqa: PTH207
    files = sorted(filter(_is_table, found))
    if not files:
        problem = "holds no .csv, .parquet or .xlsx file" if path.is_dir() else "does not exist"
        raise InputError(f"{source} {problem}.")
    return files


def _is_table(file: Path) -> bool:
    """Not a draft, a spreadsheet's lock, or the positions written beside a book's forecast."""
    aside = file.name.startswith((".", "~$")) or file.stem.endswith(".positions")
    return file.suffix.lower() in TABLE_SUFFIXES and file.is_file() and not aside


def _describe(source: Any) -> str:
    return str(source) if isinstance(source, str | os.PathLike) else "the table"


def _name(source: Any) -> str:
    if not isinstance(source, str | os.PathLike):
        return "forecasts"
    return Path(source).resolve().stem


def _read_one(source: Any, model: str, options: TableOptions) -> tuple[pd.DataFrame, bool]:
    """One table's rows, and whether they are of the right tail."""
    if isinstance(source, Forecast):
        source = source.to_frame(options.level or DEFAULT_LEVELS)
    where, table = _describe(source), read_table(source)
    headers = find_columns(table.column_names, options, where)
    columns: dict[str, Any] = {
        "model": model,
        "series": "",
        "horizon": options.horizon or 1,
        "origin": NO_DAY,
        "date": NO_DAY,
        "realized": np.nan,
        "status": "ok",
    }
    for role, header in headers.items():
        columns[role] = parse_column(table, role, header, options, where)
    rows = pd.DataFrame(columns)
    if options.dated_by == "origin" and "origin" not in headers:
        # The return beside such a forecast is of the day it was made, and not its outcome.
        rows["origin"], rows["date"] = rows["date"], NO_DAY
        rows["same_day"], rows["realized"] = rows["realized"], np.nan
    rows = rows[(rows["origin"] != NO_DAY) | (rows["date"] != NO_DAY)]
    _check_rows(rows, options, where)
    codes = {status.label: status.value for status in Status}
    rows = rows.assign(
        horizon=rows["horizon"].astype(int),
        status=rows["status"].map(codes).fillna(Status.OK.value).astype(np.uint8),
    )
    if options.horizon:
        rows = rows[rows["horizon"] == options.horizon]
    options = _as_recorded(source, options)
    return _with_our_signs(rows, headers, options, where), options.tail == "right"


def _as_recorded(source: Any, options: TableOptions) -> TableOptions:
    """With the tail and sign that `globalvol forecast` noted beside its output."""
    if options.tail or options.loss_positive or not isinstance(source, Path):
        return options
    try:
        record = json.loads(Path(f"{source}.json").read_text(encoding="utf-8"))["options"]
        return replace(options, tail=record["tail"], loss_positive=record["loss_positive"])
    except (OSError, ValueError, KeyError, TypeError):
        return options


def parse_column(table: pa.Table, role: str, header: str, options: TableOptions, where: str) -> Any:
    column, place = table[header], f"{where}, column {header!r}"
    if role in _TEXT:
        return parse_names(column)
    if role in ("date", "origin"):
        try:
            return parse_dates(column, where=place, date_format=options.date_format)
        except InputError as error:  # its advice is for the data's key
            raise InputError(str(error).replace("data.date_format", "table.date_format")) from None
    numbers = parse_numbers(column, where=place)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _check_rows(rows: pd.DataFrame, options: TableOptions, where: str) -> None:
    if not ((rows["horizon"] >= 1) & (rows["horizon"] % 1 == 0)).all():
        raise InputError(f"{where}: the horizon column must hold whole numbers of days.")
    late = rows[(rows["date"] != NO_DAY) & (rows["origin"] >= rows["date"])]
    if len(late):
        raise InputError(
            f"{where}: the forecast for {iso(late['date'].iloc[0])} has its origin on "
            f"{iso(late['origin'].iloc[0])}. An origin is the last day used, so it comes first."
        )
    key = [*GROUP, "origin", "date"]
    distinct = rows[rows.duplicated(key, keep=False)].drop_duplicates()
    if len(rivals := distinct.loc[distinct.duplicated(key), ["origin", "date"]]):
        raise InputError(
            f"{where} has different forecasts dated {iso(rivals.iloc[0].max())}. "
            f"If it holds several series, name their column with {table_option('series_column')}."
        )


def _with_our_signs(
    rows: pd.DataFrame,
    headers: dict[str, str],
    options: TableOptions,
    where: str,
) -> pd.DataFrame:
    limits = [name for name in headers if name.startswith(("VaR_", "ES_"))]
    right = options.tail == "right"
    sign = -1 if right or options.loss_positive else 1
    for name in limits:
        values = sign * rows[name]
        if (values > 0).sum() <= (values < 0).sum():
            continue
        if sign > 0:
            raise InputError(
                f"{where}: {headers[name]} is positive, and a left-tail VaR or ES is a negative "
                f"return. If losses are written as positive numbers, add "
                f"{table_option('loss_positive', True)}; for the right tail, "
                f"{table_option('tail', 'right')}."
            )
        given = table_option("tail", "right") if right else table_option("loss_positive", True)
        raise InputError(f"{where}: {headers[name]} is negative, so {given} has the wrong sign.")
    outcomes = [name for name in ("realized", "same_day") if name in rows]
    flipped = {name: sign * rows[name] for name in limits}
    if right != options.realized_is_loss:
        flipped |= {name: -rows[name] for name in outcomes}
    return rows.assign(**flipped)


def _as_first_issued(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Sorted, and without forecasts that a later file repeats or restates."""
    rows["time"] = rows["origin"].where(rows["origin"] != NO_DAY, rows["date"] - 1)
    rows = rows.sort_values([*GROUP, "time", "part"], ignore_index=True)
    again, notes = rows.duplicated([*GROUP, "time"]), []
    if again.any():
        notes.append(f"Repeated forecasts: {again.sum():,}. Each is taken as first issued.")
        rows["realized"] = rows.groupby([*GROUP, "time"])["realized"].transform("first")
        rows["date"] = rows.groupby([*GROUP, "time"])["date"].transform("max")
    return rows[~again].drop(columns=["time", "part"]).reset_index(drop=True), notes


def _forecast_columns(rows: pd.DataFrame) -> list[str]:
    return [name for name in rows if name in ("sigma", "nll") or name.startswith(("VaR_", "ES_"))]
