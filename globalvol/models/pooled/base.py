"""The base class of pooled models, whose fixed weights lead from input groups to a head."""

from globalvol.core.errors import InputError, option
from globalvol.core.panel import Panel
from globalvol.features.inputs import Features
from globalvol.forecasting.forecaster import Forecaster
from globalvol.heads.head import Head


class Pooled(Forecaster):
    def __init__(self, name: str, features: Features, head: Head) -> None:
        self.name, self.features, self.head = name, features, head
        self.family, self.channels = head.family, features.channels
        self.target, self.contexts = features.target, features.contexts

    def usable(self, panel: Panel) -> Panel:
        for name in self.features.file_columns:
            if name not in panel.channels:
                raise InputError(
                    f"{self.name} was trained with the column {name!r}, which was not read from "
                    f"{panel.source}. Name it with {option('features')}."
                )
        return super().usable(panel)
