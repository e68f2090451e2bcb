"""`globalvol study NAME`: find the study, configure it, run it and write its report.

A study is known by its config, whose first line is a comment that says what it shows. NAME.yaml in
conf/study goes with a module of `studies.catalog`, and a user's own with the .py file beside it.
"""

import os
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields, is_dataclass
from importlib import util
from pathlib import Path
from types import ModuleType
from typing import Any

from globalvol.cli.parser import Parser, keys_in
from globalvol.core.errors import InputError, nearest, noted_warnings
from globalvol.core.progress import progress
from globalvol.core.resources import shipped_folder
from globalvol.io.destinations import announce_report, continued_by, refuse_other_results
from globalvol.io.output import claimed, contents

_DESCRIPTION = """\
Run an experiment, and write its tables and figures into a report under `out` (runs/NAME).
Without data.path the data is built in. A study that is run again reuses its finished work.
NAME may also be the path of your own study's .py file.

{studies}

`globalvol study NAME --help` lists its keys."""


def main(arguments: Sequence[str]) -> None:
    name, *rest = arguments or ["--help"]
    if name.startswith("-"):
        studies = "\n".join(f"  {name:17}{_summary(path)}" for name, path in _shipped().items())
        examples = ["study residuals", _example("data-scale")]
        parser = Parser(
            "study NAME [key=value ...]", _DESCRIPTION.format(studies=studies), examples
        )
        parser.parse([name])  # shows the help, or refuses the flag
    config = _find_config(name)
    description = f"{_summary(config)}\n\n{keys_in(config)}".strip()
    parser = Parser(f"study {name} [key=value ...]", description, [_example(name)])
    parser.add_keys()
    keys = parser.parse(rest).keys
    _run(_module(name, config), config, keys)


def _example(name: str) -> str:
    """A study that needs more than prices gives its keys in a line `# example: KEYS`."""
    own = re.search("^# example: (.*)", _find_config(name).read_text("utf-8"), re.MULTILINE)
    usual = "seed=0" if name.endswith(".py") else "data.path=prices.parquet"  # keys that it has
    return f"study {name} {own[1] if own else usual} out=runs/{Path(name).stem}"


def _run(study: ModuleType, config: Path, keys: Sequence[str]) -> None:
    import yaml

    from globalvol.report.findings_page import print_study, write_study
    from globalvol.studies.lab import Lab
    from globalvol.studies.limits import check_limits

    settings = _settings(study, config, keys)
    own = not study.__name__.startswith("globalvol.")
    check_limits(settings, shipped=not own)
    out = Path(settings.out or f"runs/{config.stem}").expanduser()
    with continued_by("the same command", out / "cache"), claimed(out):
        _refuse_other_files(out, config.stem)
        with noted_warnings() as notes:
            lab = Lab(out, _launch, [study.run, _named_files(settings)] if own else None)
            findings = study.run(settings, lab)
        resolved = yaml.safe_dump({"study": config.stem} | asdict(settings), sort_keys=False)
        with progress("Writing the report"):
            write_study(findings, out, resolved, notes)
    print_study(findings)
    announce_report(out)


def _settings(study: ModuleType, config: Path, keys: Sequence[str]) -> Any:
    """A study that trains hands the keys of `globalvol train` on to its jobs."""
    from globalvol.studies.liu_global.sweeps import JOB_KEYS, SweepSettings
    from globalvol.training.config import RunConfig
    from globalvol.training.overrides import as_overrides, compose_file

    if not issubclass(study.Settings, SweepSettings):
        return compose_file(config, study.Settings, keys)
    own = [each.name for each in fields(study.Settings)]

    def is_for_jobs(key: str) -> bool:
        group = re.split("[.=]", key.lstrip("+"))[0]
        misspelt = nearest(group, JOB_KEYS) and not nearest(group, own)
        return key.lstrip("+").startswith(JOB_KEYS) or bool(misspelt)

    as_overrides(RunConfig, for_jobs := list(filter(is_for_jobs, keys)))  # names a misspelt key
    settings = compose_file(config, study.Settings, [key for key in keys if key not in for_jobs])
    settings.overrides += for_jobs
    return settings


def _named_files(value: Any) -> list[Any]:
    """What settings name: data, a reader, files and models. A user's key may hold only a name."""
    from globalvol.core.user_code import import_named
    from globalvol.data.memory_mapped import file_digest, file_stamps
    from globalvol.data.splits import DataOptions
    from globalvol.io.saved import CONFIG

    if isinstance(value, DataOptions):
        return [file_stamps(value), value.reader and import_named(value.reader)]
    if is_dataclass(value):
        value = {name: each for name, each in vars(value).items() if name != "out"}
    if isinstance(value, dict | list | tuple):
        held = value.values() if isinstance(value, dict) else value
        return list(filter(None, map(_named_files, held)))
    if not isinstance(value, str | Path):
        return []
    path = Path(value).expanduser()
    # A model's config has the checksum of its weights.
    files = (path, path / CONFIG, path / "model" / CONFIG)
    return [file_digest(file) for file in files if os.path.isfile(file)]  # noqa: PTH113


def _launch(cache: Path, keys: Sequence[str], jobs: Sequence[Mapping[str, str]]) -> Any:
    from globalvol.cli.launch import sweep_for_study

    return sweep_for_study(cache, keys, jobs)


def _refuse_other_files(out: Path, name: str) -> None:
    """A study's tables may have any names, so it needs a folder to itself."""
    refuse_other_results(out, f"study: {name}\n")
    begun = (out / "config.yaml").is_file() or (out / "cache").is_dir()
    if not begun and any(map(Path.is_file, contents(out))):
        raise InputError(f"{out} holds other files than this study's. Choose another out.")


def _shipped() -> dict[str, Path]:
    return {path.stem: path for path in sorted((shipped_folder("conf") / "study").glob("*.yaml"))}


def _summary(config: Path) -> str:
    first = config.read_text(encoding="utf-8").partition("\n")[0]
    return first.lstrip("# ") if first.startswith("#") else ""


def _find_config(name: str) -> Path:
    if name.endswith(".py"):
        for path in (Path(name), config := Path(name).with_suffix(".yaml")):
            if not path.is_file():
                raise InputError(f"There is no file {path}. A study is a .py and a .yaml file.")
        return config.resolve()
    if name not in (shipped := _shipped()):
        own = [path.name for path in Path().glob("*.py") if path.with_suffix(".yaml").is_file()]
        raise InputError(
            f"There is no study {name!r}.{nearest(name, [*shipped, *own])} "
            f"The studies are: {', '.join(shipped)}."
        )
    return shipped[name]


def _module(name: str, config: Path) -> ModuleType:
    if not name.endswith(".py"):
        from globalvol.studies.catalog import shipped_study

        return shipped_study(name)
    spec = util.spec_from_file_location(f"study_{config.stem}", name)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[spec.name] = util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
