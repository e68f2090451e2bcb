"""The papers' experiments, a folder each, and what a study of your own is made of.

A study is a module with a dataclass `Settings`, which extends `StudySettings`, and a function
`run(settings, lab) -> Findings`. It returns tables and says how to plot them, and `report` draws.
Its defaults are in conf/study/NAME.yaml. `gv.study` runs one.
"""

from importlib import import_module
from typing import Any

# Resolved on first use, so that `globalvol study --help` answers at once.
_HOMES = {
    "Claim": "report.findings",
    "Findings": "report.findings",
    "Heatmap": "report.elements",
    "Lab": "studies.lab",
    "Plot": "report.elements",
    "Section": "report.findings",
    "StudySettings": "studies.lab",
    "Table": "report.elements",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'globalvol.studies' has no attribute {name!r}")
    return getattr(import_module(f"globalvol.{_HOMES[name]}"), name)
