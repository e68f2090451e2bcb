"""A Griffe extension that prepares the docstrings for the API reference."""

import pkgutil
import re

import griffe
from public import public_names

PATHS = {entry.path for entry in public_names()}


class Readable(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        """Show an `Example:` as code. Griffe does so only under the plural heading."""
        if obj.docstring:
            obj.docstring.value = re.sub(r"(?m)^Example:$", "Examples:", obj.docstring.value)

    def on_function(self, *, func: griffe.Function, **_: object) -> None:
        """Show a public function's defaults as values, and not as the constants that hold them."""
        if func.path not in PATHS and func.parent.path not in PATHS:
            return
        for parameter in func.parameters:
            default = parameter.default
            if isinstance(default, griffe.ExprName) and default.name.isupper():
                parameter.default = repr(pkgutil.resolve_name(default.canonical_path))
