"""Import what a user names: a network, a forecaster or a reader."""

import os
import pkgutil
import sys
from typing import Any

from globalvol.core.errors import InputError


def import_named(path: str) -> Any:
    """Import `module.name` from an installed package or the working folder."""
    if "" not in sys.path:
        sys.path.append("")
    try:
        return pkgutil.resolve_name(path.strip())
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"Cannot import {path}: {error}.") from None


def classes_in_environment() -> list[type]:
    """Import the classes that the variable GLOBALVOL_CLASSES lists, with commas between them."""
    return [import_named(path) for path in os.getenv("GLOBALVOL_CLASSES", "").split(",") if path]
