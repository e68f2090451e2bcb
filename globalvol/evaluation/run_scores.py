"""A trained model's scores on each part of its run's split."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from globalvol.data.panel import Panel, span_rows
from globalvol.data.splits import Part, Split
from globalvol.evaluation.scores import score_names, score_series
from globalvol.models.forecaster import Forecaster
from globalvol.progress import progress

_SERIES_AT_ONCE = 256


def score_run(model: Forecaster, panel: Panel, split: Split) -> tuple[pd.DataFrame, float | None]:
    """A row per series on the test dates, with its `set`; and the validation NLL."""
    parts = {"supervised": split.supervised, "zero_shot": split.zero_shot}
    total = sum(len(part.series) for part in (split.valid, *parts.values()))
    with progress(f"Scoring {model.name}", total) as step:
        tables = [
            score_part(model, panel, part, step).assign(set=name)
            for name, part in parts.items()
            if part.n_returns(panel)
        ]
        unmarked = copy.copy(model)
        unmarked.training = {}  # validation dates overlap training by definition: do not warn
        valid = score_part(unmarked, panel, split.valid, step, levels=())
    scores = pd.concat(tables, ignore_index=True)
    for name, values in panel.labels.items():
        if name not in scores:
            scores[name] = scores.series.map(dict(zip(panel.names, values, strict=True)))
    return scores, summarize(valid)["nll"]


def score_part(
    model: Forecaster,
    panel: Panel,
    part: Part,
    step: Callable[..., None] = lambda _: None,
    **options: Any,
) -> pd.DataFrame:
    """Each forecast may use all of its series' earlier days."""
    begin, end = part.rows(panel)
    end, tables = np.minimum(end, panel.lengths[part.series]), []
    for first in range(0, len(part.series), _SERIES_AT_ONCE):
        own = slice(first, first + _SERIES_AT_ONCE)
        chunk = panel.spans(part.series[own], 0, end[own])
        counts = np.maximum(end[own] - begin[own], 0)
        origins = span_rows(chunk.offsets[:-1] + begin[own] - 1, counts)
        if len(origins):
            tables.append(score_series(model.forecast_rows(chunk, origins), **options))
        step(len(chunk))
    return pd.concat(tables, ignore_index=True)


def summarize(scores: pd.DataFrame) -> dict[str, Any]:
    """Means over series, as JSON values."""
    means = scores[[name for name in score_names() if name in scores]].mean()
    finite = {name: float(value) if np.isfinite(value) else None for name, value in means.items()}
    return finite | {"n_series": len(scores), "n_days": int(scores.n_days.sum())}
