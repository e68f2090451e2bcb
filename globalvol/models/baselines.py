"""The local models that `gv.load` knows by name. Each is imported only when it is asked for."""

import pkgutil
from collections.abc import Callable
from functools import partial

from globalvol.models.forecaster import Forecaster


def _build(path: str, *arguments: object, **options: object) -> Forecaster:
    return pkgutil.resolve_name(f"globalvol.models.{path}")(*arguments, **options)


def _learner(name: str) -> Forecaster:
    return builder(name)()


def builder(name: str) -> Callable[..., Forecaster]:
    """The function behind a name. Its parameters that have defaults are the name's options."""
    if name in LEARNERS:
        return pkgutil.resolve_name(LEARNERS[name]).builder()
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
LEARNERS = {  # each name is also its class's `kind`
    name: f"globalvol.models.learners.{path}"
    for name, path in {
        "lasso": "tuned:Lasso",
        "random-forest": "tuned:RandomForest",
        "boosted-trees": "tuned:BoostedTrees",
        "ffnn": "tuned:FeedForward",
        "har-fnn": "shallow:HarFnn",
        "fnn": "shallow:Fnn",
        "rv-rnn": "shallow:Rnn",
        "rv-lstm": "shallow:Lstm",
        "har-bic": "memory:ChosenHar",
        "mlp-bic": "memory:ChosenMlp",
        "lstm-bic": "memory:ChosenLstm",
        "har-flexible": "bagged:FlexibleHar",
        "nn-har-ls": "bagged:NnHar",
        "nn-har-br": "bagged:BayesianNnHar",
        "harst": "harst:Harst",
    }.items()
}
BAYESIAN = {"bayes-garch": "garch", **{name: name for name in ("rech", "realgarch", "realrech")}}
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
    **{name: partial(_learner, name) for name in LEARNERS},
    **{
        name + suffix: partial(_build, "bayesian.forecaster:Bayesian", process, family)
        for name, process in BAYESIAN.items()
        for suffix, family in {"": "normal", "-t": "t"}.items()
    },
}
