"""Every command's arguments and help. Nothing here imports a library, so help comes at once."""

import argparse
import re
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, NoReturn

from globalvol.core.errors import InputError, check_choice, nearest
from globalvol.io.read_options import ReadOptions

HELP_FLAGS = {"-h", "--help"}
_FLAG = re.compile(r"(--?[A-Za-z][\w-]*)(=.*)?")
_NOT_KEYS = re.compile(r"\A#.*\n|^# example: .*\n?|^defaults:\n(  .*\n)*\n*", re.MULTILINE)


class Parser(argparse.ArgumentParser):
    """`usage` begins with the command's name. Each example is what follows `globalvol`."""

    def __init__(self, usage: str, description: str, examples: Sequence[str]) -> None:
        super().__init__(
            prog=f"globalvol {usage.split()[0]}",
            usage=f"globalvol {usage}".replace("%", "%%"),
            description=description,
            epilog="examples:" + "".join(f"\n  globalvol {each}" for each in examples),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )

    def add_keys(self) -> None:
        self.add_argument("keys", nargs="*", help=argparse.SUPPRESS)

    def add_options(self, title: str, options: type) -> None:
        """A flag for each field of a dataclass whose metadata are `add_argument` settings."""
        group, defaults = self.add_argument_group(title), options()
        for each in fields(options):
            settings: dict[str, Any] = dict(each.metadata)
            settings["help"] = settings["help"].replace("%", "%%")
            default = getattr(defaults, each.name)
            if isinstance(default, bool):
                settings["action"] = "store_true"
            elif isinstance(default, list):
                settings = {"action": "append", "metavar": "NAME"} | settings
                settings["help"] += "; repeatable"
            group.add_argument("--" + each.name.replace("_", "-"), **settings)

    def add_read_options(self) -> None:
        self.add_options("reading (detected where that is safe)", ReadOptions)

    def parse(self, arguments: Sequence[str]) -> argparse.Namespace:
        known = self._option_string_actions
        for flag in (match[1] for match in map(_FLAG.fullmatch, arguments) if match):
            if flag not in known:
                self.error(f"There is no option {flag}.{nearest(flag, known)}")
        return self.parse_intermixed_args(arguments)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}\n{self.format_usage()}`{self.prog} --help` says more.")

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None:
            check_choice(action.option_strings[-1], value, action.choices)


def options_of(flags: argparse.Namespace, options: type) -> dict[str, Any]:
    """The values of the flags that `Parser.add_options` made."""
    return {each.name: getattr(flags, each.name) for each in fields(options)}


def keys_in(config: Path) -> str:
    """A config's keys, with their defaults and comments, as help."""
    return _NOT_KEYS.sub("", config.read_text(encoding="utf-8"))
