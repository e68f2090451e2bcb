"""The study's series: split in time, demeaned, and with their realized measures rescaled."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from globalvol.core.dates import iso, to_day
from globalvol.core.distributions import Floats
from globalvol.core.errors import InputError, check_range, warn
from globalvol.core.panel import RETURN, RV, Panel
from globalvol.data.market import as_panel
from globalvol.data.source import load_panel, require_rv_column
from globalvol.data.splits import DataOptions
from globalvol.models.bayesian.window import MIN_DAYS, Units, obstacle

_SIMULATED = (2, 0)  # training and unseen series
_SIMULATED_FROM = "2018-01-01"


@dataclass(frozen=True)
class Index:
    panel: Panel  # one series, less its mean return over the training days
    n_train: int
    # On the test days: the square root of the models' own measure, and of each one scored.
    volatility: Floats
    measures: dict[str, Floats]

    @property
    def name(self) -> str:
        return self.panel.names[0]

    @property
    def training(self) -> Panel:
        return self.panel.spans([0], [0], [self.n_train])

    @property
    def returns(self) -> Floats:
        """The returns of the test days."""
        return self.panel.returns[self.n_train :].astype(np.float64)


def load_indices(data: DataOptions) -> list[Index]:
    """Load the series. One that cannot be fitted or tested is left out, with a warning."""
    require_rv_column(data)
    check_range("data.n_series", data.n_series, 1)
    panel = as_panel(load_panel(data, _SIMULATED, realized=()), data.market)
    if RETURN not in panel.channels:
        raise InputError(f"This study needs prices or returns too, and {panel.source} has none.")
    start = data.start or (_SIMULATED_FROM if panel.simulated else None)
    panel = panel.where(np.isfinite(panel.returns)).between(start, data.test_end)
    trained = panel.count_through(to_day(data.train_end)) if data.train_end else panel.lengths // 2
    scored = {name: name for name in data.features} or {data.rv_column or RV: RV}
    indices, problems = [], []
    for series, n_train in enumerate(trained.tolist()):
        own = panel.take([series])
        if problem := _problem(own, n_train):
            problems.append(problem)
        else:
            indices.append(_index(own, n_train, scored))
    if not indices:
        raise InputError(f"No series of {panel.source} can be studied. {problems[0]}")
    for problem in problems:
        warn(f"{problem} It was left out.")
    return indices[: data.n_series]


def _problem(series: Panel, n_train: int) -> str | None:
    spans = {"training": (0, n_train), "test": (n_train, series.n_rows)}
    for part, (begin, end) in spans.items():
        if end - begin < MIN_DAYS:
            return f"{series.names[0]} has {end - begin} {part} days, and needs {MIN_DAYS}."
        if problem := obstacle(series.spans([0], [begin], [end]), realized=True):
            return f"Among the {part} days, {problem}"
    return None


def _index(series: Panel, n_train: int, scored: dict[str, str]) -> Index:
    returns = series.returns - series.returns[:n_train].mean()
    series = replace(series, channels={**series.channels, RETURN: returns})

    def volatility(channel: str) -> Floats:
        """Rescale a measure by equation 4.13, on the whole sample: no forecast uses it."""
        values = series.channels[channel].astype(np.float64)
        given = values > 0
        scale = np.square(returns[given], dtype=np.float64).sum() / (values[given].sum() or 1)
        return np.sqrt(np.where(given, scale * values, np.nan))[n_train:]

    measures = {label: volatility(channel) for label, channel in scored.items()}
    measures = {label: each for label, each in measures.items() if np.isfinite(each).mean() > 0.5}
    return Index(series, n_train, volatility(RV), measures)


def summary(indices: list[Index]) -> pd.DataFrame:
    """Summarize the series as Liu's table B.1 does."""
    return pd.DataFrame(
        {
            "Series": index.name,
            "From": iso(index.panel.days[0]),
            "Test from": iso(index.panel.days[index.n_train]),
            "To": iso(index.panel.days[-1]),
            "Training days": index.n_train,
            "Test days": len(index.returns),
            "Overnight scale": Units.of(index.training).rv_scale,
            "Measures": ", ".join(index.measures),
        }
        for index in indices
    )
