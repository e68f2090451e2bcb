"""The local models that `gv.load` knows by name."""

from collections.abc import Callable

from globalvol.models.forecaster import Forecaster

BASELINES: dict[str, Callable[[], Forecaster]] = {}
