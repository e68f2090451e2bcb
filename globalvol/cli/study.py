"""`globalvol study NAME`: hand its keys to `gv.study`. Its help comes from the studies' configs."""

import re
from collections.abc import Sequence
from pathlib import Path

import globalvol as gv
from globalvol.cli.parser import Parser, keys_in
from globalvol.io.destinations import announce_report
from globalvol.studies.catalog import find_config, shipped_configs

_DESCRIPTION = """\
Run an experiment, and write its tables and figures into a report under `out` (runs/NAME).
Without data.path the data is built in. A study that is run again reuses its finished work.
NAME may also be the path of your own study's .py file.

{studies}

`globalvol study NAME --help` lists its keys."""


def main(arguments: Sequence[str]) -> None:
    name, *rest = arguments or ["--help"]
    if name.startswith("-"):
        studies = "\n".join(
            f"  {name:17}{_summary(path)}" for name, path in shipped_configs().items()
        )
        examples = ["study residuals", _example("data-scale")]
        parser = Parser(
            "study NAME [key=value ...]", _DESCRIPTION.format(studies=studies), examples
        )
        parser.parse([name])  # shows the help, or refuses the flag
    config = find_config(name)
    description = f"{_summary(config)}\n\n{keys_in(config)}".strip()
    parser = Parser(f"study {name} [key=value ...]", description, [_example(name)])
    parser.add_keys()
    keys = parser.parse(rest).keys
    result = gv.study(name, settings=keys)

    from globalvol.report.findings_page import print_study

    print_study(result.findings)
    announce_report(result.folder)


def _example(name: str) -> str:
    """Write an example, with the keys of the config's line `# example: KEYS` if it has one."""
    own = re.search("^# example: (.*)", find_config(name).read_text("utf-8"), re.MULTILINE)
    usual = "seed=0" if name.endswith(".py") else "data.path=prices.parquet"  # keys that it has
    return f"study {name} {own[1] if own else usual} out=runs/{Path(name).stem}"


def _summary(config: Path) -> str:
    first = config.read_text(encoding="utf-8").partition("\n")[0]
    return first.lstrip("# ") if first.startswith("#") else ""
