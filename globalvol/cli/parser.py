"""Parse a command's arguments, and print its help without importing any library."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from globalvol.core.errors import InputError, check_choice, nearest
from globalvol.core.options import options_in

HELP_FLAGS = {"-h", "--help"}
_FLAG = re.compile(r"(--?[A-Za-z][\w-]*)(=.*)?")
_NOT_KEYS = re.compile(r"\A#.*\n|^# example: .*\n?|^defaults:\n(  .*\n)*\n*", re.MULTILINE)


class Parser(argparse.ArgumentParser):
    """One command's parser. `usage` and each of the `examples` are what follows `globalvol`."""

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

    def add_options(self, schema: type) -> None:
        """Add a flag for each option of a schema. The library converts and checks the values."""
        add = self.add_argument
        for name, option in options_in(schema).items():
            add = self.add_argument_group(option.section).add_argument if option.section else add
            flag = "--" + name.replace("_", "-")
            text = option.help_text().replace("%", "%%")
            if option.kind is bool:
                add(flag, action="store_true", help=text)
            elif option.many:
                add(flag, action="append", metavar=option.metavar, help=f"{text}; repeatable")
            else:
                add(flag, metavar=option.metavar, help=text)

    def parse(self, arguments: Sequence[str]) -> argparse.Namespace:
        """Parse flags in any order, and suggest the nearest for one that is misspelt."""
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


def keys_in(config: Path) -> str:
    """List a config's keys, with their defaults and comments, as help."""
    return _NOT_KEYS.sub("", config.read_text(encoding="utf-8"))
