"""Declare an option once, and get its flag, its argument and its checks from that.

A schema is a dataclass whose fields are `described`, `repeatable` or `switch`, and whose
annotations give the types. `checked_options` fills one from arguments, flags or keys, and
`cli.parser` makes a flag of each field. Only the standard library is imported, to keep help quick.
"""

import inspect
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any, TypeVar, get_args, get_origin

from globalvol.core.errors import InputError, check_choice, check_range, nearest, option

Schema = TypeVar("Schema")
_TYPE_NAMES = {bool: "true or false", int: "a whole number", float: "a number"}


@dataclass(frozen=True)
class Option:
    """What one option takes.

    Attributes:
        help: Its line of help, in which `{choices}` stands for the choices.
        metavar: What the help calls its value. If that is a pair, `A=B`, a mapping may be given.
        choices: The values allowed, if there are only a few.
        limits: The least and the greatest number allowed.
        commas: Whether `a,b` counts as two values.
        section: The title of a section of help that begins with this option.
        tables: Whether the values of a list may be frames, which pass as they are.
        kind: The type of one value. `str` lets a frame, a date or a path through as it is.
        many: Whether it takes a list. One value then stands for a list of one.
    """

    help: str = ""
    metavar: str = "NAME"
    choices: Sequence[str] = ()
    limits: tuple[float, float] | None = None
    commas: bool = False
    section: str = ""
    tables: bool = False
    kind: type = str
    many: bool = False

    def help_text(self) -> str:
        """Give the help, with the choices written out as `a, b or c`."""
        choices = [", ".join(self.choices[:-1]), *self.choices[-1:]]
        return self.help.replace("{choices}", " or ".join(filter(None, choices)))

    def parse(self, value: Any, label: str) -> Any:
        """Convert and check a value. `label` is what a message calls the option."""
        if not self.many:
            return self._parse_one(value, label)
        if self.tables:
            items = value if isinstance(value, list | tuple) else [value]
            return [os.fspath(item) if isinstance(item, os.PathLike) else item for item in items]
        if isinstance(value, Mapping) and "=" in self.metavar:
            value = [f"{key}={item}" for key, item in value.items()]
        elif isinstance(value, str) or not isinstance(value, Iterable):
            value = [value]
        texts = [str(item) for item in value]
        if self.commas:
            texts = [part.strip() for text in texts for part in text.split(",")]
        return [self._parse_one(text, label) for text in texts]

    def _parse_one(self, value: Any, label: str) -> Any:
        try:
            value = _converted(value, self.kind)
        except (KeyError, ValueError):
            raise InputError(f"{label} takes {_TYPE_NAMES[self.kind]}, not {value!r}.") from None
        if self.choices:
            check_choice(label, value, self.choices)
        if self.limits:
            check_range(label, value, *self.limits)
        return value


def described(help: str, metavar: str = "NAME", default: Any = None, **more: Any) -> Any:
    """Declare a field that takes one value. `more` are further attributes of its `Option`."""
    return field(default=default, metadata={"option": Option(help, metavar, **more)})


def repeatable(help: str, metavar: str = "NAME", **more: Any) -> Any:
    """Declare a field that takes a list, which is empty by default."""
    return field(default_factory=list, metadata={"option": Option(help, metavar, **more)})


def switch(help: str) -> Any:
    """Declare a field that is false unless it is given."""
    return described(help, default=False)


def options_in(schema: type) -> dict[str, Option]:
    """List a schema's options by name, with its own before those that it inherits."""
    declared = {each.name: each.metadata["option"] for each in fields(schema)}
    options = {}
    for owner in schema.__mro__:
        for name, hint in inspect.get_annotations(owner, eval_str=True).items():
            kind = (get_args(hint) or [hint])[0]  # int, of `int`, `int | None` or `list[int]`
            options[name] = replace(declared[name], kind=kind, many=get_origin(hint) is list)
    return options


def checked_options(
    schema: type[Schema], given: Mapping[str, Any], owner: str, *, group: str = "data"
) -> Schema:
    """Fill a schema with what a caller gave, converted and checked. None leaves the default.

    Messages call the whole `owner`, and spell each option as a flag, argument or key of `group`.
    """
    options = options_in(schema)
    check_names(given, list(options), owner)
    values = {
        name: options[name].parse(value, option(name, group=group).removesuffix("="))
        for name, value in given.items()
        if value is not None
    }
    return schema(**values)


def check_names(given: Iterable[str], known: Sequence[str], owner: str) -> None:
    """Refuse an option that `owner` does not have, and suggest the nearest."""
    for name in given:
        if name not in known:
            raise InputError(
                f"{owner} has no option {name!r}.{nearest(name, known)} Try: {', '.join(known)}."
            )


def values_of(options: Any, schema: type) -> dict[str, Any]:
    """Pick the values that belong to one schema, such as a base class, as keyword arguments."""
    return {each.name: getattr(options, each.name) for each in fields(schema)}


def _converted(value: Any, kind: type) -> Any:
    if kind not in _TYPE_NAMES:
        return str(value) if isinstance(value, Real) else value  # a sheet or a ticker may be 7203
    text = str(value).lower()
    if kind is bool:
        return {"true": True, "false": False, "1": True, "0": False}[text]
    if kind is int and not text.isdecimal() and float(text).is_integer():
        return int(float(text))  # such as 1e5
    return kind(text)
