"""A clean panel as a file that reads back the same, and a table of what was found and changed."""

import json
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from globalvol.data.dates import to_dates
from globalvol.data.findings import CHECKS, Finding
from globalvol.data.panel import Panel
from globalvol.data.reading.frames import FORMAT_VERSION, METADATA_KEY
from globalvol.output import atomic
from globalvol.tables import write_table

UNCHANGED = "left as it is"
_COLUMNS = ["series", "date", "check", "problem", "value", "action", "new_value"]


def write_panel(panel: Panel, path: str | os.PathLike[str]) -> None:
    """`series, date, return` and the other channels. Parquet also records the kind and unit."""
    if Path(path).suffix.lower() != ".parquet":
        write_table(panel.to_frame(), path)
        return
    stated = {"format_version": FORMAT_VERSION, "kind": "log-returns", "unit": "percent"}
    columns = [("series", pa.string()), ("date", pa.date32())]
    columns += [(name, pa.float32()) for name in panel.channels]
    schema = pa.schema(columns, {METADATA_KEY: json.dumps(stated)})
    with atomic(path) as draft, pyarrow.parquet.ParquetWriter(draft, schema) as writer:
        for part in panel.chunks(2**20):
            series = pa.array(part.names, pa.string()).take(part.series_of_rows())
            dates = pa.array(part.days).cast(pa.date32())
            channels = (pa.array(values, from_pandas=True) for values in part.channels.values())
            writer.write_table(pa.table([series, dates, *channels], schema))


def findings_table(findings: Sequence[Finding]) -> pd.DataFrame:
    """A row for each case. A value is a price, a percent log return or a count of days."""
    tables = [
        pd.DataFrame(
            {
                "series": each.series,
                "date": to_dates(each.days),
                "check": each.check,
                "problem": CHECKS[each.check].what,
                "value": _rounded(each.values),
                "action": each.repair or CHECKS[each.check].action or UNCHANGED,
                "new_value": np.nan if each.after is None else _rounded(each.after),
            }
        )
        for each in findings
        if len(each.days)
    ]
    if not tables:
        return pd.DataFrame(columns=_COLUMNS)
    return pd.concat(tables).sort_values(["series", "date"], kind="stable", ignore_index=True)


def counts(table: pd.DataFrame) -> pd.DataFrame:
    """Cases and series for each problem and action, the gravest first."""
    groups = table.groupby(["check", "problem", "action"], as_index=False)["series"]
    summary = groups.agg(cases="size", series="nunique")
    order = np.argsort([list(CHECKS).index(check) for check in summary["check"]], kind="stable")
    return summary.iloc[order].drop(columns="check")


def _rounded(values: np.ndarray) -> np.ndarray:
    """Without the digits that float32 makes up when it is widened."""
    return values.astype(np.float32).astype(str).astype(np.float64)
