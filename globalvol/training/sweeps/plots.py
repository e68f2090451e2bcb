"""Plot each of a sweep's scores against one key, with its seeds, baselines and scaling law."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from globalvol.report.elements import Plot, SweepPlot, Table
from globalvol.training.sweeps.scaling import SIZE_KEYS, PowerLaw, fit_power_law

_MOST_LINES = 8
_SETTING, _SAMPLE = "Setting", "Sample"


def sweep_plots(
    finished: pd.DataFrame,
    letters: pd.DataFrame,
    titles: Mapping[str, str],
    keys: Sequence[str],
    x: str | None,
) -> list[str | Table | Plot]:
    """Plot the scores that `titles` names, and tabulate their scaling laws.

    `letters` tells which jobs' scores can be compared.
    """
    if not keys:
        return []
    numeric = {key: finished[key].dtype.kind in "if" for key in keys}
    x = x or max(keys, key=lambda key: (numeric[key], finished[key].nunique()))
    jobs = finished.dropna(subset=x).sort_values([*(key for key in keys if key != x), x])
    others = jobs[[key for key in keys if key != x]].astype(str)
    lines = [", ".join(map("{}={}".format, others, row)) for row in others.to_numpy()]
    few = len(set(lines)) <= _MOST_LINES  # a search leaves no two settings on one line
    wide = numeric[x] and jobs[x].min() > 0 and jobs[x].max() >= 4 * jobs[x].min()
    places = jobs[x] if numeric[x] and x != "walk.year" else jobs[x].astype(str)
    plots, laws = [], []
    for name, title in titles.items():
        part = name.partition(".")[0]
        columns = {x: places, title: jobs[name].astype(float), _SETTING: lines}
        runs = pd.DataFrame(columns | {_SAMPLE: letters[part].loc[jobs.index]}).dropna(subset=title)
        if runs.empty:
            continue
        frame = runs.groupby([x, _SETTING, _SAMPLE], sort=False)[title].agg(["mean", "min", "max"])
        frame = frame.set_axis([title, "Lowest", "Highest"], axis=1).reset_index()
        baselines, sampled = _baselines(jobs.loc[runs.index], part, runs[_SAMPLE])
        fits = _fits(runs, x, title) if few and x in SIZE_KEYS else {}
        laws += [(title, setting, *law) for (setting, _), (law, _) in fits.items()]
        frame = frame[[x, title, _SETTING, "Lowest", "Highest", _SAMPLE]].join(baselines, _SAMPLE)
        plots.append(
            SweepPlot(
                name.replace(".", "-"),
                frame.drop(columns=[_SETTING] * others.empty),
                x,
                title,
                _SETTING if few and not others.empty else None,
                _caption(len(runs) > len(frame), runs[_SAMPLE].nunique() > 1, sampled),
                kind="marked lines" if few and numeric[x] else "points",
                band=("Lowest", "Highest"),
                log_x=bool(wide),
                half=True,
                sample=_SAMPLE,
                baselines=list(baselines),
                curves=[(setting, curve) for (setting, _), (_, curve) in fits.items()],
            )
        )
    return [*plots, *_law_table(laws, x)] if x in SIZE_KEYS else [*plots]


def _baselines(jobs: pd.DataFrame, part: str, letters: pd.Series) -> tuple[pd.DataFrame, bool]:
    """Find each baseline's NLL on each sample, and say whether any is an estimate.

    A baseline may have been scored on only some rows. Its gap to the job on those, added to the
    job's NLL on all, puts it on the plot's scale.
    """
    levels, sampled = [], False
    for label, job in jobs.iterrows():
        rows = job["baselines"] if isinstance(job.get("baselines"), list) else []
        if rows := [row for row in rows if row["set"] == part and row.get("nll") is not None]:
            own, *rivals = rows
            shift = job[f"{part}.nll"] - own["nll"]
            sampled |= own["n_days"] < job[f"{part}.n_days"]
            levels.append(pd.Series({r["model"]: r["nll"] + shift for r in rivals}, name=label))
    return pd.DataFrame(levels).groupby(letters).mean(), bool(sampled)


def _fits(
    runs: pd.DataFrame, x: str, title: str
) -> dict[tuple[str, str], tuple[PowerLaw, pd.Series]]:
    """Fit a law to the runs of each setting and sample, and give it with its curve."""
    fits = {}
    for key, own in runs.groupby([_SETTING, _SAMPLE], sort=False):
        if law := fit_power_law(own[x], own[title]):
            sizes = np.geomspace(own[x].min(), own[x].max(), 40)
            fits[key] = law, pd.Series(law.at(sizes), sizes)
    return fits


def _caption(has_seeds: bool, differ: bool, sampled: bool) -> str:
    sentences = {
        "Bars span the seeds.": has_seeds,
        "Points with different letters are of different rows, series or targets, and cannot be "
        "compared.": differ,
        "The baselines are estimated from their gap to the networks on some of the rows.": sampled,
    }
    return " ".join(text for text, applies in sentences.items() if applies)


def _law_table(laws: Sequence[tuple[object, ...]], x: str) -> list[str | Table]:
    if not laws:
        return ["No scaling law is fitted. That needs three sizes whose scores can be compared."]
    numbers = {"Floor": ".4f", "Scale": ".4f", "Exponent": ".3f", "R squared": ".3f"}
    frame = pd.DataFrame(laws, columns=["Score", _SETTING, *numbers])
    caption = (
        f"Scaling laws, NLL = floor + scale / size^exponent, where the size is {x}. The floor is "
        "held at 0 where the loss does not level off. A law with a floor takes four sizes to test."
    )
    return [Table("scaling", frame.loc[:, (frame != "").any()], caption, numbers)]
