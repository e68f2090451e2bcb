"""How much of its past a model needs: section 2.5.1 and figure 2.5 of Liu's thesis.

The temporal importance of a window of k days is 100 (L(longest) - L(k)) / |L(longest)|, where L is
the mean loss on the test dates: equation 2.9. It is negative where the shorter window does worse.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from globalvol.core.dates import TRADING_YEAR
from globalvol.core.errors import InputError, warn
from globalvol.evaluation.evaluate import compare_models
from globalvol.evaluation.scores import score_title
from globalvol.forecasting.rolling import with_options
from globalvol.report.elements import Plot, Table
from globalvol.report.findings import Claim, Findings, Section
from globalvol.studies.lab import Lab
from globalvol.studies.liu_global.trial import TrialSettings, open_trial
from globalvol.studies.verdicts import compare, grade, require_loss

FOUR_MONTHS = TRADING_YEAR // 3
_WINDOW, _IMPORTANCE = "Window, days", "Temporal importance, %"


@dataclass
class Settings(TrialSettings):
    windows: list[int] = field(default_factory=list)
    loss: str = "nll"


def run(settings: Settings, lab: Lab) -> Findings:
    trial = open_trial(settings, lab)
    model, title = trial.models[trial.name], score_title(settings.loss)
    windows = sorted({days for days in settings.windows if days >= model.min_obs})
    if len(windows) < 2:
        raise InputError(f"windows needs two lengths of at least {model.min_obs} days.")
    if short := sorted(set(settings.windows) - set(windows)):
        warn(f"{trial.name} needs {model.min_obs} days, so the windows {short} were left out.")
    limited = {f"{days} days": with_options(model, window=days) for days in windows}
    result = compare_models(
        limited | trial.models,
        trial.panel,
        start=trial.data.test_start,
        levels=0.01,
        seed=settings.seed,
        cache=lab.cache,
    )
    require_loss(result, settings.loss)

    means = result.summary()[settings.loss]
    loss = pd.Series(means[list(limited)].to_numpy(), windows)
    importance = 100 * (loss.iloc[-1] - loss) / abs(loss.iloc[-1])
    rivals = [compare(result, name, trial.baseline, settings.loss) for name in limited]
    wins = f"Series better than {trial.baseline}"
    table = pd.DataFrame({_WINDOW: windows, title: loss, _IMPORTANCE: importance})
    table[wins] = [rival.win_rate for rival in rivals]
    levels = {f"{name}, all days": means[name] for name in trial.models}
    items: list[str | Table | Plot] = [
        f"{trial.name} on {len(trial.panel):,} series. Each forecast sees only its window.",
        Table("windows", table, f"{trial.baseline} uses all earlier days.", {wins: ".0%"}),
        Plot("importance", table, _WINDOW, _IMPORTANCE, kind="marked lines", half=True),
        Plot("loss", table, _WINDOW, title, kind="marked lines", levels=levels, half=True),
    ]

    at = importance.reindex([FOUR_MONTHS, TRADING_YEAR])
    lost = importance.iloc[0] if importance.iloc[0] < 0 and windows[0] < FOUR_MONTHS else np.nan
    recovered = 1 - at[FOUR_MONTHS] / lost
    beyond = -at[TRADING_YEAR] if windows[-1] > TRADING_YEAR else np.nan
    claims = [
        Claim(
            "The days that matter most are in the last four months.",
            f"{FOUR_MONTHS} days give {recovered:.0%} of the gain from {windows[0]} days to "
            f"{windows[-1]}. It holds from 80%, and is weaker above 50%."
            if np.isfinite(recovered)
            else f"This needs a window of {FOUR_MONTHS} days, and a shorter one that does worse.",
            grade(recovered, 0.8, 0.5),
        ),
        Claim(
            "Days more than twelve months old have almost no effect.",
            f"With {TRADING_YEAR} days the loss differs by {beyond:+.3f}% from that with "
            f"{windows[-1]}. It holds within 0.05%, and is weaker within 0.2%."
            if np.isfinite(beyond)
            else f"This needs a window of {TRADING_YEAR} days, and a longer one.",
            grade(-abs(beyond), -0.05, -0.2),
        ),
    ]
    if TRADING_YEAR in windows:
        year = rivals[windows.index(TRADING_YEAR)]
        claim = "Twelve months are enough to beat a local model that has the whole history."
        claims.append(Claim(claim, f"Against {trial.baseline}: {year}", year.verdict))
    sections = [Section("Temporal importance", items)]
    return Findings("Memory", trial.data.summary(), trial.panel.simulated, sections, claims)
