"""Score a run's model beside local baselines, such as GARCH, on the same test rows."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from globalvol.core.dates import iso
from globalvol.core.levels import DEFAULT_LEVELS, tail_probabilities
from globalvol.core.panel import Panel
from globalvol.core.progress import progress
from globalvol.data.splits import Positions
from globalvol.evaluation.forecast_columns import model_columns
from globalvol.evaluation.run_scores import summarize
from globalvol.evaluation.sample import rows_to_score
from globalvol.evaluation.scores import UNSCORED, all_finite, score_rows
from globalvol.forecasting.forecaster import Forecaster
from globalvol.forecasting.registry import load
from globalvol.forecasting.simulation.paths import DEFAULT_PATHS, Horizon
from globalvol.training import ranks
from globalvol.training.run import Run

MOST_SERIES = 128  # of each set, since a baseline is refitted to each series on each day


def baseline_scores(model: Forecaster, run: Run, cache: Path | None = None) -> list[dict[str, Any]]:
    """Give a row of scores for each set of series and each model, the run's own first.

    Every process of the run must call this. A sweep's jobs share the baselines through `cache`.
    """
    scored = run.split.supervised.series[: run.config.train.scored_series]
    sets = {
        "supervised": _sample(scored),
        "supervised_first10": scored[:10],
        "zero_shot": _sample(run.split.zero_shot.series),
    }
    names = [*run.target.scoring.plain_baselines, run.target.baseline]
    models = {"": model} | {name: load(name) for name in names}
    tables = []
    with progress(f"Scoring {' and '.join(names)}"):
        for chosen in np.union1d(sets["supervised"], scored[:10]), sets["zero_shot"]:
            panel = run.panel.take(chosen).between(end=iso(run.split.supervised.last))
            tables += _on_common_rows(models, panel, run, cache)
    if not (tables := [table for share in ranks.gathered(tables) for table in share]):
        return []
    scores, rows = pd.concat(tables).sort_values("series"), []
    for key, series in sets.items():
        own = scores[scores.series.isin([run.panel.names[i] for i in series])]
        rows += [
            {"set": key, "model": name or model.name, **summarize(own[own.model == name])}
            for name in models
            if len(own)
        ]
    return rows


def _sample(series: Positions) -> Positions:
    """Take series evenly through a set, which labels may have ordered by country."""
    return series[np.linspace(0, len(series) - 1, min(len(series), MOST_SERIES), dtype=int)]


def _on_common_rows(
    models: Mapping[str, Forecaster], panel: Panel, run: Run, cache: Path | None
) -> list[pd.DataFrame]:
    """Average each model's scores for each series, over the rows that every model scores."""
    asked = rows_to_score(panel, run.target, run.split.supervised.first, 1, [])
    if not len(asked.origins):
        return []
    tails = tail_probabilities(DEFAULT_LEVELS) if run.target.has_tails else []
    keep, losses = np.isfinite(asked.realized), {}
    for name, model in models.items():
        day = Horizon(1, DEFAULT_PATHS, 0)
        columns = model_columns(model, asked, tails, day, cache if name else None)
        losses[name] = score_rows(columns, asked.realized, tails)
        keep &= all_finite(losses[name].values(), len(keep))
        keep &= ~np.isin(columns["status"], UNSCORED)
    series = pd.Index(np.array(panel.names, object)[asked.series], name="series")
    groups = {
        name: pd.DataFrame(own, series)[keep].groupby("series") for name, own in losses.items()
    }
    return [
        own.mean().assign(model=name, n_days=own.size()).reset_index()
        for name, own in groups.items()
        if keep.any()
    ]
