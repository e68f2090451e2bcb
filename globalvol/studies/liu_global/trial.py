"""One model beside its baselines, on chosen series: what the studies of a finished model share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from globalvol.core.errors import InputError, check_range, warn
from globalvol.core.panel import RETURN, Panel
from globalvol.core.progress import progress
from globalvol.data.splits import Positions
from globalvol.evaluation.evaluate import CHUNK_ROWS
from globalvol.evaluation.model_list import label_of
from globalvol.evaluation.sample import check_role
from globalvol.evaluation.scores import UNSCORED
from globalvol.forecasting.forecaster import Forecaster, find_origins
from globalvol.forecasting.predict import next_days, overlap
from globalvol.forecasting.registry import load
from globalvol.forecasting.targets import TARGETS
from globalvol.studies.lab import Lab
from globalvol.studies.panel_data import PanelData, PanelSettings, load_data

_ERRORS_OF_FAMILY = {"t": "-t", "skewt": "-skewt"}
_EXAMPLES = 3


@dataclass
class TrialSettings(PanelSettings):
    model: str = "paper-lstm"
    baselines: list[str] | None = None
    role: str = "all"
    sample: int | None = None


@dataclass
class ExampleSettings(TrialSettings):
    examples: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Trial:
    data: PanelData
    panel: Panel  # the chosen series
    models: dict[str, Forecaster]  # the model, then its baselines
    lab: Lab

    @property
    def name(self) -> str:
        return next(iter(self.models))

    @property
    def baseline(self) -> str:
        """The baseline that claims are judged against."""
        return list(self.models)[1]

    def examples(self, names: list[str]) -> Panel:
        """Select series by name or, without names, the first few of the chosen ones."""
        if names:
            return self.data.panel.select(dict.fromkeys(names))
        return self.panel.take(range(min(_EXAMPLES, len(self.panel))))

    def per_model(
        self, panel: Panel, key: object, compute: Callable[[Forecaster, Panel], pd.DataFrame]
    ) -> pd.DataFrame:
        """Stack `compute(model, chunk)` over models and chunks, caching each, with `model`."""
        tables = []
        with progress("Forecasting", len(panel) * len(self.models)) as step:
            for name, model in self.models.items():
                usable = model.usable(panel)
                starts = next_days(usable, find_origins(usable, self.data.test_start))
                for text in overlap(model, usable, starts, 1):  # `compute` may only advance
                    warn(text)
                for chunk in usable.chunks(CHUNK_ROWS):
                    step(0, note=name)
                    entry = [key, model, chunk, self.data.test_start]
                    tables.append(self.lab.once(entry, partial(compute, model, chunk)))
                    tables[-1].insert(0, "model", name)
                    step(len(chunk), note=name)
        return pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)


def open_trial(settings: TrialSettings, lab: Lab, processes: tuple[str, ...] = ("garch",)) -> Trial:
    """Load the model, its baselines and the data, and choose the series.

    Unless baselines are named, they are `processes` with the model's own kind of errors.
    """
    check_role(settings.role)
    errors = _ERRORS_OF_FAMILY.get(load(settings.model).family, "")
    baselines = settings.baselines or [process + errors for process in processes]
    models = by_label([settings.model, *baselines])
    for name, model in models.items():
        if model.target != RETURN:  # the thesis's own subject, whatever other targets there are
            noun = TARGETS[model.target].noun
            raise InputError(f"This study is of returns, and {name} forecasts {noun}.")
    close_only = not any("high" in each.channels for each in models.values())
    data = load_data(settings.data, (96, 32), close_only)

    by_role = {"train": data.split.train.series, "unseen": data.split.zero_shot.series}
    series = np.sort(by_role.get(settings.role, data.series))
    tested = data.panel.lengths > np.maximum(data.panel.count_through(data.split.valid.last), 1)
    if not tested[series].any():
        raise InputError(
            f"{data.panel.source} has no {settings.role} series with test days. Try role=all."
        )
    chosen = draw(series[tested[series]], settings.sample, settings.seed, "sample")
    return Trial(data, data.panel.take(chosen), models, lab)


def draw(series: Positions, count: int | None, seed: int, key: str) -> Positions:
    """Draw `count` of the series, in their order. A smaller sample is within a larger one."""
    check_range(key, count, 1)
    check_range("seed", seed, 0)
    return np.sort(np.random.default_rng(seed).permutation(series)[:count])


def scored_forecasts(model: Forecaster, panel: Panel, start: str) -> pd.DataFrame:
    """Forecast at 99% the rows from `start` on that an evaluation would score."""
    forecast = model.forecast_rows(panel, find_origins(panel, start))
    return forecast.to_frame(0.99)[~np.isin(forecast.status, UNSCORED)]


def by_label(names: list[str]) -> dict[str, Forecaster]:
    """Load models by name or folder, and label them as an evaluation would."""
    models: dict[str, Forecaster] = {}
    for name in names:
        label = label_of(name)
        models[f"{label} ({len(models) + 1})" if label in models else label] = load(name)
    return models
