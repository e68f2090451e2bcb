"""Configure a study, run it and write its report: `gv.study`, which `globalvol study` calls."""

import os
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields, is_dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from globalvol.core.errors import InputError, nearest, noted_warnings
from globalvol.core.progress import progress
from globalvol.core.user_code import import_named
from globalvol.data.memory_mapped import file_digest, file_stamps
from globalvol.data.splits import DataOptions
from globalvol.io.destinations import continued_by, refuse_other_results
from globalvol.io.output import claimed, contents
from globalvol.io.saved import CONFIG
from globalvol.report.findings import Findings
from globalvol.report.findings_page import write_study
from globalvol.studies.catalog import find_config, import_study
from globalvol.studies.lab import Lab
from globalvol.studies.limits import check_limits
from globalvol.studies.liu_global.sweeps import JOB_KEYS, SweepSettings
from globalvol.training.config import RunConfig
from globalvol.training.overrides import as_overrides, compose_file
from globalvol.training.request import Request, Settings, options_as_keys


@dataclass(frozen=True, eq=False)
class StudyResult:
    """What a study found, and where its report is.

    Attributes:
        folder: Holds `report.html`, with each table and figure beside it.
        tables: The data of each table and figure, by the name of its file.
        findings: The same in the report's sections, with the paper's claims and their verdicts.

    Example:
        >>> result = gv.study("news-impact", out="runs/impact")
        >>> (result.folder / "report.html").exists()
        True
    """

    folder: Path
    tables: dict[str, pd.DataFrame] = field(repr=False)
    findings: Findings = field(repr=False)


def study(
    name: str | os.PathLike[str],
    data: str | os.PathLike[str] | None = None,
    *,
    settings: Settings | None = None,
    out: str | os.PathLike[str] | None = None,
) -> StudyResult:
    """Run a paper's experiment, or your own, and write its tables and figures into a report.

    A study that is run again reuses its finished work.

    Args:
        name: A shipped study, as `globalvol study --help` lists them, or your own .py file.
        data: A file, folder or glob. Without it the data is built in.
        settings: The study's keys, as in `{"seed": 1}`, or a list of `key=value` arguments.
        out: The folder for the report and for finished work. Unset, it is `runs/NAME`.

    Returns:
        The study's `tables`, its `findings` and its `folder`.

    Raises:
        InputError: If the name, the data or a setting is unusable, or `out` holds other results.

    Example:
        >>> result = gv.study("news-impact")
        >>> result.folder.as_posix()
        'runs/news-impact'
    """
    if not isinstance(data, str | os.PathLike | None):
        raise InputError("A study reads its data from files. Save the data, and give its path.")
    name, keys = os.fspath(name), Request.of(data, settings, out=out).keys
    config, module = find_config(name), import_study(name)
    is_own = name.endswith(".py")
    with options_as_keys():
        chosen = _compose(config, module.Settings, keys)
        check_limits(chosen, shipped=not is_own)
        folder = Path(chosen.out or f"runs/{config.stem}").expanduser()
        with continued_by("the same command", folder / "cache"), claimed(folder):
            _refuse_other_files(folder, config.stem)
            with noted_warnings() as notes:
                lab = Lab(folder, [module.run, _named_sources(chosen)] if is_own else None)
                findings = module.run(chosen, lab)
            resolved = yaml.safe_dump({"study": config.stem} | asdict(chosen), sort_keys=False)
            with progress("Writing the report"):
                write_study(findings, folder, resolved, notes)
    items = [item for section in findings.sections for item in section.items]
    tables = {item.name: item.frame for item in items if not isinstance(item, str)}
    return StudyResult(folder, tables, findings)


def _compose(config: Path, schema: type, keys: Sequence[str]) -> Any:
    """Make the study's settings. One that trains hands the keys of training on to its jobs."""
    if not issubclass(schema, SweepSettings):
        return compose_file(config, schema, keys)
    own = [each.name for each in fields(schema)]

    def is_for_jobs(key: str) -> bool:
        group = re.split("[.=]", key.lstrip("+"))[0]
        misspelt = nearest(group, JOB_KEYS) and not nearest(group, own)
        return key.lstrip("+").startswith(JOB_KEYS) or bool(misspelt)

    as_overrides(RunConfig, for_jobs := list(filter(is_for_jobs, keys)))  # names a misspelt key
    settings = compose_file(config, schema, [key for key in keys if key not in for_jobs])
    settings.overrides += for_jobs
    return settings


def _named_sources(value: Any) -> list[Any]:
    """Digest the data, readers, files and models that settings name. Any text may be a path."""
    if isinstance(value, DataOptions):
        return [file_stamps(value), value.reader and import_named(value.reader)]
    if is_dataclass(value):
        value = {name: each for name, each in vars(value).items() if name != "out"}
    if isinstance(value, dict | list | tuple):
        held = value.values() if isinstance(value, dict) else value
        return list(filter(None, map(_named_sources, held)))
    if not isinstance(value, str | Path):
        return []
    path = Path(value).expanduser()
    # A model's config has the checksum of its weights.
    files = (path, path / CONFIG, path / "model" / CONFIG)
    return [file_digest(file) for file in files if os.path.isfile(file)]  # noqa: PTH113


def _refuse_other_files(folder: Path, name: str) -> None:
    """Refuse a folder that is not this study's own, since its tables may have any names."""
    refuse_other_results(folder, f"study: {name}\n")
    begun = (folder / "config.yaml").is_file() or (folder / "cache").is_dir()
    if not begun and any(map(Path.is_file, contents(folder))):
        raise InputError(f"{folder} holds other files than this study's. Choose another out.")
