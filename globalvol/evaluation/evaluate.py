"""Score models on the same rows, and test which differences are more than chance.

result = gv.evaluate(["universal", "gjr-t", "vendor.csv"], panel, start="2022-01-01")
result.summary()
"""

import functools
import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from globalvol.core.dates import DateLike, iso, to_day
from globalvol.core.errors import InputError, check_choice, check_range, option, warn
from globalvol.core.levels import DEFAULT_LEVELS, tail_probabilities
from globalvol.core.panel import RANGE, RETURN, RV, Panel
from globalvol.core.progress import progress
from globalvol.data.checks.doubts import judged
from globalvol.data.market import POOL, as_panel, check_dates
from globalvol.data.splits import DataOptions, split_dates
from globalvol.evaluation.accumulator import RowsToScore, ScoreAccumulator
from globalvol.evaluation.comparisons import MIN_DAYS
from globalvol.evaluation.forecast_columns import JoinedTable, model_columns
from globalvol.evaluation.model_list import (
    ForecastSource,
    baselines_of,
    common_target,
    forecasters,
    gather,
    group_seeds,
)
from globalvol.evaluation.result import Evaluation
from globalvol.evaluation.tables.options import MOST_LEVELS, table_options
from globalvol.evaluation.tables.outcomes import Outcomes
from globalvol.evaluation.tables.windows import non_overlapping
from globalvol.forecasting.forecaster import Forecaster, find_origins
from globalvol.forecasting.predict import next_days, overlap, unused_inputs
from globalvol.forecasting.simulation.paths import DEFAULT_PATHS, Horizon
from globalvol.forecasting.targets import TARGETS
from globalvol.forecasting.variance_inputs import measured_rows

CHUNK_ROWS = 1_000_000
_MOST_MODELS = 200


def evaluate(
    models: Any,
    panel: Any,
    *,
    start: DateLike | None = None,
    end: DateLike | None = None,
    levels: float | Iterable[float] = DEFAULT_LEVELS,
    horizon: int = 1,
    window: int | None = None,
    refit: int | None = None,
    role: str = "all",
    market: Any = None,
    paths: int = DEFAULT_PATHS,
    seed: int = 0,
    cache: str | os.PathLike[str] | None = None,
    table: Mapping[str, Any] | None = None,
) -> Evaluation:
    """Score models on the same rows, and test their differences.

    A pooled model that has no local rival with its errors is given one. Models of realized
    variance are scored on that.

    Args:
        models: A list, or a mapping from names, of forecasters, anything that `gv.load` takes,
            and tables of forecasts. A name may carry options, as in `har-ols:window=250`.
        panel: Anything that `gv.read` takes.
        start: The first day scored. By default the last fifth is, or all that the tables cover.
        end: The last day scored.
        levels: Of VaR and ES.
        horizon: Days summed. Beyond one, each series is cut into windows that do not overlap.
        window: Limits each model to the last so many days.
        refit: The days between the fits of each local model.
        role: 'train' or 'unseen' scores only the series with that `role` label.
        market: As in `Forecaster.forecast`, and so is `paths`.
        seed: Of the simulation, and of the bootstrap.
        cache: A folder in which finished forecasts are kept for later runs.
        table: How to read the tables, with the options of `gv.backtest`.
    """
    plan, tails = Horizon(horizon, paths, seed), tail_probabilities(levels)
    if not tails:
        raise InputError("At least one level is needed.")
    check_range("The number of levels", len(tails), 1, MOST_LEVELS)
    check_dates(start, end)
    folder = Path(cache).expanduser() if cache else None
    if folder and folder.is_file():
        raise InputError(f"The cache is a folder, and {folder} is a file.")
    target = common_target(forecasters(models))
    panel = _scored_rows(as_panel(panel, market), target, role, end)
    tails = [] if target == RV else tails
    outcomes = functools.cache(functools.partial(Outcomes.of_panel, panel))
    shared = {"window": window, "refit": refit}
    sources, notes = gather(models, outcomes, horizon, shared, table_options(table or {}))
    check_range("The number of models", len(sources), 1, _MOST_MODELS)
    _check_sources(sources, tails)
    notes += _unequal_inputs(sources, panel)
    tables = [each for each in sources.values() if isinstance(each, JoinedTable)]
    first_day = _first_day(panel, tables) if start is None else to_day(start)
    if tables:
        panel = _series_in_tables(panel, tables, notes)
    periods = _periods(panel, first_day, horizon)
    cautions = _cautions(sources, panel, first_day, horizon)

    groups = group_seeds(sources)
    totals = ScoreAccumulator(groups, tails, periods, seed)
    with progress("Evaluating", len(panel) * len(sources)) as step, warnings.catch_warnings():
        for text in cautions:  # each chunk's forecast would repeat them
            warnings.filterwarnings("ignore", re.escape(text))
        for chunk in panel.chunks(CHUNK_ROWS):
            asked, forecasts = _rows_to_score(chunk, target, first_day, horizon, tables), {}
            for name, each in sources.items() if len(asked.origins) else ():
                step(0, note=name)
                if isinstance(each, JoinedTable):
                    forecasts[name] = each.columns(asked)
                else:
                    forecasts[name] = model_columns(each, asked, tails, plan, folder)
                step(len(chunk), note=name)
            if forecasts:
                totals.add(asked, forecasts)

    counts = pd.DataFrame(totals.counts).T.fillna(0).astype(int).rename_axis("model")
    daily = totals.daily()
    cautions += _check_length(daily["date"].nunique(), counts, sources, panel.source)
    scores = totals.frame("scores")
    if unscored := len(panel) - scores["series"].nunique():
        notes.append(f"Series with no row to score: {unscored:,}.")
    return Evaluation(
        scores=scores,
        run_scores=totals.frame("run_scores"),
        yearly=totals.frame("yearly"),
        daily=daily,
        set_p_values=totals.frame("set_p_values"),
        pair_statistics=totals.frame("pair_statistics"),
        row_counts=counts[list(dict.fromkeys(["scored", "dropped", *counts]))],
        examples=totals.frame("examples"),
        labels=pd.DataFrame(dict(panel.labels), index=pd.Index(panel.names, name="series")),
        pit_counts=totals.pit_counts,
        groups=groups,
        baselines={
            name: found
            for name, (run, *_) in groups.items()
            if (found := baselines_of(sources[run], sources))
        },
        tails=tails,
        horizon=horizon,
        seed=seed,
        source=panel.source,
        simulated=panel.simulated,
        notes=list(dict.fromkeys(notes)),
        findings=list(panel.provenance.get("notes", {}).values()),
        warnings=cautions,
        target=target,
        withheld=totals.withheld(),
    )


def _scored_rows(panel: Panel, target: str, role: str, end: DateLike | None) -> Panel:
    if target == RV:
        panel = measured_rows(panel, "Evaluation")
        # A pooled fit takes every series, however they are chosen and divided into chunks.
        panel = replace(panel, context={POOL: replace(panel, context={}), **panel.context})
    elif RETURN not in panel.channels:
        raise InputError(f"Evaluation needs prices or returns, and {panel.source} has none.")
    panel = _with_role(panel, role).between(end=end)
    panel = judged(panel.where(np.isfinite(panel.channels[target])), TARGETS[target].has_filler)
    if not panel.n_rows:
        raise InputError(f"{panel.source} has no {TARGETS[target].noun} in the dates asked for.")
    return panel


def _check_sources(sources: Mapping[str, ForecastSource], tails: Sequence[float]) -> None:
    """Refuse one that could get no score, and would cost the others rows."""
    for name, each in sources.items():
        if isinstance(each, Forecaster):
            if each.window is not None and each.window < each.min_obs:
                raise InputError(
                    f"{name} needs {each.min_obs} days, and its window has {each.window}."
                )
            continue
        own = each.table
        if own.tails and not set(own.tails) & set(tails) and "sigma" not in own.rows:
            levels = ",".join(f"{100 * (1 - p):g}" for p in own.tails)
            raise InputError(
                f"{own.source} has no VaR at the levels scored. "
                f"Set {option('levels', group='')} to its own: {levels}."
            )


def _unequal_inputs(sources: Mapping[str, ForecastSource], panel: Panel) -> list[str]:
    """A lead that comes from the day's range is not one of method."""
    models = {name: each for name, each in sources.items() if isinstance(each, Forecaster)}
    present = set(RANGE) & set(panel.channels)
    readers = [name for name, model in models.items() if present & set(model.channels)]
    if len(readers) in (0, len(models)):
        return []
    return [
        f"The open, high and low are used only by {', '.join(readers)}. To compare on closes "
        f"alone, read the data with {option('close_only', True)}."
    ]


def check_role(role: str) -> None:
    check_choice("role", role, ("all", "train", "unseen"))


def _with_role(panel: Panel, role: str) -> Panel:
    check_role(role)
    if role == "all":
        return panel
    chosen = np.flatnonzero(panel.labels.get("role", np.full(len(panel), "")) == role)
    if not len(chosen):
        raise InputError(
            f"No series of {panel.source} has the role {role!r}. "
            f"Roles come from the role column of {option('labels')}."
        )
    return panel.take(chosen)


def _first_day(panel: Panel, tables: Sequence[JoinedTable]) -> int:
    if not tables:
        return split_dates(panel, DataOptions())[2] + 1
    return max(int(table.table.rows["origin"].min()) for table in tables) + 1


def _series_in_tables(panel: Panel, tables: Sequence[JoinedTable], notes: list[str]) -> Panel:
    kept = functools.reduce(np.intersect1d, (np.unique(table.series) for table in tables))
    if not len(kept):
        raise InputError("The tables of forecasts have no series in common.")
    if len(kept) < len(panel):
        notes.append(f"Series left out because a table lacks them: {len(panel) - len(kept):,}.")
    return panel.take(kept)


def _periods(panel: Panel, first_day: int, horizon: int) -> NDArray[np.int32]:
    """The dates by which series are averaged: the last of every `horizon`."""
    calendar = np.unique(panel.days[panel.days >= first_day])
    if not len(calendar):
        raise InputError(
            f"{panel.source} has no day to score from {iso(first_day)} on: "
            f"its last day is {iso(panel.days.max())}."
        )
    return np.union1d(calendar[horizon - 1 :: horizon], calendar[-1:])


def _rows_to_score(
    chunk: Panel, target: str, first_day: int, horizon: int, tables: Sequence[JoinedTable]
) -> RowsToScore:
    origins = find_origins(chunk, iso(first_day))
    series = chunk.series_at(origins)
    rows = np.flatnonzero(origins + horizon < chunk.offsets[series + 1])
    if horizon > 1:
        for table in tables:  # windows fall where the tables have them
            date = chunk.days[origins[rows] + horizon]
            rows = rows[table.find(chunk, series[rows], date) >= 0]
        rows = rows[non_overlapping(series[rows], origins[rows], origins[rows] + horizon)]
    origins = origins[rows]
    outcomes = chunk.channels[target][origins[:, None] + 1 + np.arange(horizon)]
    realized = outcomes.sum(axis=1, dtype=float)
    return RowsToScore(chunk, origins, series[rows], chunk.days[origins + horizon], realized)


def _cautions(
    sources: Mapping[str, ForecastSource], panel: Panel, first_day: int, horizon: int
) -> list[str]:
    """Raised here, and not by each forecast, so that a run from the cache has them too."""
    starts = next_days(panel, find_origins(panel, iso(first_day)))
    found = []
    # Models of realized variance are compared precisely for their different inputs.
    rivals = [
        each for each in sources.values() if isinstance(each, Forecaster) and each.target == RV
    ]
    unread = replace(
        panel,
        channels={
            k: v for k, v in panel.channels.items() if all(k not in m.channels for m in rivals)
        },
        context={
            k: v for k, v in panel.context.items() if all(k not in m.contexts for m in rivals)
        },
    )
    for each in sources.values():
        if isinstance(each, Forecaster):
            found += overlap(each, panel, starts, horizon) + unused_inputs(each, unread)
            found += TARGETS[each.target].input_warnings(each, panel)
        else:
            found += each.warnings
    found = list(dict.fromkeys(found))
    for text in found:
        warn(text)
    return found


def _check_length(
    dates: int, counts: pd.DataFrame, sources: Mapping[str, ForecastSource], source: str
) -> list[str]:
    if dates < 2:
        lost = counts.drop(columns=["scored", "dropped"], errors="ignore").stack()
        causes = ", ".join(f"{n:,} {why} in {model}" for (model, why), n in lost[lost > 0].items())
        short = [sources.get(model) for model, why in lost[lost > 0].index if why == "short"]
        advice = f"Choose an earlier {option('start', group='')}, or give more data."
        if needed := max((m.min_obs for m in short if isinstance(m, Forecaster)), default=0):
            advice = f"Give over {needed:,} days of history, or leave those models out."
        raise InputError(
            f"A comparison needs losses on many dates, and {source} has {dates} that every model "
            f"forecasts.{f' Rows: {causes}.' if causes else ''} {advice}"
        )
    if dates >= MIN_DAYS:
        return []
    text = f"Only {dates} dates are scored. Tests need {MIN_DAYS}, so none was run."
    warn(text)
    return [text]
