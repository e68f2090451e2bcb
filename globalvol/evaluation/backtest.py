"""Backtests of VaR and ES, for tables of forecasts from any source.

gv.backtest("nightly/", realized="prices.csv").results
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from globalvol.data.dates import NO_DAY, to_dates
from globalvol.errors import InputError, option, warn
from globalvol.evaluation import coverage
from globalvol.evaluation.comparisons import SIGNIFICANCE
from globalvol.evaluation.doubts import doubts
from globalvol.evaluation.issued import GROUP, Issued, read_issued
from globalvol.evaluation.outcomes import (
    Outcomes,
    holds_profits,
    in_percent,
    join_outcomes,
    join_own_returns,
    read_profits,
    read_returns,
)
from globalvol.evaluation.scores import joint_loss, quantile_loss
from globalvol.evaluation.table_columns import is_loss_column
from globalvol.evaluation.table_options import TableOptions, table_option, table_options
from globalvol.evaluation.windows import non_overlapping
from globalvol.models.distributions import Floats
from globalvol.models.levels import level_label
from globalvol.models.status import Status

PASS = "pass"
_FEW_OUTCOMES = 100  # fewer, and not one exceedance of 99% VaR is expected
TESTS = ("kupiec_p", "independence_p", "conditional_p", "dq_p", "es_p")


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """What `gv.backtest` found.

    Attributes:
        results: A row per model, series, horizon and level: counts, p-values, zone and verdict.
        exceedances: A row per outcome beyond VaR.
        rows: The forecasts tested. A right tail is mirrored onto the left.
        source: Where they came from.
        right_tail: Whether they were of the right tail.
        notes: What was left out or converted.
        warnings: Those raised while testing.
    """

    results: pd.DataFrame
    exceedances: pd.DataFrame
    rows: pd.DataFrame
    source: str
    right_tail: bool
    notes: Sequence[str]
    warnings: Sequence[str]

    def __repr__(self) -> str:
        return f"<Backtest of {self.source}: {len(self.rows):,} forecasts>"

    def summary(self) -> pd.DataFrame:
        """Across series: how many are in each zone, and the share that each test rejects at 5%."""
        results = self.results
        zones = {zone: results["zone"] == zone for zone in ("green", "amber", "red")}
        rejected = {
            f"{test[:-2]}_rejects": (results[test] < SIGNIFICANCE).where(results[test].notna())
            for test in TESTS
        }
        table = results.assign(n_series=1, **zones, **rejected)
        groups = table.astype(dict.fromkeys(rejected, float)).groupby(
            ["model", "horizon", "level"], sort=False
        )
        totals = groups[["n_series", "n_days", "exceedances", "expected"]].sum()
        totals["hit_rate"] = totals["exceedances"] / totals["n_days"]
        return totals.join([groups[list(zones)].sum(), groups[list(rejected)].mean()]).reset_index()


def backtest(
    forecasts: Any, realized: Any = None, *, pnl: bool = False, **options: Any
) -> Backtest:
    """Test forecasts of VaR and ES against their outcomes, whoever made them.

    Args:
        forecasts: A file, folder, glob, frame or `Forecast`, or a list of them.
        realized: The outcomes, where the table lacks them: prices or returns, as `gv.read` takes.
        pnl: `realized` is daily profit and loss in the forecasts' unit. A column with such a name
            needs no `pnl`.
        **options: How to read someone else's table: the command's flags with underscores, such as
            `var_column`, `level` and `loss_positive`.
    """
    chosen = table_options(options)
    if pnl and realized is None:
        raise InputError(f"{option('pnl', True)} describes {option('realized')}, which is unset.")
    if realized is None:
        issued = read_issued(forecasts, chosen)
    else:  # the column of outcomes that was named is that file's
        pnl = pnl or holds_profits(realized, chosen)
        issued = read_issued(forecasts, replace(chosen, realized_column=None), in_money=pnl)
    if not issued.tails:
        raise InputError(f"{issued.source} has no VaR. Name it with {table_option('var_column')}.")
    joined = _with_outcomes(issued, realized, pnl, chosen)
    issued, cautions = _testable(joined), doubts(joined)
    if is_loss_column(chosen.realized_column or "") and not chosen.realized_is_loss:
        cautions.append(
            f"A positive {chosen.realized_column!r} was read as a gain. If it is a loss, add "
            f"{table_option('realized_is_loss', True)}."
        )
    for days, longest in issued.rows.groupby(GROUP).size().groupby("horizon").max().items():
        if longest < _FEW_OUTCOMES:
            span = f" of {days} days" if days != 1 else ""
            cautions.append(f"No series has over {longest} outcomes{span}, so passing says little.")
    for text in cautions:
        warn(text)
    rows = issued.rows.assign(series=issued.rows["series"].mask(issued.rows["series"] == "", "all"))
    rows["date"] = to_dates(rows["date"].where(rows["date"] != NO_DAY, rows["origin"]))
    return Backtest(
        results=pd.DataFrame(_results(rows, issued.tails)),
        exceedances=_exceedances(rows, issued.tails, -1 if issued.right_tail else 1),
        rows=rows,
        source=issued.source,
        right_tail=issued.right_tail,
        notes=issued.notes,
        warnings=cautions,
    )


def _with_outcomes(issued: Issued, realized: Any, pnl: bool, options: TableOptions) -> Issued:
    if realized is None:
        own = issued.rows.get("same_day")
        if own is not None and own.notna().any():
            issued = join_own_returns(issued)
        advice = (
            f"Give later prices or profit and loss with {option('realized')}, "
            f"or name the table's own column with {table_option('realized_column')}."
        )
    else:
        if pnl:
            outcomes = read_profits(realized, options)
            issued = join_outcomes(issued, outcomes)
        else:
            returns = read_returns(realized, options.realized_column, options.date_format)
            outcomes = Outcomes.of_panel(returns)
            issued = in_percent(join_outcomes(issued, outcomes), options.unit)
        advice = f"{outcomes.source} has none of the days forecast."
    if issued.rows["realized"].isna().all():
        raise InputError(f"No forecast in {issued.source} has an outcome. {advice}")
    return issued


def _testable(issued: Issued) -> Issued:
    """Rows with a VaR and an outcome, on windows that do not overlap."""
    rows = issued.rows
    has_var = rows[[f"VaR_{level_label(p)}" for p in issued.tails]].notna().any(axis=1)
    known = rows["realized"].notna()
    usable = rows[has_var & known].reset_index(drop=True)
    if usable.empty:
        raise InputError(f"No row of {issued.source} has both a VaR and an outcome.")
    group = usable.groupby(GROUP, sort=False).ngroup()
    tested = usable.iloc[non_overlapping(group, *_windows(usable))]
    counts = {
        "Forecasts left out for want of an outcome": (~known).sum(),
        "Outcomes left out for want of a VaR": (known & ~has_var).sum(),
        "Rows left out so that multi-day windows do not overlap": len(usable) - len(tested),
        "Flagged rows, tested as issued": (tested["status"] != Status.OK).sum(),
    }
    notes = [*issued.notes, *(f"{what}: {n:,}." for what, n in counts.items() if n)]
    return replace(issued, rows=tested.reset_index(drop=True), notes=notes)


def _windows(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each row's origin and last day, on a scale of its own where the table gives only one."""
    origin, date, horizon = (rows[n].to_numpy(np.int64) for n in ("origin", "date", "horizon"))
    day = np.where(date == NO_DAY, origin, date)
    keys = [rows[name] for name in GROUP]
    whole = pd.Series((origin != NO_DAY) & (date != NO_DAY)).groupby(keys).transform("all")
    # In a daily table, rows count trading days exactly. In a sparser one, weekdays stand in.
    days = pd.Series(day).groupby(keys)
    daily = days.diff().groupby(keys).transform("median") <= 1
    weekdays = np.busday_count(np.datetime64("1970-01-01"), day.astype("datetime64[D]"))
    count = np.where(daily | (horizon == 1), days.cumcount(), weekdays)
    whole &= horizon > 1
    return np.where(whole, origin, count), np.where(whole, date, count + horizon)


def _results(rows: pd.DataFrame, tails: Sequence[float]) -> Iterator[dict[str, Any]]:
    arrays = {name: rows[name].to_numpy() for name in rows}
    for key, group in rows.groupby(GROUP, sort=False).indices.items():
        for p in tails:
            var = arrays[f"VaR_{level_label(p)}"]
            if not len(own := group[np.isfinite(var[group])]):
                continue
            es = arrays.get(f"ES_{level_label(p)}")
            yield {
                **dict(zip(GROUP, key, strict=True)),
                "level": round(100 * (1 - p), 8),
                "first_date": arrays["date"][own[0]],
                "last_date": arrays["date"][own[-1]],
                **_tests(
                    arrays["realized"][own],
                    var[own],
                    var[own] * np.nan if es is None else es[own],
                    p,
                ),
            }


@np.errstate(all="ignore")
def _tests(realized: Floats, var: Floats, es: Floats, p: float) -> dict[str, Any]:
    hits = realized < var
    n, count, recent = len(hits), int(hits.sum()), hits[-coverage.BASEL_DAYS :]
    independence, conditional = coverage.christoffersen(hits, p)
    ratios = (realized / es)[hits & (es < 0)]
    found = {
        "n_days": n,
        "exceedances": count,
        "expected": n * p,
        "hit_rate": count / n,
        "zone": coverage.traffic_light(int(recent.sum()), len(recent), p),
        "zone_exceedances": int(recent.sum()),
        "kupiec_p": float(coverage.kupiec(count, n, p)),
        "independence_p": independence,
        "conditional_p": conditional,
        "dq_p": coverage.dynamic_quantile(hits, var, p),
        "es_p": coverage.shortfall_test(ratios),
        "es_ratio": ratios.mean() if len(ratios) else np.nan,
        "quantile_loss": quantile_loss(realized, var, p).mean(),
        "joint_loss": joint_loss(realized, var, es, p).mean(),
    }
    rejected = {test for test in TESTS if found[test] < SIGNIFICANCE}
    faults = {
        "too many" if count > n * p else "too few": "kupiec_p" in rejected,
        "clustered": "independence_p" in rejected,
        # These two also reject for either fault above, and then add nothing.
        "predictable": bool(rejected & {"dq_p", "conditional_p"})
        and not rejected & {"kupiec_p", "independence_p"},
        "ES too mild": "es_p" in rejected,
    }
    return {**found, "verdict": ", ".join(name for name, holds in faults.items() if holds) or PASS}


def _exceedances(rows: pd.DataFrame, tails: Sequence[float], sign: int) -> pd.DataFrame:
    parts = []
    for p in tails:
        label = level_label(p)
        hit = rows[rows["realized"] < rows[f"VaR_{label}"]]
        parts.append(
            hit[GROUP].assign(
                level=round(100 * (1 - p), 8),
                date=hit["date"],
                realized=sign * hit["realized"],
                VaR=sign * hit[f"VaR_{label}"],
                ES=sign * hit.get(f"ES_{label}", np.nan),
            )
        )
    return pd.concat(parts).sort_values(GROUP, kind="stable", ignore_index=True)
