"""The news impact curve: tomorrow's sigma against today's return. Figure 2.6 of Liu's thesis.

The thesis puts the return after 251 days of zeros. No market is that quiet, and a model whose
inputs are scaled by recent returns has no scale there, so the return also follows real histories.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from globalvol.core.distributions import Floats
from globalvol.core.errors import InputError, check_range, warn
from globalvol.core.panel import RETURN, Panel, offsets_of
from globalvol.forecasting.forecaster import Forecaster
from globalvol.report.elements import Plot, Table
from globalvol.report.findings import Claim, Findings, Section
from globalvol.studies.lab import Lab
from globalvol.studies.liu_global.trial import TrialSettings, open_trial
from globalvol.studies.verdicts import grade

QUIET_DAYS, _POINTS = 251, 41
QUIET, REAL = "251 days of zeros", "real histories"
_SHOCK, _SIGMA = "Today's return, %", "Tomorrow's sigma, %"
_RATIO, _AT_HALF, _SHARE = "Fall over rise", "At half the size", "Series where a fall counts more"


@dataclass
class Settings(TrialSettings):
    shock: float = 5.0


def run(settings: Settings, lab: Lab) -> Findings:
    check_range("shock, a return in percent,", settings.shock, 0.01, 100)
    trial = open_trial(settings, lab, ("garch", "gjr"))
    shocks = np.linspace(-settings.shock, settings.shock, _POINTS)
    # Each history ends on its own test day, so that no one state of the market sets the curve.
    panel, random = trial.panel, np.random.default_rng(settings.seed)
    earliest = panel.count_through(trial.data.split.valid.last) + 1
    ends = random.integers(earliest, panel.lengths, endpoint=True)
    histories = panel.spans(np.arange(len(panel)), 0, ends)
    rows = trial.per_model(histories, ["news", shocks], partial(_responses, shocks=shocks))
    rows = _answered_by_all(rows, panel, list(trial.models))
    panel = panel.select(rows["series"].unique())

    table = pd.DataFrame(
        _asymmetry(each.pivot(index="series", columns="shock", values="sigma"), *names)
        for names, each in rows.groupby(["after", "model"], sort=False)
    ).sort_values("After", kind="stable", ignore_index=True)
    curves = rows.groupby(["after", "model", "shock"], sort=False)["sigma"].median().reset_index()
    curves = curves.rename(columns={"shock": _SHOCK, "sigma": _SIGMA})
    caption = f"Sigma after a return of ±{settings.shock:g}%. Each figure is a median over series."
    items: list[str | Table | Plot] = [
        f"Local models are fitted to each of {len(panel):,} series, up to a random test day.",
        Table("asymmetry", table, caption, {_SHARE: ".0%", _RATIO: ".3f", _AT_HALF: ".3f"}),
    ]
    claims = []
    for name, after in {"quiet": QUIET, "real": REAL}.items():
        own = curves[curves["after"] == after]
        items.append(Plot(name, own, _SHOCK, _SIGMA, "model", f"After {after}.", half=True))
        ratio = table.set_index(["After", "Model"])[_RATIO][after]
        others = ", ".join(f"{model} {ratio[model]:.3f}" for model in list(trial.models)[1:])
        claims.append(
            Claim(
                f"A fall raises volatility more than an equal rise, after {after}.",
                f"At ±{settings.shock:g}% the ratio is {ratio[trial.name]:.3f} for {trial.name} "
                f"({others}). It holds from 1.05, and is weaker above 1."
                if np.isfinite(ratio[trial.name])
                else f"{trial.name} gives no sigma there.",
                grade(round(ratio[trial.name], 3), 1.05, 1),
            )
        )
    if label := trial.data.group_label:
        items.append(_by_group(rows[rows["after"] == REAL], panel, label))
    sections = [Section("News impact curves", items)]
    return Findings("News impact", trial.data.summary(), panel.simulated, sections, claims)


def _responses(model: Forecaster, histories: Panel, shocks: Floats) -> pd.DataFrame:
    """Forecast sigma for each series and shock, with the parameters that its history left."""
    histories = histories.take(np.flatnonzero(histories.lengths))
    fresh, none = model.start(len(histories)), np.empty(0, np.int64)
    after_history = model.branch(model.advance(fresh, histories, none)[0])
    # A pooled model has nothing to learn from a history, and starts on the zeros as in the thesis.
    starts = {QUIET: model.branch(fresh) if model.training else after_history, REAL: after_history}
    copies, tables = np.repeat(np.arange(len(histories)), len(shocks)), []
    for after, (fixed, state) in starts.items():
        past = histories
        if after == QUIET:
            past = _following(histories, np.zeros((len(histories), QUIET_DAYS)))
            state = fixed.advance(state, past, none)[0]
        today = _following(past.tail(1).take(copies), np.tile(shocks, len(histories))[:, None])
        with np.errstate(all="ignore"):  # zeros have no scale
            tomorrow = fixed.advance(state.take(copies), today, today.offsets[:-1])[1]
            if not tomorrow.offers("sigma"):
                raise InputError(
                    f"{model.name} forecasts no sigma, so it has no news impact curve."
                )
            known = {"series": today.names, "shock": np.tile(shocks, len(histories))}
            tables.append(pd.DataFrame({"after": after, **known, "sigma": tomorrow.sigma()}))
    return pd.concat(tables)


def _answered_by_all(rows: pd.DataFrame, panel: Panel, models: list[str]) -> pd.DataFrame:
    """Keep the series that every model answers for, so that their medians are comparable."""
    kept = set(panel.names)
    for model in models:
        own = rows[(rows["model"] == model) & (rows["after"] == REAL)].dropna(subset="sigma")
        kept &= set(own["series"])
        if not kept:
            raise InputError(f"{model} forecasts none of the chosen series of {panel.source}.")
    if len(kept) < len(panel):
        warn(f"{len(panel) - len(kept):,} series lack a model's forecast, and were left out.")
    return rows[rows["series"].isin(kept)]


def _following(past: Panel, returns: Floats) -> Panel:
    """Put `returns`, which are (series, days), on the weekdays after each series' last."""
    last = past.days[past.offsets[1:] - 1].astype("datetime64[D]")[:, None]
    days = np.busday_offset(last, 1 + np.arange(returns.shape[1]), roll="backward")
    return replace(
        past,
        offsets=offsets_of(np.full(len(past), returns.shape[1])),
        days=days.astype(np.int32).ravel(),
        channels={RETURN: returns.astype(np.float32).ravel()},
    )


def _by_group(rows: pd.DataFrame, panel: Panel, label: str) -> Table:
    """Show each group apart: markets differ in leverage, and a pooled model learns their mix."""
    sigma = rows.pivot(index=["series", "model"], columns="shock", values="sigma")
    ratios = (sigma.iloc[:, 0] / sigma.iloc[:, -1]).unstack()[rows["model"].unique()]
    names = pd.Series(panel.labels[label], panel.names).replace("", "(none)")
    groups = ratios.groupby(names.rename(label.capitalize()))
    table = groups.size().to_frame("Series").join(groups.median(), rsuffix=" ").reset_index()
    return Table("groups", table, f"{_RATIO}, after {REAL}.", dict.fromkeys(ratios, ".3f"))


def _asymmetry(sigma: pd.DataFrame, after: str, model: str) -> dict[str, object]:
    """Compare falls with rises. `sigma` has a row per series and a column per shock."""
    fall, half_fall, calm, half_rise, rise = (
        sigma[each] for each in sigma.columns[:: _POINTS // 4]
    )
    return {
        "After": after,
        "Model": model,
        "Fall": fall.median(),
        "No change": calm.median(),
        "Rise": rise.median(),
        _RATIO: (fall / rise).median(),
        _AT_HALF: (half_fall / half_rise).median(),
        _SHARE: (fall > rise * (1 + 1e-6)).mean(),
    }
