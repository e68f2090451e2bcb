"""Fit a network to each series and score it on the test dates, keeping each finished batch."""

import itertools
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial

import numpy as np
import pandas as pd

from globalvol.core.dates import iso
from globalvol.core.panel import Panel
from globalvol.core.progress import progress
from globalvol.data.splits import Split
from globalvol.evaluation.scores import score_series
from globalvol.features.inputs import Features
from globalvol.forecasting.forecaster import Forecaster
from globalvol.heads.normal import NormalHead
from globalvol.nn.forecaster import TorchForecaster
from globalvol.studies.lab import Lab
from globalvol.studies.liu_global.local_networks import LocalNetworks
from globalvol.studies.liu_global.local_training import (
    WIDTHS,
    LocalRecipe,
    fit_each,
    make_jobs,
    new_network,
    with_weights,
)
from globalvol.studies.panel_data import long_enough

_LEAST_TRAIN, _LEAST_LATER = 100, 20  # days that a series needs to train, and to validate and test
_SERIES_AT_ONCE = 1024  # enough that few lanes stand idle while the last networks finish


@dataclass(frozen=True)
class LocalFitter:
    split: Split
    recipe: LocalRecipe
    seed: int
    lab: Lab

    def fit(self, architecture: str, panel: Panel) -> pd.DataFrame:
        """Fit each series, for a row with its `weights`, their training, and the test `nll`."""
        size = 1 if architecture == "transformer" else _SERIES_AT_ONCE
        starts = range(0, len(panel), size)
        batches = (panel.take(range(first, min(first + size, len(panel)))) for first in starts)
        with progress(f"Fitting local {architecture}", len(panel)) as step:
            tables = [self._fit_once(architecture, batch, step) for batch in batches]
        return pd.concat(tables, ignore_index=True)

    def _fit_once(self, architecture: str, batch: Panel, step: Callable[..., None]) -> pd.DataFrame:
        fitted = itertools.count()

        def finished() -> None:
            next(fitted)
            step()

        dates = [self.split.train.last, self.split.valid.last]
        key = ["local", architecture, asdict(self.recipe), self.seed, dates, batch]
        table = self.lab.once(key, partial(self._fit, architecture, batch, finished))
        step(len(batch) - next(fitted))  # what an earlier run finished
        return table

    def _fit(self, architecture: str, panel: Panel, step: Callable[[], None]) -> pd.DataFrame:
        seen, start = panel.between(end=iso(self.split.valid.last)), time.process_time()
        jobs = make_jobs(architecture, seen, self.split.train.last, self.seed)
        table = pd.DataFrame(map(vars, fit_each(architecture, jobs, self.recipe.schedule(), step)))
        table = table.assign(
            series=panel.names,
            train_days=[job.train_days + 1 for job in jobs],
            last_day=seen.days[seen.offsets[1:] - 1],
            cpu_seconds=(time.process_time() - start) / len(jobs),
        )
        forecast = as_model(architecture, table).forecast(
            panel, start=iso(self.split.valid.last + 1)
        )
        return table.merge(score_series(forecast, ())[["series", "nll"]], "left", "series")


def trainable(panel: Panel, split: Split) -> Panel:
    """Keep the series with enough returns in each part of the split."""
    panel = panel.where(np.isfinite(panel.returns))
    trained, validated = (panel.count_through(part.last) for part in (split.train, split.valid))
    later = np.minimum(validated - trained, panel.lengths - validated)
    need = f"{_LEAST_TRAIN} training days, and {_LEAST_LATER} each to validate and to test"
    return long_enough(panel, (trained >= _LEAST_TRAIN) & (later >= _LEAST_LATER), need)


def as_model(architecture: str, fits: pd.DataFrame) -> Forecaster:
    """Make a model of rows of `LocalFitter.fit`: any number if recurrent, one if a Transformer."""
    weights = np.stack(fits["weights"].tolist())
    if architecture == "transformer":
        network = with_weights(new_network(architecture, 0), weights[0])
        return TorchForecaster(network, {}, Features(), NormalHead())
    names, last_days = fits["series"].tolist(), fits["last_day"].to_numpy(np.int32)
    return LocalNetworks(architecture, WIDTHS[architecture], names, last_days, weights)
