"""The record beside a saved forecast: enough to tell later how each number was made."""

import argparse
import hashlib
import json
import platform
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import safetensors.numpy

from globalvol import __version__
from globalvol.core.errors import warn
from globalvol.core.panel import Panel
from globalvol.forecasting.forecaster import Forecaster
from globalvol.io.output import write_json
from globalvol.report.outlook import Outlook

FORMAT = 1
_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "numba", "arch", "torch")


def write_record(
    path: Path,
    flags: argparse.Namespace,
    model: Forecaster,
    panel: Panel,
    market: Panel | None,
    inputs: Iterable[str],
    outputs: Mapping[Path, Path],
    outlook: Outlook,
) -> None:
    """`outputs` gives each output's draft. With no clock time, a repeat writes the same bytes."""
    saved = model.to_saved()
    weights = safetensors.numpy.save({k: v.copy(order="C") for k, v in saved.weights.items()})
    loaded = {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
    parameters: dict[str, dict[str, Any]] = {}
    for name, values in outlook.parameters.items():
        for series, value in values.items():
            parameters.setdefault(series, {})[name] = value
    record = {
        "format": FORMAT,
        "versions": {"globalvol": __version__, "python": platform.python_version(), **loaded},
        "options": {name: value for name, value in vars(flags).items() if value not in (None, [])},
        "model": {
            "name": model.name,
            "kind": model.kind,
            "settings": saved.settings,
            "weights_sha256": hashlib.sha256(weights).hexdigest() if saved.weights else None,
            "training": model.training,
        },
        "inputs": [_hashed(file, file) for file in map(Path, inputs) if file.is_file()],  # no pipes
        "detected": panel.provenance,
        "market": market and (market.provenance or market.names[0]),
        "outputs": [_hashed(*each) for each in outputs.items()],
        "units": outlook.units(),
        "rows": outlook.table["status"].value_counts().to_dict(),
        "warnings": outlook.warnings,
        "parameters": parameters,
    }
    # JSON has no NaN, which is what a series with no fit has for parameters.
    write_json(path, json.loads(json.dumps(record, default=_plain), parse_constant=lambda _: None))


def outdated_outputs(path: Path, kept: Iterable[Path]) -> list[Path]:
    """The files that the earlier record at `path` lists, if they are still as they were written.

    They are looked for beside the record, since its paths begin at an earlier working folder.
    """
    try:
        listed = json.loads(path.read_bytes())["outputs"]
        earlier = {path.with_name(Path(each["path"]).name): each["sha256"] for each in listed}
    except (OSError, ValueError, LookupError, TypeError):  # there is none, or it is not ours
        return []
    kept = [file for file in kept if file.exists()]
    outdated = []
    for file, digest in earlier.items():
        if not file.is_file() or any(map(file.samefile, kept)):
            continue
        if _hashed(file, file)["sha256"] == digest:
            outdated.append(file)
        else:
            warn(f"{file} is from an earlier forecast. It has been changed since, so it was kept.")
    return outdated


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    return dict(value) if hasattr(value, "keys") else str(value)


def _hashed(name: Path, content: Path) -> dict[str, str]:
    with content.open("rb") as file:
        return {"path": str(name), "sha256": hashlib.file_digest(file, "sha256").hexdigest()}
