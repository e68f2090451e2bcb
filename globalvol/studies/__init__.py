"""One experiment a file. Each returns tables and says how to plot them; `report` draws.

A study is a module with a dataclass `Settings`, which extends `StudySettings`, and a function
`run(settings, lab) -> Findings`. Its defaults are in conf/study/NAME.yaml.
"""

from globalvol.report.elements import Heatmap, Plot, Table
from globalvol.report.findings import Claim, Findings, Section
from globalvol.studies.lab import Lab, StudySettings

__all__ = ["Claim", "Findings", "Heatmap", "Lab", "Plot", "Section", "StudySettings", "Table"]
