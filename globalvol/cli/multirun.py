"""`globalvol train -m`: turn the keys into jobs, run them, and report."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException

from globalvol.cli.launch import Sweep
from globalvol.cli.sweep import report
from globalvol.cli.tune import Tuning, search
from globalvol.core.errors import InputError, check_range
from globalvol.core.messages import log
from globalvol.forecasting.registry import load
from globalvol.io.destinations import continued_by, default_out
from globalvol.models.pooled.walk_forward import WalkForward
from globalvol.training.config import RunConfig
from globalvol.training.folder import is_within, key_of
from globalvol.training.overrides import MOST_JOBS, as_overrides, compose_node, swept_values
from globalvol.training.sweeps.folder import RECORD, Job, SweepFolder, job_name

_YEAR = "walk.year"


def multirun(keys: Sequence[str]) -> None:
    tuning = Tuning.of([key for key in keys if key.startswith("tune.")])
    shared, swept = _parse([key for key in keys if not key.startswith("tune.")])
    places = [key for key in shared if key_of(key) in ("out", "resume")]
    node = compose_node("train", RunConfig, places)
    named = node.out or (node.resume if isinstance(node.resume, str) else None)
    out = Path(named or default_out("sweep")).expanduser()
    again = "the same command" if named else f"the same command and out={out}"
    with continued_by(again, out / RECORD):
        with Sweep.opened(out, [key for key in shared if key not in places]) as sweep:
            if tuning:
                search(sweep, swept, tuning)
            else:
                sweep.run(_grid(swept))
            if _YEAR in swept:
                _join_years(sweep.folder)
        if any(map(sweep.folder.is_finished, sweep.folder.jobs)):
            report(sweep.folder)
    sweep.raise_failures()


def _parse(keys: Sequence[str]) -> tuple[list[str], dict[str, Override]]:
    """The overrides with one value, and by key those with several."""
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


def _grid(swept: Mapping[str, Override]) -> list[Job]:
    choices = {key: swept_values(override) for key, override in swept.items()}
    check_range("The number of jobs", math.prod(map(len, choices.values())), 1, MOST_JOBS)
    return [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]


def _join_years(folder: SweepFolder) -> None:
    """One model for each combination of the other keys, once all of its years have finished."""
    groups = defaultdict(list)
    for job in folder.jobs:
        others = {key: value for key, value in job.items() if key != _YEAR}
        groups[job_name(others) if others else ""].append(job)
    for name, jobs in groups.items():
        if all(_YEAR in job and folder.is_finished(job) for job in jobs):
            target = folder.path / name / "model"
            WalkForward.of([load(folder.folder_of(job)) for job in jobs]).save(target)
            log.info("Joined %d years as %s.", len(jobs), target)
