"""The docstrings that the API reference is made from."""

import doctest
import inspect
import shutil

import pytest
from public import public_names

import globalvol as gv


def documented():
    """Each public function, class, method and property, by name."""
    for name, value, members in public_names():
        yield name, value
        for member in members:
            found = inspect.getattr_static(value, member, None)
            if inspect.isroutine(found) or isinstance(found, property):
                yield f"{name}.{member}", getattr(value, member)


DOCUMENTED = dict(documented())


@pytest.mark.parametrize("name", [n for n, v in DOCUMENTED.items() if ">>>" in (v.__doc__ or "")])
def test_the_example_runs(name, readers_files, tmp_path, monkeypatch):
    shutil.copytree(readers_files, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    text, failures = inspect.getdoc(DOCUMENTED[name]), []
    example = doctest.DocTestParser().get_doctest(text, {"gv": gv}, name, None, None)
    runner = doctest.DocTestRunner(False, False, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)

    assert runner.run(example, out=failures.append).failed == 0, "".join(failures)
