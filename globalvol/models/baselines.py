"""The local models that `gv.load` knows by name. Each is imported only when it is asked for."""

import pkgutil
from collections.abc import Callable
from functools import partial

from globalvol.models.forecaster import Forecaster


def _build(path: str, *arguments: object, **options: object) -> Forecaster:
    return pkgutil.resolve_name(f"globalvol.models.{path}")(*arguments, **options)


def builder(name: str) -> Callable[..., Forecaster]:
    """The function behind a name. Its parameters that have defaults are the name's options."""
    entry = BASELINES[name]
    if not (isinstance(entry, partial) and entry.func is _build):
        return entry
    path, *arguments = entry.args
    return partial(pkgutil.resolve_name(f"globalvol.models.{path}"), *arguments, **entry.keywords)


_HARS: dict[str, dict[str, object]] = {
    "har-ols": {},
    "har-wls": {"wls": True},
    "har-pooled": {"pooled": True},
    "har-vix": {"regressors": ("vix",)},
    "har-x": {"regressors": ("return", "market")},
    "harq": {"transform": "levels", "quarticity": "rq5"},
    "shar": {"transform": "levels", "downside": "rsv5_down"},
}
BASELINES: dict[str, Callable[[], Forecaster]] = {
    **{
        process + suffix: partial(_build, "garch:refitted_daily", process, family)
        for process in ("garch", "gjr", "egarch")
        for suffix, family in {"": "normal", "-t": "t", "-skewt": "skewt"}.items()
    },
    "ewma": partial(_build, "ewma:Ewma"),
    "hs": partial(_build, "historical:HistoricalSimulation", False),
    "fhs": partial(_build, "historical:HistoricalSimulation", True),
    **{name: partial(_build, "har:har", name, **options) for name, options in _HARS.items()},
}
