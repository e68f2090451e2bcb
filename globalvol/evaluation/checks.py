"""Check that a comparison is fair: refuse what cannot be scored, and warn of the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from globalvol.core.dates import iso
from globalvol.core.errors import InputError, check_range, option
from globalvol.core.panel import RANGE, Panel
from globalvol.core.target import Target
from globalvol.evaluation.comparisons import MIN_DAYS
from globalvol.evaluation.model_list import ForecastSource
from globalvol.forecasting.forecaster import Forecaster, find_origins
from globalvol.forecasting.predict import next_days, overlap, unused_inputs

_MOST_MODELS = 200
Sources = Mapping[str, ForecastSource]


def check_sources(sources: Sources, tails: Sequence[float]) -> None:
    """Refuse a model or a table that could get no score, and would cost the others rows."""
    check_range("The number of models", len(sources), 1, _MOST_MODELS)
    for name, source in sources.items():
        if isinstance(source, Forecaster):
            if source.window is not None and source.window < source.min_obs:
                raise InputError(
                    f"{name} needs {source.min_obs} days, and its window has {source.window}."
                )
            continue
        table = source.table
        if table.tails and not set(table.tails) & set(tails) and "sigma" not in table.rows:
            levels = ",".join(f"{100 * (1 - p):g}" for p in table.tails)
            raise InputError(
                f"{table.source} has no VaR at the levels scored. "
                f"Set {option('levels', group='')} to its own: {levels}."
            )


def range_notes(sources: Sources, panel: Panel) -> list[str]:
    """Note which models alone read the day's range, since that lead is not one of method."""
    models = _models(sources)
    present = set(RANGE) & set(panel.channels)
    readers = [name for name, model in models.items() if present & set(model.channels)]
    if len(readers) in (0, len(models)):
        return []
    return [
        f"The open, high and low are used only by {', '.join(readers)}. To compare on closes "
        f"alone, read the data with {option('close_only', True)}."
    ]


def input_warnings(
    sources: Sources, panel: Panel, target: Target, first_day: int, horizon: int
) -> list[str]:
    """List each source's warnings about its dates and inputs, once for the whole panel."""
    starts = next_days(panel, find_origins(panel, iso(first_day)))
    rivals = _models(sources).values() if target.scoring.compares_inputs else ()
    channels = {name for model in rivals for name in model.channels}
    contexts = {name for model in rivals for name in model.contexts}
    unread = replace(
        panel,
        channels={name: rows for name, rows in panel.channels.items() if name not in channels},
        context={name: rows for name, rows in panel.context.items() if name not in contexts},
    )
    found = []
    for source in sources.values():
        if isinstance(source, Forecaster):
            found += overlap(source, panel, starts, horizon) + unused_inputs(source, unread)
            found += target.input_warnings(source, panel)
        else:
            found += source.warnings
    return list(dict.fromkeys(found))


def length_warnings(dates: int, counts: pd.DataFrame, sources: Sources, data: str) -> list[str]:
    """Warn of too few dates to test. Refuse too few to compare, and say what took the rest."""
    if dates < 2:
        lost = counts.drop(columns=["scored", "dropped"], errors="ignore").stack()
        causes = ", ".join(f"{n:,} {why} in {model}" for (model, why), n in lost[lost > 0].items())
        short = [sources.get(model) for model, why in lost[lost > 0].index if why == "short"]
        advice = f"Choose an earlier {option('start', group='')}, or give more data."
        if needed := max((m.min_obs for m in short if isinstance(m, Forecaster)), default=0):
            advice = f"Give over {needed:,} days of history, or leave those models out."
        raise InputError(
            f"A comparison needs losses on many dates, and {data} has {dates} that every model "
            f"forecasts.{f' Rows: {causes}.' if causes else ''} {advice}"
        )
    if dates >= MIN_DAYS:
        return []
    return [f"Only {dates} dates are scored. Tests need {MIN_DAYS}, so none was run."]


def _models(sources: Sources) -> dict[str, Forecaster]:
    return {name: each for name, each in sources.items() if isinstance(each, Forecaster)}
