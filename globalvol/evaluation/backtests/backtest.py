"""Backtest the VaR and ES of a table of forecasts from any source.

gv.backtest("nightly/", realized="prices.csv").results
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from globalvol.core.dates import NO_DAY, to_dates
from globalvol.core.distributions import Floats
from globalvol.core.errors import InputError, option, warn
from globalvol.core.levels import level_label
from globalvol.core.status import Status
from globalvol.evaluation.backtests import coverage
from globalvol.evaluation.backtests.verdict import fault_p_values
from globalvol.evaluation.comparisons import SIGNIFICANCE
from globalvol.evaluation.scores import joint_loss, quantile_loss
from globalvol.evaluation.tables.columns import is_loss_column
from globalvol.evaluation.tables.forecast_table import GROUP, ForecastTable, read_forecast_table
from globalvol.evaluation.tables.misreadings import skipped_losses, table_warnings
from globalvol.evaluation.tables.options import TableOptions, table_option, table_options
from globalvol.evaluation.tables.outcomes import (
    Outcomes,
    holds_profits,
    in_percent,
    join_outcomes,
    join_own_returns,
    read_profits,
    read_returns,
)
from globalvol.evaluation.tables.return_kinds import (
    differ,
    simple_outcomes,
    unsettled,
    with_known_returns,
)
from globalvol.evaluation.tables.windows import non_overlapping

PASS, NO_VERDICT = "pass", "none"
_SKIPS_LOSSES = "missing on bad days"
_FEW_OUTCOMES = 100  # fewer, and not one exceedance of 99% VaR is expected
TESTS = ("kupiec_p", "independence_p", "conditional_p", "dq_p", "es_p")
_KEYS = [*GROUP, "level"]
_WORDS = ["zone", "desk_limit"]


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """The tests and exceedances that `gv.backtest` returns.

    Attributes:
        results: A row per model, series, horizon and level: counts, p-values, zone and verdict.
            Where the verdict is 'none' there are no figures, and `message` says why.
        exceedances: A row per outcome beyond VaR, with its `date`, `realized`, `VaR` and `ES` in
            the unit tested.
        rows: The forecasts tested. A right tail is mirrored onto the left.
        source: Where they came from.
        right_tail: Whether they were of the right tail.
        notes: What was left out or converted.
        warnings: The warnings that were raised while testing.

    Example:
        >>> forecast = gv.load("ewma").forecast("prices.csv", start="2023-01-01")
        >>> result = gv.backtest(forecast)
        >>> result.results[["series", "level", "n_days"]].head(2)
          series  level  n_days
        0   AAPL   99.0     260
        1   AAPL   97.5     260
        >>> bool((result.exceedances["realized"] < result.exceedances["VaR"]).all())
        True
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
        """Total the results across series, leaving out those with no verdict.

        Returns:
            A row per `model`, `horizon` and `level`. It has the counts, the `hit_rate` as a
            fraction, the series in each zone (`green`, `amber`, `red`), and the share of series
            that each test rejects at 5%, such as `kupiec_rejects`.

        Example:
            >>> forecast = gv.load("ewma").forecast("prices.csv", start="2023-01-01")
            >>> gv.backtest(forecast).summary()[["level", "n_series", "n_days"]]
               level  n_series  n_days
            0   99.0         3     780
            1   97.5         3     780
        """
        results = self.results[self.results["verdict"] != NO_VERDICT]
        zones = {zone: results["zone"] == zone for zone in ("green", "amber", "red")}
        rejected = {
            f"{test[:-2]}_rejects": (results[test] < SIGNIFICANCE).where(results[test].notna())
            for test in (*TESTS, "verdict_p")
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
        table = read_forecast_table(forecasts, chosen)
    else:  # the column of outcomes that was named is that file's
        pnl = pnl or holds_profits(realized, chosen)
        table = read_forecast_table(forecasts, replace(chosen, realized_column=None), in_money=pnl)
    if not table.tails:
        raise InputError(f"{table.source} has no VaR. Name it with {table_option('var_column')}.")
    joined = _with_outcomes(table, realized, pnl, chosen)
    if is_loss_column(chosen.realized_column or "") and not chosen.realized_is_loss:
        joined.rows["misreading"] = (
            f"A positive {chosen.realized_column!r} may be a loss or a gain. If it is a loss, add "
            f"{table_option('realized_is_loss', True)}."
        )
    found = list(table_warnings(joined, chosen.as_written))
    table = _marked(joined)
    results = _results(table)
    results["message"] = ""
    if "simple" in table.rows:
        results["message"] = _depends_on_returns(table, results).map(
            {True: unsettled(table.source), False: ""}
        )
    for warning in (warning for warning in reversed(found) if warning.misread):
        own = (results["model"] == warning.model) & (results["horizon"] == warning.horizon)
        results.loc[own, "message"] = warning.text

    rows = table.rows[table.rows["tested"]].reset_index(drop=True)
    cautions = [*table.warnings, *(warning.text for warning in found), *results["message"]]
    for days, longest in rows.groupby(GROUP).size().groupby("horizon").max().items():
        if longest < _FEW_OUTCOMES:
            span = f" of {days} days" if days != 1 else ""
            cautions.append(f"No series has over {longest} outcomes{span}, so passing says little.")
    for text in (cautions := list(dict.fromkeys(filter(None, cautions)))):
        warn(text)
    exceedances = _exceedances(rows, table.tails, -1 if table.right_tail else 1)
    return Backtest(
        results=_without_doubtful_figures(results),
        exceedances=exceedances.merge(results.loc[results["message"] == "", _KEYS]),
        rows=rows[[*GROUP, "origin", "date", "realized", "status", *table.forecast_columns]],
        source=table.source,
        right_tail=table.right_tail,
        notes=table.notes,
        warnings=cautions,
    )


def _with_outcomes(
    table: ForecastTable, realized: Any, pnl: bool, options: TableOptions
) -> ForecastTable:
    if realized is None:
        own = table.rows.get("same_day")
        if own is not None and own.notna().any():
            table = join_own_returns(table)
        advice = (
            f"Give later prices or profit and loss with {option('realized')}, "
            f"or name the table's own column with {table_option('realized_column')}."
        )
    else:
        if pnl:
            outcomes = read_profits(realized, options)
            table = join_outcomes(table, outcomes)
        else:
            returns = read_returns(realized, options.realized_column, options.date_format)
            outcomes = Outcomes.of_panel(returns)
            table = _like_with_like(in_percent(join_outcomes(table, outcomes), options.unit))
        advice = f"{outcomes.source} has none of the days forecast."
    if table.rows["realized"].isna().all():
        raise InputError(f"No forecast in {table.source} has an outcome. {advice}")
    return table


def _like_with_like(table: ForecastTable) -> ForecastTable:
    """Give forecasts of simple returns simple outcomes, in place of the log returns joined.

    Where the kind is unknown, the column `simple` has the outcome under the other reading.
    """
    table, simple = with_known_returns(table), simple_outcomes(table)
    rows, notes = table.rows, list(table.notes)
    if (given := rows["returns"] == "simple").any():
        notes.append(f"{table.source} forecasts simple returns, and is tested against those.")
    rows = rows.assign(realized=rows["realized"].mask(given, simple), closed=simple.isna())
    if (rows["returns"] == "").any():
        rows["simple"] = simple.where(rows["returns"] == "", rows["realized"])
    return replace(table, rows=rows, notes=notes)


def _marked(table: ForecastTable) -> ForecastTable:
    """Mark the rows to be `tested`, and those that are `due` in the zone's count.

    The first have a VaR and an outcome, on windows that do not overlap. The second add the trading
    days on which a one-day forecast lacks either, up to the last outcome.
    """
    rows = table.rows.reset_index(drop=True)
    has_var = rows[[f"VaR_{level_label(p)}" for p in table.tails]].notna().any(axis=1)
    known = rows["realized"].notna()
    usable = rows[has_var & known]
    if usable.empty:
        raise InputError(f"No row of {table.source} has both a VaR and an outcome.")
    group = rows.groupby(GROUP, sort=False).ngroup()
    tested = rows.index.isin(
        usable.index[non_overlapping(group[usable.index], *_windows(usable.reset_index()))]
    )
    dates = to_dates(rows["date"].where(rows["date"] != NO_DAY, rows["origin"]))
    weekday = (rows["date"] != NO_DAY) & np.is_busday(np.asarray(dates, "datetime64[D]"))
    trading = known | (~rows["closed"] if "closed" in rows else weekday)
    due = tested | ((rows["horizon"] == 1) & trading & known[::-1].groupby(group).cummax()[::-1])
    counts = {
        "Forecasts left out of the tests for want of an outcome": (~known).sum(),
        "Outcomes left out of the tests for want of a VaR": (known & ~has_var).sum(),
        "Rows left out so that multi-day windows do not overlap": len(usable) - tested.sum(),
        "Flagged rows, tested as they are": (rows["status"][tested] != Status.OK).sum(),
    }
    notes = [*table.notes, *(f"{what}: {n:,}." for what, n in counts.items() if n)]
    series = rows["series"].mask(rows["series"] == "", "all")
    rows = rows.assign(tested=tested, due=due, date=dates, series=series)
    return replace(table, rows=rows, notes=notes)


def _windows(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Find each row's origin and last day, on a scale of its own if the table gives only one."""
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


def _results(table: ForecastTable) -> pd.DataFrame:
    rows = table.rows[table.rows["due"]]
    skipping = {key for key, own in rows.groupby(["model", "horizon"]) if skipped_losses(own)}
    arrays = {name: rows[name].to_numpy() for name in ("date", "realized", *table.forecast_columns)}
    results = []
    for (model, series, horizon), group in rows.groupby(GROUP, sort=False).indices.items():
        own = {name: values[group] for name, values in arrays.items()}
        key = {"model": model, "series": series, "horizon": horizon}
        results += [
            key | each for each in _levels(own, table.tails, horizon, (model, horizon) in skipping)
        ]
    return pd.DataFrame(results)


def _levels(
    rows: Mapping[str, Any], tails: Sequence[float], horizon: int, skips_losses: bool
) -> Iterator[dict[str, Any]]:
    """Test one series at each level that it has."""
    realized, limits = rows["realized"], {}
    for p in tails:
        var, es = (
            rows.get(f"{kind}_{level_label(p)}", realized * np.nan) for kind in ("VaR", "ES")
        )
        if (both := np.isfinite(var + realized)).any():
            limits[p] = var, es, both
    levels = {p: bool(np.isfinite(es).any()) for p, (_, es, _) in limits.items()}
    for p, (var, es, both) in limits.items():
        level, hits = round(100 * (1 - p), 8), realized < var
        # MAR32.5: a day with no VaR or no outcome is an exception.
        year = np.arange(both.argmax(), len(both))[-coverage.BASEL_DAYS :]
        missing = int((~both[year]).sum())
        count = int(hits[year].sum()) + missing
        tests = _tests(realized[both], var[both], es[both], p)
        faults = fault_p_values(hits[both], var[both], tests["es_p"], p, levels)
        words = [fault for fault, p_value in faults.items() if p_value < SIGNIFICANCE]
        words += [_SKIPS_LOSSES] * (skips_losses and not both[both.argmax() :].all())
        yield {
            "level": level,
            "first_date": rows["date"][both][0],
            "last_date": rows["date"][both][-1],
            **{name: tests.pop(name) for name in ("n_days", "exceedances", "expected", "hit_rate")},
            "zone": coverage.traffic_light(count, len(year), p),
            "zone_exceedances": count,
            **tests,
            "verdict": ", ".join(words) or PASS,
            "verdict_p": min(faults.values()),
            "zone_missing": missing,
            "desk_limit": coverage.desk_limit(count, len(year), level) if horizon == 1 else "",
        }


@np.errstate(all="ignore")
def _tests(realized: Floats, var: Floats, es: Floats, p: float) -> dict[str, Any]:
    hits = realized < var
    n, count = len(hits), int(hits.sum())
    independence, conditional = coverage.christoffersen(hits, p)
    ratios = (realized / es)[hits & (es < 0)]
    return {
        "n_days": n,
        "exceedances": count,
        "expected": n * p,
        "hit_rate": count / n,
        "kupiec_p": float(coverage.kupiec(count, n, p)),
        "independence_p": independence,
        "conditional_p": conditional,
        "dq_p": coverage.dynamic_quantile(hits, var, p),
        "es_p": coverage.shortfall_test(ratios),
        "es_ratio": ratios.mean() if len(ratios) else np.nan,
        "quantile_loss": quantile_loss(realized, var, p).mean(),
        "joint_loss": joint_loss(realized, var, es, p).mean(),
    }


def _depends_on_returns(table: ForecastTable, results: pd.DataFrame) -> pd.Series:
    """Mark the results that would differ if their forecasts were of simple returns."""
    other = _results(replace(table, rows=table.rows.assign(realized=table.rows["simple"])))
    counts = list(map(differ, results["exceedances"], other["exceedances"]))
    flips = (results["verdict"] == PASS) != (other["verdict"] == PASS)
    return (results[_WORDS] != other[_WORDS]).any(axis=1) | flips | np.array(counts)


def _without_doubtful_figures(results: pd.DataFrame) -> pd.DataFrame:
    doubtful = results["message"] != ""
    kept = [*_KEYS, "first_date", "last_date", "n_days", "expected", "message"]
    blank = dict.fromkeys(results.columns.drop(kept), np.nan) | dict.fromkeys(_WORDS, "")
    blank["verdict"] = NO_VERDICT
    return results.assign(**{k: results[k].mask(doubtful, v) for k, v in blank.items()})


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
