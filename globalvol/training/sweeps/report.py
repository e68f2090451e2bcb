"""Rank a sweep's settings by validation NLL, and plot each score against one key."""

from collections.abc import Sequence

import pandas as pd

from globalvol.core.errors import InputError, check_choice
from globalvol.report.elements import Table
from globalvol.report.findings import Findings, Section
from globalvol.training.sweeps.folder import SweepFolder
from globalvol.training.sweeps.plots import sweep_plots
from globalvol.training.sweeps.samples import sample_letters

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
_VALID = _SCORES["valid.nll"]


def sweep_findings(folder: SweepFolder, x: str | None) -> tuple[Findings, list[str]]:
    """Make the report's findings, and list what a reader should be warned of."""
    jobs = folder.table()
    keys = list(dict.fromkeys(key for job in folder.jobs for key in job))
    finished = jobs[jobs.status == "finished"]
    if finished.empty:
        raise InputError(f"No job of {folder.path} has finished.")
    check_choice("x", x, keys)
    keys = keys if x == "seed" or keys == ["seed"] else [key for key in keys if key != "seed"]
    letters = sample_letters(finished, keys)
    settings = _ranked(finished, letters, keys)
    caption = "Means over seeds; lower is better"
    if "Rank" in settings:
        caption += ". The rank is by validation NLL alone"
        caption += ", within each validation sample" * (letters["valid"].nunique() > 1)
    if any(name.endswith(" sample") for name in settings):
        caption += ". Scores of different samples (rows, series or targets) cannot be compared"
    formats = dict.fromkeys([*_SCORES.values(), "Validation sd"], ".4f") | _key_formats(jobs, keys)
    best = [title for title in _SCORES.values() if title.replace("NLL", "sample") not in settings]
    ranking = Table(
        "settings", settings, f"{caption}.", formats | {"Training seconds": ",.1f"}, best
    )
    shown = [*dict.fromkeys([*keys, *jobs.filter(["seed"])]), "status", *_SCORES, "error", "folder"]
    each = Table("jobs", jobs[shown], "", dict.fromkeys(_SCORES, ".4f") | _key_formats(jobs, keys))
    plots = sweep_plots(finished, letters, _SCORES, keys, x)
    sections = [Section("Settings", [ranking, *plots]), Section("Jobs", [each])]
    data = finished[list(_DATA)].drop_duplicates().rename(columns=_DATA).convert_dtypes()
    left = jobs.status[jobs.status != "finished"].value_counts()
    notes = [f"{n} of {len(jobs)} jobs left out: {status}." for status, n in left.items()]
    if finished["data.n_unseen"].nunique() > 1 and "Zero-shot NLL" in settings:
        advice = " Set data.n_unseen." if "data.n_series" in keys else ""
        notes.append(f"The jobs' zero-shot NLLs are of different unseen series.{advice}")
    simulated = bool(finished["data.simulated"].any())
    return Findings(f"Sweep {folder.path.resolve().name}", data, simulated, sections), notes


def _ranked(finished: pd.DataFrame, letters: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    values = finished[[*_SCORES, "train.seconds"]].astype(float)
    by = [finished[key] for key in keys] or (lambda _: 0)
    groups, samples = values.groupby(by, dropna=False), letters.groupby(by, dropna=False).first()
    table = groups.mean().rename(columns=_SCORES | {"train.seconds": "Training seconds"})
    table.insert(0, "Runs", groups.size())
    table.insert(2, "Validation sd", groups["valid.nll"].std())
    table = table.dropna(axis=1, how="all")
    for name, title in _SCORES.items():
        if title in table and (own := samples[name.partition(".")[0]]).nunique() > 1:
            place = list(table).index(title) + 1
            table.insert(place, title.replace("NLL", "sample"), own.to_numpy())
    table = table.reset_index(drop=not keys)
    apart = list(table.filter(["Validation sample"]))
    if _VALID not in table or (apart and not table.duplicated(apart).any()):  # nothing to rank
        return table
    alike = table.groupby(apart, dropna=False)[_VALID] if apart else table[_VALID]
    table.insert(0, "Rank", alike.rank(method="min", na_option="bottom").astype(int))
    return table.sort_values([*apart, "Rank"], ignore_index=True)


def _key_formats(jobs: pd.DataFrame, keys: Sequence[str]) -> dict[str, str]:
    return {key: "g" for key in keys if jobs[key].dtype.kind in "if"}
