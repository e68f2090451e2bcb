"""A digest of each piece of code that a result depends on: globalvol, its libraries, a user's."""

import ast
import importlib.metadata
import os
import site
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from importlib.machinery import PathFinder
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from globalvol.io.digest import digest

# Of code with no file, as in a notebook. It differs in each process.
UNKNOWN = f"unknown-{os.urandom(8).hex()}"
# Too large to read, so known by their versions.
_LIBRARIES = "arch lightgbm lightning numba numpy pandas pyarrow scikit-learn scipy torch"
_COVERED = {"globalvol", "sklearn", *_LIBRARIES.split(), *sys.stdlib_module_names} - {"__main__"}
_INSTALLED = (*site.getsitepackages(), site.getusersitepackages())
_COLLECTORS = ("add", "append", "extend", "setdefault", "update")


def code_digests(*objects: Any) -> dict[str, str]:
    """Digest, by name, the classes and functions in `objects`, their bases and their imports."""
    found = dict(_own_digests())
    roots = [each for each in dict.fromkeys(_code_within(objects, {})) if not _is_covered(each)]
    waiting = [_module_of(each) for each in roots]
    variables: set[str] = set()
    while waiting:
        name = waiting.pop()
        if name in found:
            continue
        file = _file_of(name)
        if file is None or not file.is_file():
            found[name] = UNKNOWN
        elif file.suffix != ".py" or any(map(file.is_relative_to, _INSTALLED)):
            found[name] = _package_digest(_file_of(name.partition(".")[0]) or file)
        else:
            tree = ast.parse(file.read_bytes())
            found[name] = digest(ast.unparse(tree))
            variables |= _variables(tree)
            above = name if file.stem == "__init__" else name.rpartition(".")[0]
            package = getattr(sys.modules.get(name), "__package__", above)
            waiting += filter(_is_users, _imports(tree, package))
    # What is loaded may differ from the file: it may predate an edit, or have read a setting.
    for each in roots:
        name = f"{_module_of(each)}.{getattr(each, '__qualname__', '')}"
        found[name] = digest(found.get(name), _loaded(each, variables, set()))
    return found


@cache
def _own_digests() -> dict[str, str]:
    found = {"globalvol": _package_digest(Path(__file__).parents[1] / "__init__.py")}
    for name in _LIBRARIES.split():
        with suppress(importlib.metadata.PackageNotFoundError):  # an extra
            found[name] = importlib.metadata.version(name)
    return found


@cache
def _package_digest(file: Path) -> str:
    files = sorted(file.parent.rglob("*.py")) if file.stem == "__init__" else [file]
    return digest([np.frombuffer(each.read_bytes(), np.uint8) for each in files])


def _code_within(value: Any, seen: dict[int, Any]) -> Iterator[Any]:
    """The modules, classes and functions that `value` is or holds."""
    if id(value) in seen or isinstance(value, str | int | float | np.ndarray):
        return
    seen[id(value)] = value
    held: Any = ()
    if isinstance(value, type):
        yield from value.__mro__
    elif isinstance(value, ModuleType | FunctionType):
        yield value
    elif isinstance(value, partial):
        held = value.func, value.args, value.keywords
    elif isinstance(value, MethodType):
        held = value.__func__, type(value.__self__)
    elif isinstance(value, Mapping):
        held = value.values()
    elif isinstance(value, list | tuple):
        held = value
    else:
        held = type(value), getattr(value, "__dict__", None)
    for each in held:
        yield from _code_within(each, seen)


def _module_of(code: Any) -> str:
    return code.__name__ if isinstance(code, ModuleType) else str(code.__module__)


def _is_covered(code: Any) -> bool:
    """Tell whether `_own_digests` covers it. A class that `exec` made claims to be built in."""
    name = _module_of(code)
    if name == "builtins":
        return not any(isinstance(each, FunctionType) for each in [code, *vars(code).values()])
    return name.partition(".")[0] in _COVERED


def _is_users(name: str) -> bool:
    return name.partition(".")[0] not in _COVERED and _file_of(name) is not None


def _file_of(name: str) -> Path | None:
    """Find a module's file without importing it, as a function may do only when it is called."""
    if name in sys.modules:
        file = getattr(sys.modules[name], "__file__", None)
        return Path(file).resolve() if file else None
    spec, *below = PathFinder.find_spec(name.partition(".")[0]), *name.split(".")[1:]
    with suppress(KeyError):  # a namespace package within one that is not loaded
        for part in below:
            spec = spec and PathFinder.find_spec(part, spec.submodule_search_locations or [])
    return Path(spec.origin).resolve() if spec and spec.origin else None


def _imports(tree: ast.AST, package: str | None) -> Iterator[str]:
    """Every name that may be a module which `tree` imports, with the packages above it."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            base = ""
            if isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    base = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                parts = f"{base}.{alias.name}".strip(".").split(".")
                yield from (".".join(parts[: k + 1]) for k in range(len(parts)))


def _variables(tree: ast.AST) -> set[str]:
    """Names that functions change, such as a counter or a memo. They are not constants."""
    changed: list[Any] = []
    for function in (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)):
        for node in ast.walk(function):
            if isinstance(node, ast.AugAssign):
                changed.append(node.target)
            elif (isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store)) or (
                isinstance(node, ast.Attribute) and node.attr in _COLLECTORS
            ):
                changed.append(node.value)
    return {getattr(node, "id", getattr(node, "attr", "")) for node in changed}


def _loaded(value: Any, skipped: set[str], seen: set[int], names: tuple[str, ...] = ()) -> Any:
    """A user's code as it is in memory, with the constants and the other code that it names."""

    def members(space: Mapping[str, Any], wanted: Any, names: tuple[str, ...] = ()) -> list[Any]:
        kept = sorted(name for name in wanted if name in space and name not in skipped)
        return [[name, _loaded(space[name], skipped, seen, names)] for name in kept]

    if isinstance(value, str | bytes | int | float | np.generic | np.ndarray | os.PathLike):
        return value
    if isinstance(value, dict):
        return [[_loaded(each, skipped, seen) for each in pair] for pair in value.items()]
    if isinstance(value, list | tuple):
        return [_loaded(each, skipped, seen) for each in value]
    if isinstance(value, set | frozenset):
        return sorted(digest(_loaded(each, skipped, seen)) for each in value)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, _loaded(value.co_consts, skipped, seen)]
    if isinstance(value, staticmethod | classmethod | property):
        return _loaded(getattr(value, "__func__", getattr(value, "fget", None)), skipped, seen)
    if not isinstance(value, ModuleType | type | FunctionType) or id(value) in seen:
        return None
    if _is_covered(value):
        return _loaded(getattr(value, "__wrapped__", None), skipped, seen)
    if isinstance(value, ModuleType):
        return members(vars(value), names)
    seen.add(id(value))
    if isinstance(value, type):
        own = [name for name in vars(value) if callable(vars(value)[name]) or name[:2] != "__"]
        return [members(vars(value), own), _loaded(value.__bases__, skipped, seen)]
    used = tuple(_names(value.__code__))
    parts = value.__code__, value.__defaults__, value.__kwdefaults__, vars(value).get("__wrapped__")
    named = dict(value.__globals__)
    for name, cell in zip(value.__code__.co_freevars, value.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet set
            named[name] = cell.cell_contents
    wanted = {*used, *value.__code__.co_freevars}
    return [_loaded(parts, skipped, seen), members(named, wanted, used)]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
