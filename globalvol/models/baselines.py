"""The local models that `gv.load` knows by name. Each is imported only when it is asked for."""

import pkgutil
from collections.abc import Callable
from functools import partial

from globalvol.models.forecaster import Forecaster


def _build(path: str, *arguments: object) -> Forecaster:
    return pkgutil.resolve_name(f"globalvol.models.{path}")(*arguments)


BASELINES: dict[str, Callable[[], Forecaster]] = {
    **{
        process + suffix: partial(_build, "garch:refitted_daily", process, family)
        for process in ("garch", "gjr", "egarch")
        for suffix, family in {"": "normal", "-t": "t", "-skewt": "skewt"}.items()
    },
    "ewma": partial(_build, "ewma:Ewma"),
    "hs": partial(_build, "historical:HistoricalSimulation", False),
    "fhs": partial(_build, "historical:HistoricalSimulation", True),
}
