"""A table of group labels for the series."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from globalvol.core.errors import InputError, warn
from globalvol.io.tables.sheet import as_text, clean_name
from globalvol.io.tables.synonyms import NAMES, match_columns


@dataclass
class Labels:
    where: str
    rows: dict[str, int]  # by series, in the table's order
    columns: dict[str, list[str]]

    @classmethod
    def of_table(cls, table: pa.Table, where: str) -> "Labels":
        found = match_columns(table.column_names, {"series": f"series {NAMES['series']}"})
        if not found:
            raise InputError(f"{where} needs a column `series`, and has {table.column_names}.")
        columns = {
            "role" if name.lower() == "role" else name: as_text(table[name]).to_pylist()
            for name in table.column_names
        }
        if "role" in columns:
            columns["role"] = [cell.lower() for cell in columns["role"]]
        rows: dict[str, int] = {}
        for row, name in enumerate(
            map(clean_name, columns.pop(table.column_names[found["series"]]))
        ):
            first = rows.setdefault(name, row) if name else row
            if first != row and any(cells[first] != cells[row] for cells in columns.values()):
                raise InputError(f"{where} lists {name} twice, with different labels.")
        return cls(where, rows, columns)

    def order(self, names: Sequence[str], source: str) -> list[str]:
        """`names` in the table's order, with those that it lacks last."""
        present = set(names)
        absent = [name for name in self.rows if name not in present]
        if len(absent) == len(self.rows):
            raise InputError(
                f"{self.where} names no series of {source}: it has "
                f"{', '.join(absent[:3]) or 'no rows'}, and the data {', '.join(names[:3])}."
            )
        if absent:
            warn(
                f"{self.where} names {len(absent):,} series that {source} lacks: "
                f"{', '.join(absent[:5])}{', ...' if len(absent) > 5 else '.'}"
            )
        return sorted(names, key=lambda name: self.rows.get(name, np.inf))

    def of(self, names: Sequence[str]) -> dict[str, NDArray[Any]]:
        rows = [self.rows.get(name, -1) for name in names]
        return {name: np.array([*cells, ""], object)[rows] for name, cells in self.columns.items()}
