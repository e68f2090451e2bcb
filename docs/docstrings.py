"""A Griffe extension that prepares the docstrings for the API reference."""

import pkgutil
import re

import griffe
from public import public_names

MEMBERS = {entry.path: entry.members for entry in public_names()}


class Readable(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        """Show an `Example:` as code. Griffe does so only under the plural heading."""
        if obj.docstring:
            obj.docstring.value = re.sub(r"(?m)^Example:$", "Examples:", obj.docstring.value)

    def on_class(self, *, cls: griffe.Class, **_: object) -> None:
        """Leave out the attributes that are not public."""
        if cls.docstring and (members := MEMBERS.get(cls.path)):
            for section in cls.docstring.parsed:
                if section.kind is griffe.DocstringSectionKind.attributes:
                    section.value = [field for field in section.value if field.name in members]

    def on_function(self, *, func: griffe.Function, **_: object) -> None:
        """Show a public function's defaults as values, and not as the constants that hold them."""
        if func.path not in MEMBERS and func.parent.path not in MEMBERS:
            return
        for parameter in func.parameters:
            default = parameter.default
            if isinstance(default, griffe.ExprName) and default.name.isupper():
                parameter.default = repr(pkgutil.resolve_name(default.canonical_path))
