"""Train every combination of some settings, and compare them: `gv.sweep`."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException

from globalvol.core.errors import InputError, check_range
from globalvol.core.messages import log
from globalvol.core.progress import progress
from globalvol.forecasting.forecaster import Forecaster
from globalvol.forecasting.registry import load
from globalvol.io.destinations import continued_by, default_out
from globalvol.models.pooled.walk_forward import WalkForward
from globalvol.report.findings import Findings
from globalvol.report.findings_page import write_study
from globalvol.training import own_code
from globalvol.training.config import RunConfig
from globalvol.training.keys import as_typed, is_within, key_of
from globalvol.training.overrides import (
    MOST_JOBS,
    as_overrides,
    compose_node,
    quoted,
    swept_values,
)
from globalvol.training.repeat import with_saved_keys
from globalvol.training.request import Request, Settings, options_as_keys
from globalvol.training.sweeps.folder import RECORD, Job, SweepFolder, job_name
from globalvol.training.sweeps.launch import Sweep, raise_failures
from globalvol.training.sweeps.report import sweep_findings
from globalvol.training.sweeps.tune import Tuning, search

_YEAR = "walk.year"


@dataclass(frozen=True, eq=False)
class SweepResult:
    """The jobs of a sweep, and its report.

    Attributes:
        folder: Where the jobs and `report.html` are.
        jobs: A row for each job: its swept keys, `status` (finished, failed or unfinished),
            `error`, `folder`, which `gv.load` opens, and metrics such as `valid.nll`.
        findings: The report's tables and plots. The first table ranks the settings.
        notes: What to bear in mind when reading them.
        failures: The error of each job that failed in this call.

    Example:
        >>> brief = {"trainer.max_epochs": 1, "train.steps_per_epoch": 5, "report": False}
        >>> result = gv.sweep("prices.csv", {"seed": [0]}, settings=brief, out="runs/seeds")
        >>> gv.load(result.jobs["folder"][0]).name
        'lstm'
    """

    folder: Path
    jobs: pd.DataFrame = field(repr=False)
    findings: Findings = field(repr=False)
    notes: Sequence[str] = ()
    failures: Sequence[Exception] = ()


def sweep(
    data: Any = None,
    grid: Mapping[str, Iterable[Any]] | None = None,
    *,
    model: str | type | None = None,
    head: Any = None,
    loss: str | Callable[..., Any] | None = None,
    settings: Settings | None = None,
    init: str | os.PathLike[str] | Forecaster | None = None,
    out: str | os.PathLike[str] | None = None,
    x: str | None = None,
) -> SweepResult:
    """Train every combination of the grid's values, and rank them by validation NLL.

    The same call continues a sweep: it skips finished jobs, and resumes stopped ones. A job that
    fails stops no other. Given only `out` and perhaps `x`, it trains nothing, and writes the
    report of the sweep that is there.

    Args:
        data: As for `gv.train`.
        grid: For each swept key, its values. One text is read as on the command line, as in
            `"range(5)"` or, with the setting `tune.trials`, `"interval(0.001,0.1)"`.
        model: As for `gv.train`.
        head: As for `gv.train`.
        loss: As for `gv.train`.
        settings: The keys that all jobs share, as for `gv.train`. `hydra/launcher` runs jobs in
            parallel, and `tune.trials` lets Optuna choose that many of the combinations.
        init: As for `gv.train`.
        out: The sweep's folder, which gets a run for each job. Unset, it is named under `runs`.
        x: The swept key along the plots' axis. Unset, it is the one with the most values.

    Returns:
        The `jobs` as a table, the `folder` and the report's `findings`.

    Raises:
        InputError: If a setting is unusable, or `out` holds a sweep of other data or settings.
        RunError: If no job has finished.

    Example:
        >>> brief = {"trainer.max_epochs": 1, "train.steps_per_epoch": 5, "report": False}
        >>> result = gv.sweep("prices.csv", {"model.width": [2, 4]}, settings=brief, out="runs/w")
        >>> result.jobs[["model.width", "status"]]
           model.width    status
        0            2  finished
        1            4  finished
    """
    asked = data, grid, model, head, loss, settings, init
    if out is not None and all(each is None for each in asked):
        if not (folder := SweepFolder(Path(out))).jobs:
            raise InputError(f"{folder.path} has no {RECORD}. Name the `out` of a `train -m`.")
        return _report(folder, x)
    request = Request.of(data, settings, model=model, head=head, loss=loss, init=init, out=out)
    grid, code = own_code.named_in(grid or {})
    swept = [f"{key}={_as_choice(key, values)}" for key, values in grid.items()]
    if twice := sorted(set(grid) & set(map(key_of, request.keys))):
        raise InputError(f"{twice[0]} is in the grid, and is also given one value.")
    with options_as_keys():
        keys = with_saved_keys([*request.keys, *swept])
        return _run(replace(request, keys=keys, code={**request.code, **code}), x)


def _as_choice(key: str, values: Any) -> str:
    """Write a grid's values in Hydra's grammar. Even a single one stays a swept key."""
    if isinstance(values, str):
        return values
    if not isinstance(values, Iterable) or not (values := list(values)):
        raise InputError(f"The grid needs a list of values for {key}, not {values!r}.")

    def written(value: Any) -> str:
        text = as_typed(value)
        is_plain = isinstance(value, list | tuple) or re.fullmatch(r"[\w.+-]+", text, re.ASCII)
        return text if is_plain else quoted(text)

    return f"choice({','.join(map(written, values))})"


def _run(request: Request, x: str | None) -> SweepResult:
    tuning = Tuning.of([key for key in request.keys if key.startswith("tune.")])
    shared, swept = _parse([key for key in request.keys if not key.startswith("tune.")])
    places = [key for key in shared if key_of(key) in ("out", "resume")]
    node = compose_node("train", RunConfig, places)
    named = node.out or (node.resume if isinstance(node.resume, str) else None)
    out = Path(named or default_out("sweep")).expanduser()
    again = "the same command" if named else f"the same command and out={out}"
    request = replace(request, keys=[key for key in shared if key not in places])
    with continued_by(again, out / RECORD):
        with Sweep.opened(out, request) as running:
            if tuning:
                search(running, swept, tuning)
            else:
                running.run(_combinations(swept))
            if _YEAR in swept:
                _join_years(running.folder)
        if not any(map(running.folder.is_finished, running.folder.jobs)):
            raise_failures(running.failures)
        return replace(_report(running.folder, x), failures=running.failures)


def _parse(keys: Sequence[str]) -> tuple[list[str], dict[str, Override]]:
    """Separate the overrides that have one value from those, by key, that have several."""
    overrides = as_overrides(RunConfig, keys, sweep=True)
    try:
        parsed = OverridesParser.create().parse_overrides(overrides)
    except HydraException as error:
        raise InputError(str(error).splitlines()[0]) from None
    swept = {each.key_or_group: each for each in parsed if each.is_sweep_override()}
    for key in swept:
        if is_within(key, ("out", "resume", "hydra")):
            raise InputError(f"{key} takes one value for the whole sweep.")
    shared = [text for text, o in zip(overrides, parsed, strict=True) if not o.is_sweep_override()]
    return shared, swept


def _combinations(swept: Mapping[str, Override]) -> list[Job]:
    choices = {key: swept_values(override) for key, override in swept.items()}
    check_range("The number of jobs", math.prod(map(len, choices.values())), 1, MOST_JOBS)
    return [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]


def _join_years(folder: SweepFolder) -> None:
    """Save one model for each combination of the other keys, once all its years have finished."""
    groups = defaultdict(list)
    for job in folder.jobs:
        others = {key: value for key, value in job.items() if key != _YEAR}
        groups[job_name(others) if others else ""].append(job)
    for name, jobs in groups.items():
        if all(_YEAR in job and folder.is_finished(job) for job in jobs):
            target = folder.path / name / "model"
            WalkForward.of([load(folder.run_of(job).path) for job in jobs]).save(target)
            log.info("Joined %d years as %s.", len(jobs), target)


def _report(folder: SweepFolder, x: str | None) -> SweepResult:
    with progress("Writing the report"):
        findings, notes = sweep_findings(folder, x)
        write_study(findings, folder.path, folder.settings(), notes)
    return SweepResult(folder.path, folder.table(), findings, notes)
