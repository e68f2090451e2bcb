"""The reader's options as flags, for every command that reads prices."""

import argparse
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from globalvol.data.options import ReadOptions, read_options

if TYPE_CHECKING:
    from globalvol.data.panel import Panel


def add_read_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading (detected where that is safe)")
    add_option_flags(group, ReadOptions, "repeat it, or separate names with commas")


def add_option_flags(group: Any, options: type, repeating: str = "repeatable") -> None:
    """A flag for each field of a dataclass whose metadata are `add_argument` settings."""
    defaults = options()
    for each in fields(options):
        settings: dict[str, Any] = dict(each.metadata)
        settings["help"] = settings["help"].replace("%", "%%")
        default = getattr(defaults, each.name)
        if isinstance(default, bool):
            settings["action"] = "store_true"
        elif isinstance(default, list):
            settings = {"action": "append", "metavar": "NAME"} | settings
            settings["help"] += f"; {repeating}"
        group.add_argument("--" + each.name.replace("_", "-"), **settings)


def options_from_flags(namespace: argparse.Namespace) -> ReadOptions:
    return read_options(
        {each.name: getattr(namespace, each.name, None) for each in fields(ReadOptions)}
    )


def read_from_flags(source: Any, namespace: argparse.Namespace) -> "Panel":
    """Read a path, a list of paths or `-`. What was detected goes to standard error."""
    from globalvol.data.read import read

    return read(source, **vars(options_from_flags(namespace)))
