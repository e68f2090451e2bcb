"""HAR's error for each window and refit interval: figures 1 and 3 of Audrino and Chassot.

Every scheme is first fitted on the eve of the test dates, to the window's days. An expanding
window then keeps all that it has seen.
"""

from dataclasses import dataclass, field
from itertools import product

import numpy as np
import pandas as pd

from globalvol.core.dates import iso
from globalvol.core.errors import check_range
from globalvol.core.panel import Panel
from globalvol.core.progress import progress
from globalvol.data.splits import split_dates
from globalvol.evaluation.comparisons import MIN_DAYS
from globalvol.models.har.har import Har
from globalvol.report.elements import Heatmap, Plot, Table
from globalvol.report.findings import Claim, Findings, Section
from globalvol.studies.lab import Lab
from globalvol.studies.panel_data import PanelSettings, long_enough
from globalvol.studies.realized.data import load_variances, summary
from globalvol.studies.realized.fits import first_fitted_at
from globalvol.studies.verdicts import grade

_WINDOW, _REFIT, _STYLE = "Window, days", "Days between fits", "Style"
_RMSE, _HELD = "RMSE", "RMSE if the forecast is held too"
_MOST_EXCESS = 4  # or the shortest windows would leave all the rest one colour
_EXCESS = f"% above the best RMSE, up to {_MOST_EXCESS}"
_STYLES = ("rolling", "expanding")
_BEST = (630, 1008)  # the paper's two and a half to four years


@dataclass
class Settings(PanelSettings):
    windows: list[int] = field(default_factory=list)
    refits: list[int] = field(default_factory=list)


def run(settings: Settings, lab: Lab) -> Findings:
    windows, refits = sorted(set(settings.windows)), sorted({1, *settings.refits})
    check_range("The shortest of windows", min(windows, default=0), Har().min_obs)
    check_range("The shortest of refits", refits[0], 1)
    panel = load_variances(settings.data, 8, unused=["train_end"])
    valid_end = split_dates(panel, settings.data)[2]
    known = panel.count_through(valid_end)
    panel = long_enough(
        panel,
        (known >= windows[-1]) & (panel.lengths - known >= MIN_DAYS),
        f"the longest window, {windows[-1]:,} days, by {iso(valid_end)} and {MIN_DAYS} days after",
    )
    schemes, rows = list(product(_STYLES, windows, refits)), []
    with progress("Refitting HAR", len(schemes)) as step:
        for scheme in schemes:
            rows.append((*scheme, *_errors(panel, valid_end, *scheme)))
            step()
    grid = pd.DataFrame(rows, columns=[_STYLE, _WINDOW, _REFIT, _RMSE, _HELD])

    daily, rolling = grid[grid[_REFIT] == 1], grid[grid[_STYLE] == "rolling"]
    window = min(windows, key=lambda days: abs(days - _BEST[0]))
    by_refit = rolling[rolling[_WINDOW] == window][[_REFIT, _RMSE, _HELD]]
    caption = (
        f"Of the log variance after {iso(valid_end)}, averaged over {len(panel):,} series, with a "
        f"rolling window of {window} days. Between fits, the inputs are still each day's own. The "
        "last column shows what happens if they are not."
    )
    excess = (100 * (grid[_RMSE] / grid[_RMSE].min() - 1)).clip(upper=_MOST_EXCESS)
    maps = [
        Heatmap(style, own, _WINDOW, _REFIT, _EXCESS, f"With {style} windows.")
        for style, own in grid.assign(**{_EXCESS: excess}).groupby(_STYLE, sort=False)
    ]
    curve = Plot("daily", daily, _WINDOW, _RMSE, _STYLE, kind="marked lines", log_x=True)
    sections = [
        Section("Days between fits", [Table("refits", by_refit, caption, lowest=[_RMSE])]),
        Section("Windows, refitted daily", [curve]),
        Section("Every scheme", maps),
    ]
    claims = _claims(grid.set_index([_STYLE, _WINDOW, _REFIT])[_RMSE], window)
    return Findings("HAR's fitting scheme", summary(panel), panel.simulated, sections, claims)


def _errors(panel: Panel, valid_end: int, style: str, window: int, every: int) -> list[float]:
    """Compute one scheme's mean RMSE, and the same for the forecast made at the last fit."""
    model = first_fitted_at(Har(), window, window if style == "rolling" else None, every)
    begin = panel.count_through(valid_end) - window
    rows = model.usable(panel.spans(np.arange(len(panel)), begin, panel.lengths))
    series = rows.series_of_rows()
    age = np.arange(rows.n_rows) - rows.offsets[series] - (window - 1)
    origins = np.flatnonzero((age >= 0) & (age < rows.lengths[series] - window))
    forecast = model.advance(model.start(len(rows)), rows, origins)[1].mean_log()
    held = forecast[np.arange(len(origins)) - age[origins] % every]
    outcome, series = Har().outcomes(rows)[origins], series[origins]
    sums = (np.bincount(series, (outcome - each) ** 2) for each in (forecast, held))
    return [float(np.sqrt(each / np.bincount(series)).mean()) for each in sums]


def _claims(rmse: pd.Series, window: int) -> list[Claim]:
    by_refit, by_window = rmse["rolling"][window], rmse["rolling"].xs(1, level=_REFIT)
    rise = by_refit / by_refit[1] - 1
    soon = rise[(rise.index > 1) & (rise.index <= 5)].max()
    spread = {style: rmse[style].xs(1, level=_REFIT) for style in _STYLES}
    rolling, expanding = (own.max() / own.min() - 1 for own in spread.values())
    gap = by_window.loc[_BEST[0] : _BEST[1]].min() / by_window.min() - 1
    several = 1 if len(by_window) > 1 else np.nan
    return [
        Claim(
            "Accuracy falls substantially unless HAR is refitted daily, even every 2 or 5 days.",
            f"Up to 5 days between fits raise the RMSE by {soon:.2%}. It holds from 1%, and is "
            "weaker above 0.1%."
            if np.isfinite(soon)
            else "This needs a refit interval of 2 to 5 days.",
            grade(soon, 0.01, 0.001),
        ),
        Claim(
            "The refit interval matters more than the window.",
            f"On {window} days, the worst interval costs {rise.max():.2%}. Refitted daily, the "
            f"worst window costs {rolling:.2%}. It holds if the first is larger.",
            grade(several * (rise.max() - rolling), 0, 0),
        ),
        Claim(
            "The best window is two and a half to four years.",
            f"The best is {by_window.idxmin():,} days, and the best in that range is {gap:.2%} "
            "worse. It is weaker within 0.5%."
            if np.isfinite(gap)
            else f"This needs a window of {_BEST[0]} to {_BEST[1]:,} days.",
            grade(-several * gap, 0, -0.005),
        ),
        Claim(
            "An expanding window depends less on its first size.",
            f"The worst size costs {expanding:.2%}, against {rolling:.2%} for a rolling window.",
            grade(several * (rolling - expanding), 0, 0),
        ),
    ]
