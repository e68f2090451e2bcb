"""Get the forecasts of the rows to score: compute a model's, or look up a table's."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from globalvol.core.errors import InputError, option
from globalvol.core.panel import Panel
from globalvol.evaluation.accumulator import Columns, RowsToScore
from globalvol.evaluation.scores import tabulate
from globalvol.evaluation.tables.forecast_table import ForecastTable, read_forecast_table
from globalvol.evaluation.tables.misreadings import table_warnings
from globalvol.evaluation.tables.options import TableOptions
from globalvol.evaluation.tables.outcomes import (
    Outcomes,
    in_percent,
    join_outcomes,
    series_positions,
)
from globalvol.evaluation.tables.return_kinds import in_log_returns, with_known_returns
from globalvol.evaluation.tables.windows import row_keys
from globalvol.forecasting.forecaster import Forecaster
from globalvol.forecasting.simulation.paths import Horizon
from globalvol.forecasting.targets import TARGETS
from globalvol.io.cache import cached


def model_columns(
    model: Forecaster, asked: RowsToScore, tails: list[float], horizon: Horizon, cache: Path | None
) -> Columns:
    """Forecast the rows, in the columns of `scores.tabulate` with statuses and PITs."""
    panel = model.usable(asked.panel)

    def compute() -> Columns:
        # `checks.input_warnings` warns of an overlap once, for all the chunks.
        forecast = model.forecast_rows(
            panel,
            asked.origins,
            horizon=horizon.days,
            paths=horizon.paths,
            seed=horizon.seed,
            warn_of_overlap=False,
        )
        columns: Columns = {**tabulate(forecast, tails), "status": forecast.status}
        if not TARGETS[model.target].scoring.scores_density:
            columns.pop("nll", None)
        elif forecast.distribution.offers("cdf"):
            with np.errstate(all="ignore"):
                columns["pit"] = forecast.distribution.cdf(forecast.realized)
        return columns

    if cache is None:
        return compute()
    simulation = horizon if horizon.days > 1 else None
    key = [model, panel, asked.origins, sorted(tails), simulation]
    frame = cached(cache, key, lambda: pd.DataFrame(compute(), copy=False))
    return {name: frame[name].to_numpy() for name in frame}


@dataclass(frozen=True)
class JoinedTable:
    """One model's forecasts at one horizon, in percent, joined to the panel's days."""

    table: ForecastTable
    names: pd.Index  # the panel's
    series: NDArray[np.int64]  # each row's, in `names`; rows are sorted by it, then by date
    warnings: list[str]

    @cached_property
    def _keys(self) -> NDArray[np.int64]:
        return row_keys(self.series, self.table.rows["date"])

    def find(
        self, chunk: Panel, series: NDArray[np.int64], date: NDArray[np.int32]
    ) -> NDArray[np.int64]:
        """Find the row for each of a chunk's series and dates, or -1."""
        wanted = row_keys(self.names.get_indexer(chunk.names)[series], date)
        rows = np.searchsorted(self._keys, wanted).clip(max=len(self._keys) - 1)
        return np.where(self._keys[rows] == wanted, rows, -1)

    def columns(self, asked: RowsToScore) -> Columns:
        rows, own = self.find(asked.panel, asked.series, asked.date), self.table.rows
        columns = {
            name: np.where(rows < 0, np.nan, own[name].to_numpy()[rows])
            for name in self.table.forecast_columns
        }
        return {**columns, "status": own["status"].to_numpy()[rows] * (rows >= 0)}


def read_tables(
    source: Any, outcomes: Outcomes, horizon: int, options: TableOptions
) -> dict[str, JoinedTable]:
    """Read a table of forecasts, and join each model in it to the outcomes."""
    table = read_forecast_table(source, options)
    if table.right_tail:
        raise InputError(f"{table.source} forecasts the right tail, and only the left is scored.")
    if horizon not in (horizons := sorted(set(table.rows["horizon"]))):
        raise InputError(
            f"{table.source} has no forecasts at a horizon of {horizon}: it has "
            f"{', '.join(map(str, horizons))}. Try {option('horizon', horizons[0], group='')}."
        )
    tables = {}
    for name, rows in table.rows[table.rows["horizon"] == horizon].groupby("model", sort=False):
        rows = rows.drop(columns=[n for n in table.forecast_columns if not rows[n].count()])
        own = in_percent(join_outcomes(replace(table, rows=rows), outcomes), options.unit)
        known = own.rows["realized"].notna()
        if not known.any():
            raise InputError(f"No forecast in {table.source} has an outcome in {outcomes.source}.")
        found = list(table_warnings(own, options.as_written))
        if misread := [warning.text for warning in found if warning.misread]:
            raise InputError(misread[0])
        own = in_log_returns(with_known_returns(own))
        series = series_positions(own, outcomes.names, outcomes.source)
        order = np.flatnonzero(known)[np.argsort(row_keys(series, own.rows["date"])[known])]
        own = replace(own, rows=own.rows.iloc[order])
        cautions = [*own.warnings, *(warning.text for warning in found)]
        tables[str(name)] = JoinedTable(own, pd.Index(outcomes.names), series[order], cautions)
    return tables
