"""Rank a sweep's settings by validation NLL, and plot each score against one key."""

from collections.abc import Sequence

import pandas as pd

from globalvol.core.errors import InputError, check_choice
from globalvol.report.elements import Plot, Table
from globalvol.report.findings import Findings, Section
from globalvol.training.sweeps.folder import SweepFolder, changes_validation_data

_SCORES = {
    "valid.nll": "Validation NLL",
    "supervised.nll": "Supervised NLL",
    "supervised_first10.nll": "First-10 NLL",
    "zero_shot.nll": "Zero-shot NLL",
}
_DATA = {
    "data.source": "Data",
    "data.n_unseen": "Unseen series",
    "data.train_end": "Trained to",
    "data.valid_end": "Validated to",
    "data.test_end": "Tested to",
}
_VALID, _MOST_LINES = _SCORES["valid.nll"], 8


def sweep_findings(folder: SweepFolder, x: str | None) -> tuple[Findings, list[str]]:
    """Make the report's findings, and list what a reader should be warned of."""
    jobs = folder.table()
    keys = list(dict.fromkeys(key for job in folder.jobs for key in job))
    finished = jobs[jobs.status == "finished"]
    if finished.empty:
        raise InputError(f"No job of {folder.path} has finished.")
    check_choice("x", x, keys)
    keys = keys if x == "seed" or keys == ["seed"] else [key for key in keys if key != "seed"]
    settings = _ranked(finished, keys)
    caption = "Means over seeds; lower is better"
    if "Rank" in settings:
        apart = " and ".join(filter(changes_validation_data, keys))
        caption += ". The rank is by validation NLL alone"
        caption += f", among rows with the same {apart}" if apart else ""
    formats = dict.fromkeys([*_SCORES.values(), "Validation sd"], ".4f") | _key_formats(jobs, keys)
    ranking = Table("settings", settings, f"{caption}.", formats | {"Training seconds": ",.1f"})
    shown = [*dict.fromkeys([*keys, *jobs.filter(["seed"])]), "status", *_SCORES, "error", "folder"]
    each = Table("jobs", jobs[shown], "", dict.fromkeys(_SCORES, ".4f") | _key_formats(jobs, keys))
    sections = [Section("Settings", [ranking, *_plots(settings, keys, x)]), Section("Jobs", [each])]
    data = finished[list(_DATA)].drop_duplicates().rename(columns=_DATA).convert_dtypes()
    left = jobs.status[jobs.status != "finished"].value_counts()
    notes = [f"{n} of {len(jobs)} jobs left out: {status}." for status, n in left.items()]
    if finished["data.n_unseen"].nunique() > 1 and "Zero-shot NLL" in settings:
        advice = " Set data.n_unseen." if "data.n_series" in keys else ""
        notes.append(f"The jobs' zero-shot NLLs are of different unseen series.{advice}")
    simulated = bool(finished["data.simulated"].any())
    return Findings(f"Sweep {folder.path.resolve().name}", data, simulated, sections), notes


def _ranked(finished: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    values = finished[[*_SCORES, "train.seconds"]].astype(float)
    groups = values.groupby([finished[key] for key in keys] or (lambda _: 0), dropna=False)
    table = groups.mean().rename(columns=_SCORES | {"train.seconds": "Training seconds"})
    table.insert(0, "Runs", groups.size())
    table.insert(2, "Validation sd", groups["valid.nll"].std())
    table = table.dropna(axis=1, how="all").reset_index(drop=not keys)
    apart = list(filter(changes_validation_data, keys))
    alike = table.groupby(apart, dropna=False)[_VALID] if apart else table[_VALID]
    if apart and not table.duplicated(apart).any():  # no two rows can be compared
        return table
    table.insert(0, "Rank", alike.rank(method="min", na_option="bottom").astype(int))
    return table.sort_values([*apart, "Rank"], ignore_index=True)


def _key_formats(jobs: pd.DataFrame, keys: Sequence[str]) -> dict[str, str]:
    return {key: "g" for key in keys if jobs[key].dtype.kind in "if"}


def _plots(settings: pd.DataFrame, keys: Sequence[str], x: str | None) -> list[Plot]:
    if not keys:
        return []
    numeric = {key: settings[key].dtype.kind in "if" for key in keys}
    x = x or max(keys, key=lambda key: (numeric[key], settings[key].nunique()))
    frame = settings.dropna(subset=x).sort_values([*(key for key in keys if key != x), x])
    others = frame[[key for key in keys if key != x]].astype(str)
    lines = pd.Series([", ".join(map("{}={}".format, others, row)) for row in others.to_numpy()])
    few = lines.nunique() <= _MOST_LINES  # a search leaves no two settings on one line
    by = "Setting" if few and not others.empty else None
    frame = frame.assign(Setting=lines.to_numpy())
    wide = numeric[x] and frame[x].min() > 0 and frame[x].max() >= 4 * frame[x].min()
    if not numeric[x] or x == "walk.year":
        frame[x] = frame[x].astype(str)
    return [
        Plot(
            name.replace(".", "-"),
            frame[[x, title, *filter(None, [by])]],
            x,
            title,
            by,
            kind="marked lines" if few and numeric[x] else "points",
            log_x=bool(wide),
            half=True,
        )
        for name, title in _SCORES.items()
        if title in frame
    ]
