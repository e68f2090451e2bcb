"""The docstrings that the API reference is made from."""

import doctest
import inspect
import re
import shutil

import pytest
from public import public_names

import globalvol as gv


def documented():
    """Each public function, class, method and property, by name."""
    for entry in public_names():
        yield entry.name, entry.value
        for method in entry.methods:
            yield f"{entry.name}.{method}", getattr(entry.value, method)


DOCUMENTED = dict(documented())


@pytest.mark.parametrize("name", [n for n, v in DOCUMENTED.items() if ">>>" in (v.__doc__ or "")])
def test_the_example_runs(name, readers_files, tmp_path, monkeypatch):
    shutil.copytree(readers_files, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    text, failures = inspect.getdoc(DOCUMENTED[name]), []
    example = doctest.DocTestParser().get_doctest(text, {"gv": gv}, name, None, None)
    runner = doctest.DocTestRunner(False, False, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)

    assert runner.run(example, out=failures.append).failed == 0, "".join(failures)


def gaps(function, fallback=""):
    """What its docstring lacks. A method's example may stand in `fallback`, its class's."""
    text, signature = inspect.getdoc(function) or "", inspect.signature(function)
    described = re.findall(r"(?m)^    (\w+(?:, \w+)*)(?: \(.*?\))?:", text.replace("*", ""))
    known = {"self", *", ".join(described).split(", ")}
    missing = [name for name in signature.parameters if name not in known]
    gives = not inspect.isclass(function) and signature.return_annotation not in (None, "None")
    if gives and not re.search(r"(?m)^(Returns|Yields):$", text):
        missing.append("Returns:")
    return missing + ["Example:"] * (">>>" not in text + fallback)


@pytest.mark.parametrize("entry", public_names(), ids=lambda entry: entry.name)
def test_it_documents_its_arguments_its_result_and_an_example(entry):
    text, missing = inspect.getdoc(entry.value) or "", {}
    if entry.is_called:
        missing[entry.name] = gaps(entry.value)
    for member in entry.members:
        found = DOCUMENTED.get(f"{entry.name}.{member}")
        if callable(found):
            missing[member] = gaps(found, text)
        elif not (found and found.__doc__) and not re.search(rf"(?m)^    {member}:", text):
            missing[member] = ["Attributes:"]

    missing = {name: lacks for name, lacks in missing.items() if lacks}
    assert not missing, missing


def test_a_docstring_with_gaps_is_caught():
    def scale(returns, factor) -> float:
        """Scale returns by a factor.

        Args:
            returns: In percent.
        """

    assert gaps(scale) == ["factor", "Returns:", "Example:"]
