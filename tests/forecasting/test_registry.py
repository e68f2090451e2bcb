"""Names, their options, and the classes that saved models name."""

import pytest
from forecasting_models import Constant
from own_regression import Ridge

import globalvol as gv
from globalvol.forecasting import kinds
from globalvol.forecasting.kinds import find_class
from globalvol.forecasting.registry import BASELINES


@pytest.fixture(autouse=True)
def _nothing_registered(monkeypatch):
    monkeypatch.setattr(kinds, "registered", {})


def test_every_kind_names_its_own_class():
    assert [find_class(kind).kind for kind in kinds.KINDS] == list(kinds.KINDS)


def test_every_baseline_keeps_its_name():
    assert [gv.load(name).name for name in BASELINES] == list(BASELINES)


@pytest.mark.parametrize(
    ("name", "window", "every"),
    [("gjr-t", None, 1), ("shar", 630, 1), ("lasso", 1612, 252), ("harst:refit=5", None, 5)],
)
def test_a_local_model_has_its_papers_schedule(name, window, every):
    model = gv.load(name)
    assert (model.window, model.every) == (window, every)


def test_what_a_name_says_is_no_option():
    assert not gv.load("har-wls:wls=false").model.wls
    with pytest.raises(gv.InputError, match="no option 'family'"):
        gv.load("gjr-t:family=normal")


def test_a_registered_model_has_its_kind_as_a_name():
    with pytest.raises(gv.InputError, match="neither a model's name nor a folder"):
        gv.load("constant")
    gv.register(Constant)
    gv.register(Ridge)

    ridge = gv.load("ridge:lags=3:refit=10")

    assert gv.load("constant:sigma=2").sigma == 2.0
    assert (ridge.name, ridge.model.lags, ridge.every) == ("ridge:lags=3", 3, 10)


def test_a_model_that_needs_arguments_has_no_use_for_a_name():
    @gv.register
    class Fitted(Constant):
        def __init__(self, weights):
            super().__init__()

    with pytest.raises(gv.InputError, match="no default for 'weights'"):
        gv.load("constant")


@pytest.mark.parametrize(
    ("unfit", "message"),
    [
        (len, "len is not a class"),
        (type("Nameless", (gv.Forecaster,), {}), "Nameless a `kind` of its own"),
        (type("Window", (Constant,), {"kind": "rolling"}), "Window a `kind` of its own"),
    ],
)
def test_only_a_class_that_displaces_no_built_in_one_is_registered(unfit, message):
    with pytest.raises(gv.InputError, match=message):
        gv.register(unfit)


def test_a_saved_forecasters_kind_is_not_offered_as_a_path_to_import(tmp_path):
    Constant(2.0).save(tmp_path)

    with pytest.raises(gv.InputError, match=r"kind 'constant'.*GLOBALVOL_CLASSES=MODULE\.CLASS"):
        gv.load(tmp_path)
    gv.register(Constant)
    assert gv.load(tmp_path).sigma == 2.0
