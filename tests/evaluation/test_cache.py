"""No finished work outlives the code, settings or data that it came from."""

import sys
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import globalvol as gv
from globalvol.io import code_digests
from globalvol.io.cache import fingerprint
from globalvol.studies import Lab

MODULES = {
    "own_model": """
from own_base import Base

SCALE = 1.0

class Mine(Base):
    def level(self):
        from own_helpers.sizes import size

        return SCALE * size()
""",
    "own_base": """
import numpy as np
import globalvol as gv
from globalvol.core.distributions import Normal
from globalvol.core.state import State
from globalvol.io.saved import Saved

CALLS = []

class Base(gv.Forecaster):
    kind = name = "mine"

    def start(self, n_series):
        return State()

    def advance(self, state, days, origins):
        CALLS.append(1)
        return state, Normal(np.full(len(origins), 1.0 * self.level()))

    def to_saved(self):
        return Saved({})
""",
    "own_helpers/sizes": "def size():\n    return 1.0\n",
}


TOP = {name.partition("/")[0] for name in MODULES}


def forget():
    for name in [name for name in sys.modules if name.partition(".")[0] in TOP]:
        del sys.modules[name]


@pytest.fixture
def score(panel, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("own_helpers").mkdir()
    for name, source in MODULES.items():
        Path(f"{name}.py").write_text(source)

    def run(model=None, **options):
        model = model or import_module("own_model").Mine()
        result = gv.evaluate([model], panel.take([0]), start="2021-07-01", cache="cache", **options)
        return result.summary().nll.item()

    yield run
    forget()


def edit(module):
    Path(f"{module}.py").write_text(MODULES[module].replace("1.0", "2.0"))


@pytest.mark.parametrize("window", [None, 30])
@pytest.mark.parametrize("module", MODULES)
def test_an_edit_to_a_constant_a_base_class_or_a_helper_is_scored_anew(score, module, window):
    before = score(window=window)
    forget()
    Path(f"{module}.py").write_text(MODULES[module] + "# A comment changes nothing.\n")
    assert score(window=window) == score(window=window) == before
    assert not sys.modules["own_base"].CALLS
    forget()

    edit(module)

    assert score(window=window) > before


def test_code_that_is_loaded_and_differs_from_its_file_is_kept_apart(score):
    before = score()
    edit("own_base")
    assert score() == before  # the old code still runs
    forget()
    assert (edited := score()) > before
    sys.modules["own_model"].SCALE = 3.0
    assert score() > edited


@pytest.mark.parametrize("space", [{}, {"__name__": "notebook"}])
def test_a_class_with_no_file_is_not_cached(score, space):
    exec(MODULES["own_base"], space)
    space["Base"].level = lambda _: 1.0

    score(space["Base"]())

    assert not list(Path().glob("cache/*"))


def test_the_fingerprint_follows_globalvol_weights_labels_and_whole_frames(panel, monkeypatch):
    model, frame = gv.load("universal"), pd.DataFrame({"x": np.arange(1000.0)})
    before = fingerprint(model, panel, frame)
    tuned = gv.load("universal")
    tuned.weights = {name: values * 1.01 for name, values in tuned.weights.items()}

    assert fingerprint(gv.load("universal"), replace(panel, source="copy"), frame.copy()) == before
    assert fingerprint(tuned, panel, frame) != before
    assert fingerprint(model, replace(panel, labels={}), frame) != before
    assert fingerprint(model, panel, frame.replace(500, 0)) != before
    edited = code_digests._own_digests() | {"globalvol": "edited"}
    monkeypatch.setattr(code_digests, "_own_digests", lambda: edited)
    assert fingerprint(model, panel, frame) != before


def test_a_labs_work_follows_the_code_that_computes_it(score):
    def once():
        forget()
        return Lab(Path("out")).once("key", import_module("own_model").table).x.item()

    source = "import pandas\nX = {}\ndef table():\n    return pandas.DataFrame(dict(x=[X]))\n"
    for value in (1, 2):
        Path("own_model.py").write_text(source.format(value))
        assert once() == value
