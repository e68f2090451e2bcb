"""`globalvol study NAME`: find the study, configure it, run it and write its report.

A study is known by its config, whose first line is a comment that says what it shows. NAME.yaml in
conf/study goes with globalvol/studies/NAME.py, and a user's own with the .py file beside it.
"""

import logging
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib import import_module, util
from pathlib import Path
from types import ModuleType
from typing import Any

from globalvol.errors import InputError, held_warnings, nearest, warn
from globalvol.resources import shipped_folder

_USAGE = """usage: globalvol study NAME [key=value ...]

Run an experiment, and write its tables and figures into a report under `out` (runs/NAME).
Without data.path the data is built in. A study that is run again reuses its finished work.
NAME may also be the path of your own study's .py file.
"""
_OWN_EXAMPLE = re.compile(r"^# example: (.*)\n?", re.MULTILINE)


def main(arguments: Sequence[str]) -> None:
    name, *keys = arguments or ["--help"]
    if name in ("-h", "--help"):
        lines = [f"  {name:17}{_summary(path)}" for name, path in _shipped().items()]
        print(_USAGE, *lines, "", "`globalvol study NAME --help` lists its keys.", sep="\n")
        print(_example("data-scale", ""))
        return
    config = _find_config(name)
    if {"-h", "--help"} & set(keys):
        text = config.read_text(encoding="utf-8")
        print(f"usage: globalvol study {name} [key=value ...]\n\n{_summary(config)}\n")
        listed = re.split(r"  - _self_\n+", _OWN_EXAMPLE.sub("", text))[-1]
        print(listed, _example(name, text), sep="\n")
        return
    _run(_module(name, config), config, keys)


def _example(name: str, config: str) -> str:
    """A study that needs more than prices gives its keys in a line `# example: KEYS`."""
    keys = own[1] if (own := _OWN_EXAMPLE.search(config)) else "data.path=prices.parquet"
    return f"example: globalvol study {name} {keys} out=runs/{Path(name).stem}"


def _run(study: ModuleType, config: Path, keys: Sequence[str]) -> None:
    import yaml

    from globalvol.cli.overrides import compose_file
    from globalvol.report.study import print_study, write_study
    from globalvol.studies.lab import Lab
    from globalvol.studies.sweeps import JOB_KEYS, SweepSettings

    trains = issubclass(study.Settings, SweepSettings)
    for_jobs = [key for key in keys if trains and key.lstrip("+").startswith(JOB_KEYS)]
    settings = compose_file(config, study.Settings, [key for key in keys if key not in for_jobs])
    if trains:
        settings.overrides += for_jobs
    out = Path(settings.out or f"runs/{config.stem}").expanduser()
    _claim(out, config.stem)
    with held_warnings() as notes:
        findings = study.run(settings, Lab(out, _launch))
    for note in notes:
        warn(note)
    resolved = {"study": config.stem} | asdict(settings)
    write_study(findings, out, yaml.safe_dump(resolved, sort_keys=False), notes)
    print_study(findings)
    logging.getLogger("globalvol").info("\nWrote %s, and its tables.", out / "report.html")


def _launch(cache: Path, keys: Sequence[str], jobs: Sequence[Mapping[str, str]]) -> Any:
    from globalvol.cli.launch import sweep_for_study

    return sweep_for_study(cache, keys, jobs)


def _claim(out: Path, name: str) -> None:
    """A study may replace its own report, and nobody else's."""
    if any(path.is_file() for path in (out, *out.parents)):
        raise InputError(f"{out} is a file, or is inside one. Name a folder with out=.")
    record = out / "config.yaml"
    if record.is_file():
        ours = record.read_bytes().splitlines()[:1] == [f"study: {name}".encode()]
    else:
        ours = (out / "cache").is_dir() or not any(out.glob("*.*"))
    if not ours:
        raise InputError(f"{out} holds other files than this study's. Choose another out.")


def _shipped() -> dict[str, Path]:
    return {path.stem: path for path in sorted((shipped_folder("conf") / "study").glob("*.yaml"))}


def _summary(config: Path) -> str:
    return config.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")


def _find_config(name: str) -> Path:
    if name.endswith(".py"):
        for path in (Path(name), config := Path(name).with_suffix(".yaml")):
            if not path.is_file():
                raise InputError(f"There is no file {path}. A study is a .py and a .yaml file.")
        return config.resolve()
    if name not in (shipped := _shipped()):
        raise InputError(
            f"There is no study {name!r}.{nearest(name, shipped)} "
            f"The studies are: {', '.join(shipped)}."
        )
    return shipped[name]


def _module(name: str, config: Path) -> ModuleType:
    if not name.endswith(".py"):
        return import_module(f"globalvol.studies.{name.replace('-', '_')}")
    spec = util.spec_from_file_location(f"study_{config.stem}", name)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[spec.name] = util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
