"""Join forecasts to what then happened."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from globalvol.data.dates import NO_DAY, iso
from globalvol.data.panel import RETURN, Panel
from globalvol.data.read import read, read_table
from globalvol.errors import InputError
from globalvol.evaluation.issued import GROUP, Issued, parse_column, table_files
from globalvol.evaluation.table_columns import (
    find_column,
    is_profit,
    missing_column,
    tail_of_label,
)
from globalvol.evaluation.table_options import TableOptions, table_option
from globalvol.evaluation.windows import row_keys
from globalvol.models.distributions import Floats

_LONG_WEEKEND = 4  # days


@dataclass(frozen=True)
class Outcomes:
    """Daily returns, or profits, sorted by series and day."""

    names: Sequence[str]
    series: NDArray[np.integer]
    days: NDArray[np.integer]
    values: NDArray[np.floating]
    source: str

    @classmethod
    def of_panel(cls, panel: Panel) -> "Outcomes":
        if RETURN not in panel.channels:
            raise InputError(f"{panel.source} has no prices or returns.")
        panel = panel.only([RETURN]).where(np.isfinite(panel.returns))
        return cls(panel.names, panel.series_of_rows(), panel.days, panel.returns, panel.source)

    @classmethod
    def of_rows(cls, names: Any, days: Any, values: Any, source: str) -> "Outcomes":
        rows = pd.DataFrame({"name": names, "day": days, "value": values})
        rows = rows[rows["day"] != NO_DAY].drop_duplicates().sort_values(["name", "day"])
        if (twice := rows[rows.duplicated(["name", "day"])]).size:
            raise InputError(
                f"{source} has different outcomes dated {iso(twice['day'].iloc[0])}. If it holds "
                f"several series, name their column with {table_option('series_column')}."
            )
        series, unique = pd.factorize(rows["name"])
        return cls(list(unique), series, rows["day"].to_numpy(), rows["value"].to_numpy(), source)


def read_returns(source: Any, column: str | None, date_format: str | None, **more: Any) -> Panel:
    """Prices or returns. The forecasts' date format is tried only if detection fails."""
    if isinstance(source, Panel):
        return source
    settings = {"value_column": column, "close_only": True, **more}
    try:
        try:
            return read(source, **settings)
        except InputError:
            if date_format is None:
                raise
            return read(source, date_format=date_format, **settings)
    except InputError as error:
        # The reader's advice names its own flags, and here those describe the forecasts.
        message = re.sub(r"--(kind|unit)\b", r"--realized-\1", str(error))
        raise InputError(message.replace("--value-column", "--realized-column")) from None


def holds_profits(source: Any, options: TableOptions) -> bool:
    """Whether the column of outcomes has a name such as `pnl`."""
    if options.realized_column:
        return is_profit(options.realized_column)
    if isinstance(source, Panel):
        return False
    try:
        first = table_files(source)[0] if isinstance(source, str | os.PathLike) else source
        return any(map(is_profit, read_table(first).column_names))
    except InputError:  # the reader of prices has more ways in, and its own message
        return False


def read_profits(source: Any, options: TableOptions) -> Outcomes:
    """Daily profit and loss, taken as written: in the forecasts' own unit."""
    is_path = isinstance(source, str | os.PathLike)
    parts = []
    for item in table_files(source) if is_path else [source]:
        where, table = str(item) if is_path else "the profit and loss", read_table(item)
        columns: dict[str, Any] = {"series": ""}
        for role in ("date", "realized", "series"):
            # A column named for the forecasts may be called something else here.
            chosen = getattr(options, f"{role}_column")
            own = options if chosen in table.column_names or role == "realized" else TableOptions()
            if header := find_column(role, table.column_names, own, where):
                columns[role] = parse_column(table, role, header, options, where)
            elif role != "series":
                raise missing_column(role, table.column_names, where)
        parts.append(pd.DataFrame(columns))
    rows = pd.concat(parts)
    values = -rows["realized"] if options.realized_is_loss else rows["realized"]
    return Outcomes.of_rows(rows["series"], rows["date"], values, str(source) if is_path else where)


def series_positions(issued: Issued, names: Sequence[str], source: str) -> NDArray[np.int64]:
    """Of each row's series in `names`, or -1. A lone series matches a lone one of any name."""
    codes, own = pd.factorize(issued.rows["series"])
    if len(own) == len(names) == 1:
        return np.zeros(len(codes), np.int64)
    positions = pd.Index(names).get_indexer(own)
    if (positions < 0).all():
        theirs = ", ".join(map(repr, own[:3])) if own[0] else "no series column"
        raise InputError(
            f"{issued.source} and {source} share no series: the first has {theirs}, "
            f"and the second {', '.join(map(repr, names[:3]))}."
        )
    return positions[codes]


def join_outcomes(issued: Issued, outcomes: Outcomes) -> Issued:
    """Set each row's `realized`, and its missing date, from the series' own trading days.

    A row with no such days keeps an empty outcome.
    """
    rows, n = issued.rows, len(outcomes.days)
    if not n:
        raise InputError(f"{outcomes.source} has no outcomes.")
    series = series_positions(issued, outcomes.names, outcomes.source)
    origin, date, horizon = (rows[name].to_numpy() for name in ("origin", "date", "horizon"))
    keys, dated = row_keys(outcomes.series, outcomes.days), date != NO_DAY
    first = np.where(
        dated,
        np.searchsorted(keys, row_keys(series, date)) - horizon + 1,
        np.searchsorted(keys, row_keys(series, origin), "right"),
    )
    found = (first >= 0) & (first + horizon <= n)
    first, last = np.where(found, first, 0), np.where(found, first + horizon - 1, 0)
    found &= (outcomes.series[first] == series) & (outcomes.series[last] == series)
    follows = (first > 0) & (outcomes.series[first - 1] == series)
    before = np.where(follows, outcomes.days[first - 1], outcomes.days[first] - 1)
    # An origin long before the next outcome means that days are missing, unless it is a row too.
    adjoins = (before == origin) | (outcomes.days[first] - origin <= _LONG_WEEKEND)
    found &= np.where(dated, outcomes.days[last] == date, adjoins)

    realized = np.full(len(rows), np.nan)
    for days in np.unique(horizon[found]):
        these = found & (horizon == days)
        realized[these] = sum(outcomes.values[first[these] + d].astype(float) for d in range(days))
    rows = rows.assign(
        realized=-realized if issued.right_tail else realized,
        date=np.where(found, outcomes.days[last], date),
        origin=np.where(found & (origin == NO_DAY), before, origin),
    )
    # A job that also runs on holidays forecasts the next trading day more than once.
    superseded = found & rows.duplicated([*GROUP, "date"], keep="last").to_numpy()
    notes = list(issued.notes)
    if superseded.any():
        notes.append(f"Forecasts replaced by a later one for the same day: {superseded.sum():,}.")
    return replace(issued, rows=rows[~superseded].reset_index(drop=True), notes=notes)


def join_own_returns(issued: Issued) -> Issued:
    """Of a table dated by origin, whose outcomes stand in its following rows."""
    rows = issued.rows
    returns = -rows["same_day"] if issued.right_tail else rows["same_day"]
    outcomes = Outcomes.of_rows(rows["series"], rows["origin"], returns, issued.source)
    return join_outcomes(issued, outcomes)


def _risk_column(issued: Issued) -> str | None:
    names = sorted(issued.forecast_columns, key=lambda name: name == "sigma")
    return next((name for name in names if name.startswith(("VaR_", "sigma"))), None)


def relative_scale(issued: Issued) -> float:
    """How large the forecasts are beside the outcomes: about 1 when their units agree."""
    rows = issued.rows
    name = _risk_column(issued)
    if name is None:
        return np.nan
    sigma = rows[name] if name == "sigma" else rows[name] / special.ndtri(tail_of_label(name))
    moves: Floats = (rows["realized"].abs() / sigma.abs()).to_numpy()
    moves = moves[np.isfinite(moves) & (moves > 0)]
    return float(special.ndtri(0.75) / np.median(moves)) if len(moves) else np.nan


def in_percent(issued: Issued, unit: str | None) -> Issued:
    """Forecasts already joined to percent returns, converted if they are fractions."""
    if unit == "percent" or (unit is None and not 0.002 < relative_scale(issued) < 0.04):
        return issued
    rows = issued.rows.assign(
        **{
            name: issued.rows[name] + np.log(100) if name == "nll" else issued.rows[name] * 100
            for name in issued.forecast_columns
        }
    )
    note = f"{issued.source} is read as fractions, and converted to percent."
    return replace(issued, rows=rows, notes=[*issued.notes, note])


def doubts(issued: Issued) -> list[str]:
    """Reasons to distrust joined forecasts, or how they were read."""
    found, scale = list(issued.warnings), relative_scale(issued)
    if (scale > 10 or scale < 0.1) and issued.rows["realized"].count() >= 10:
        size = f"{scale:,.0f} times too large" if scale > 1 else f"{1 / scale:,.0f} times too small"
        found.append(
            f"The forecasts in {issued.source} are about {size} for the outcomes. "
            "Check that both are in one unit."
        )
    if _sees_its_outcome(issued):
        found.append(
            f"The forecasts in {issued.source} jump on the very day of a large move, so they seem "
            f"to know it. If a row is dated by the last day used, add "
            f"{table_option('dated_by', 'origin')}."
        )
    return found


@np.errstate(all="ignore")
def _sees_its_outcome(issued: Issued) -> bool:
    """Honest risk rises the day after a surprise, and not on the day itself."""
    name = _risk_column(issued)
    if name is None:
        return False
    rows = issued.rows[issued.rows["horizon"] == 1].head(100_000)
    risk = rows[name].abs()
    previous = risk.groupby([rows["model"], rows["series"]]).shift()
    change, surprise = np.log(risk / previous), rows["realized"].abs() / previous
    known = np.isfinite(change) & np.isfinite(surprise)
    if known.sum() < 100 or change[known].nunique() < 2 or surprise[known].nunique() < 2:
        return False
    return change[known].rank().corr(surprise[known].rank()) > 0.4
