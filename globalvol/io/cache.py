"""Finished work on disk, so that a stopped or extended run repeats none.

An entry is named by a fingerprint of the code, settings and data that it came from. So an entry
is never out of date: after a change, it is no longer asked for.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from globalvol.core.errors import held_warnings, warn
from globalvol.io.code_digests import UNKNOWN, code_digests
from globalvol.io.digest import digest
from globalvol.io.output import atomic


def fingerprint(*parts: Any) -> str | None:
    """Hash all that `digest` takes, and the code within. None if some code has no source."""
    code = code_digests(parts)
    return None if UNKNOWN in code.values() else digest(code, parts)


def cached(folder: Path, key: Any, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """Give `compute()`, without its index, from `folder` if it is there. It warns either way.

    `key` holds all that the result depends on.
    """
    if (name := fingerprint(key)) is None:
        return compute().reset_index(drop=True)
    entry = folder / f"{name}.arrow"
    try:
        table = pa.ipc.open_file(pa.py_buffer(entry.read_bytes())).read_all()
    except (OSError, pa.ArrowException):  # absent or damaged
        with held_warnings() as texts:
            table = pa.Table.from_pandas(compute(), preserve_index=False)
        metadata = {**table.schema.metadata, b"warnings": json.dumps(texts)}
        table = table.replace_schema_metadata(metadata)
        with atomic(entry) as draft, pa.ipc.new_file(str(draft), table.schema) as file:
            file.write_table(table)
    for text in json.loads(table.schema.metadata[b"warnings"]):
        warn(text)
    return table.to_pandas().copy()  # Arrow's own arrays are read-only
