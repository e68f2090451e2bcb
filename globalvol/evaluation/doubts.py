"""Signs that a table of forecasts has been misread, or flatters its maker."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from globalvol.evaluation.issued import Issued
from globalvol.evaluation.table_columns import tail_of_label
from globalvol.evaluation.table_options import table_option
from globalvol.models.distributions import Floats

_MANY_DAYS = 100
_NOT_CHANCE = 1e-4


def doubts(issued: Issued) -> list[str]:
    """Of forecasts joined to their outcomes. Each model and horizon is judged alone."""
    found, several = list(issued.warnings), issued.rows["model"].nunique() > 1
    for (model, _), rows in issued.rows.groupby(["model", "horizon"], sort=False):
        subject = f"The forecasts{f' of {model}' if several else ''} in {issued.source}"
        found += [f"{subject} {fault}" for fault in _faults(rows)]
    return list(dict.fromkeys(found))


def relative_scale(rows: pd.DataFrame) -> float:
    """How large one model's forecasts are beside the outcomes: about 1 when their units agree."""
    name = _risk_column(rows)
    if name is None:
        return np.nan
    sigma = rows[name] if name == "sigma" else rows[name] / special.ndtri(tail_of_label(name))
    moves: Floats = (rows["realized"].abs() / sigma.abs()).to_numpy()
    moves = moves[np.isfinite(moves) & (moves > 0)]
    return float(special.ndtri(0.75) / np.median(moves)) if len(moves) else np.nan


def _risk_column(rows: pd.DataFrame) -> str | None:
    """The mildest VaR, which depends least on the shape of the tail; failing that, sigma."""
    present = [name for name in rows if name[:4] in ("VaR_", "sigm") and rows[name].count()]
    limits = [name for name in present if name != "sigma"]
    return max(limits, key=tail_of_label) if limits else next(iter(present), None)


def _faults(rows: pd.DataFrame) -> Iterator[str]:
    name = _risk_column(rows)
    if name is None:
        return
    scale, known = relative_scale(rows), (rows[name] + rows["realized"]).count()
    # Ten-day forecasts beside daily outcomes are 3.2 times too large. Few days or a far tail
    # can give as much by themselves.
    precise = known >= _MANY_DAYS and (name == "sigma" or tail_of_label(name) >= 0.01)
    if known >= 10 and max(scale, 1 / scale) > (3 if precise else 10):
        size = f"{scale:,.0f} times too large" if scale > 1 else f"{1 / scale:,.0f} times too small"
        yield (
            f"are about {size} for the outcomes. "
            "Check that both are in one unit, and cover the same number of days."
        )
        return  # the other checks compare the two
    for es in (column for column in rows if column.startswith("ES_")):
        var = rows.get(es.replace("ES_", "VaR_"), np.nan)
        if (rows[es] > var).sum() > (rows[es] <= var).sum():
            yield "have an ES that is milder than their VaR. Check that the two are not swapped."
    if rows["horizon"].iloc[0] > 1:
        return
    if _sees_its_outcome(rows.head(100_000), name):
        yield (
            "jump on the very day of a large move, so they seem to know it. If a row is dated by "
            f"the last day used, add {table_option('dated_by', 'origin')}."
        )
    if name != "sigma" and (skipped := _skipped_losses(rows, name)):
        yield (
            f"are missing on {skipped:,} days that exceeded the last VaR issued. That is too many "
            "for chance, and those days are not scored."
        )


@np.errstate(all="ignore")
def _sees_its_outcome(rows: pd.DataFrame, name: str) -> bool:
    """Honest risk rises the day after a surprise, and not on the day itself."""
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


def _skipped_losses(rows: pd.DataFrame, name: str) -> int:
    """How many days without a VaR exceeded the last one, if far more do than its age explains."""
    lacking = rows[name].isna() & rows["realized"].notna()
    if not lacking.any():
        return 0
    last = rows[name].groupby(rows["series"]).ffill()[lacking]
    count = int((rows["realized"][lacking] < last).sum())
    return count * _is_no_chance(count, last.count(), min(3 * tail_of_label(name), 1))


def _is_no_chance(count: int, trials: int, rate: float) -> bool:
    return bool(count and special.bdtrc(count - 1, trials, rate) < _NOT_CHANCE)
