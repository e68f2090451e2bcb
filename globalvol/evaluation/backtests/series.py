"""Test each series of a backtest at each level: its counts, zone, p-values and verdict."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from globalvol.core.distributions import Floats
from globalvol.core.levels import level_label
from globalvol.evaluation.backtests import coverage
from globalvol.evaluation.backtests.result import PASS
from globalvol.evaluation.backtests.verdict import fault_p_values
from globalvol.evaluation.comparisons import SIGNIFICANCE
from globalvol.evaluation.scores import fissler_ziegel_loss, quantile_loss
from globalvol.evaluation.tables.forecast_table import GROUP, ForecastTable
from globalvol.evaluation.tables.misreadings import skipped_losses

_SKIPS_LOSSES = "missing on bad days"


def series_results(table: ForecastTable) -> pd.DataFrame:
    """Give a row for each model, series, horizon and level, from the rows that are `due`."""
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
        "joint_loss": fissler_ziegel_loss(realized, var, es, p).mean(),
    }
