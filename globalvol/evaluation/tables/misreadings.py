"""Look for signs that a table of forecasts has been misread, or flatters its maker."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from globalvol.core.distributions import Floats
from globalvol.evaluation.tables.columns import tail_of_label
from globalvol.evaluation.tables.forecast_table import ForecastTable
from globalvol.evaluation.tables.options import table_option

_MANY_DAYS = 100
_NOT_CHANCE = 1e-4


class TableWarning(NamedTuple):
    """A warning about one model and horizon. With `misread`, none of its figures is given."""

    model: str
    horizon: int
    text: str
    misread: bool


def table_warnings(table: ForecastTable, as_written: bool) -> Iterator[TableWarning]:
    """Check forecasts that are joined to their outcomes, each model and horizon alone."""
    several = table.rows["model"].nunique() > 1
    advice = f" If the table means what it says, add {table_option('as_written', True)}."
    for (model, horizon), rows in table.rows.groupby(["model", "horizon"], sort=False):
        subject = f"The forecasts{f' of {model}' if several else ''} in {table.source}"
        found = [(text, True) for text in rows["misreading"].unique() if text]
        found += [(f"{subject} {fault}", misread) for fault, misread in _faults(rows)]
        for text, misread in found:
            stops = misread and not as_written
            yield TableWarning(model, horizon, text + advice * stops, stops)


def relative_scale(rows: pd.DataFrame) -> float:
    """Measure one model's forecasts against the outcomes: about 1 when their units agree."""
    name = _risk_column(rows)
    if name is None:
        return np.nan
    sigma = rows[name] if name == "sigma" else rows[name] / special.ndtri(tail_of_label(name))
    moves: Floats = (rows["realized"].abs() / sigma.abs()).to_numpy()
    moves = moves[np.isfinite(moves) & (moves > 0)]
    return float(special.ndtri(0.75) / np.median(moves)) if len(moves) else np.nan


def _risk_column(rows: pd.DataFrame) -> str | None:
    """Pick the mildest VaR, which depends least on the tail's shape, or failing that sigma."""
    present = [name for name in rows if name[:4] in ("VaR_", "sigm") and rows[name].count()]
    limits = [name for name in present if name != "sigma"]
    return max(limits, key=tail_of_label) if limits else next(iter(present), None)


def _faults(rows: pd.DataFrame) -> Iterator[tuple[str, bool]]:
    """Yield each fault, and whether it points to a misreading and not just to poor forecasts."""
    name = _risk_column(rows)
    if name is None:
        return
    scale, known = relative_scale(rows), (rows[name] + rows["realized"]).count()
    # Ten-day forecasts beside daily outcomes are 3.2 times too large. Few days or a far tail
    # can give as much by themselves.
    precise = known >= _MANY_DAYS and (name == "sigma" or tail_of_label(name) >= 0.01)
    if known >= 10 and (off := max(scale, 1 / scale)) > (3 if precise else 10):
        text = (
            f"are about {off:,.0f} times too {'large' if scale > 1 else 'small'} for the outcomes. "
            "Check that both are in one unit, and cover the same number of days."
        )
        # No usual slip makes VaR a few times too small, and such a VaR must be seen to fail.
        yield text, off > 30 if rows["ours"].all() else off > 10 or scale > 1
        return  # the other checks compare the two
    for es in (column for column in rows if column.startswith("ES_")):
        var = rows.get(es.replace("ES_", "VaR_"), np.nan)
        if (rows[es] > var).sum() > (rows[es] <= var).sum():
            yield "have an ES milder than their VaR. Check that the two are not swapped.", True
    if rows["horizon"].iloc[0] > 1:
        return
    if _sees_its_outcome(rows.head(100_000), name):
        text = (
            "jump on the very day of a large move, so they seem to know it. If a row is dated by "
            f"the last day used, add {table_option('dated_by', 'origin')}."
        )
        yield text, True
    if skipped := skipped_losses(rows):
        text = (
            f"are missing on {skipped:,} days that exceeded the last VaR given. That is too many "
            "for chance, so the other days flatter them."
        )
        yield text, False


def skipped_losses(rows: pd.DataFrame) -> int:
    """Count the days without a VaR that exceeded the last one, if chance cannot explain them."""
    name = _risk_column(rows)
    if (
        name in (None, "sigma")
        or not (lacking := rows[name].isna() & rows["realized"].notna()).any()
    ):
        return 0
    last = rows[name].groupby(rows["series"]).ffill()[lacking]
    count = int((rows["realized"][lacking] < last).sum())
    return count * _is_no_chance(count, last.count(), min(3 * tail_of_label(str(name)), 1))


@np.errstate(all="ignore")
def _sees_its_outcome(rows: pd.DataFrame, name: str) -> bool:
    """Tell whether risk rises on the day of a surprise. Honest risk rises the day after."""
    risk = rows[name].abs()
    previous = risk.groupby(rows["series"]).shift()
    change, surprise = np.log(risk / previous), rows["realized"] / previous
    known = np.isfinite(change) & np.isfinite(surprise)
    change, surprise = change[known], surprise[known]
    if len(change) < _MANY_DAYS or change.nunique() < 2 or surprise.abs().nunique() < 2:
        return False
    # A rolling quantile seldom moves. If its window takes in the day, it does on each large loss.
    usual, rose = (change > 0).mean(), change[surprise < -1] > 0
    if usual < 0.2 and rose.mean() > 0.8 and _is_no_chance(rose.sum(), len(rose), usual):
        return True
    # Moves that repeat, as at a price limit, also match the change, but yesterday's match it more.
    change, size = change.rank(), surprise.abs().rank()
    return change.corr(size) > max(0.4, change.corr(size.shift()))


def _is_no_chance(count: int, trials: int, rate: float) -> bool:
    return bool(count and special.bdtrc(count - 1, trials, rate) < _NOT_CHANCE)
