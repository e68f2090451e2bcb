"""A series that a model trained on never counts as unseen."""

from dataclasses import replace

import pytest

import globalvol as gv
from globalvol.data.simulated.market import simulate_market
from globalvol.data.trained_series import series_record, trained_series

PANEL = replace(simulate_market(12, close_only=True).between("2022-01-01"), labels={})
BRIEF = {"trainer.max_epochs": 1, "train.steps_per_epoch": 2, "data.n_unseen": 6}
OTHER_SPLIT = {"n_unseen": 6, "split_seed": 1}


def scored(run, name):
    return set(run.scores.series[run.scores.set == name])


def unseen_in(models, **data):
    return set(gv.evaluate(models, PANEL, data=data, role="unseen").scores.series)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unseen") / "run"
    return gv.train(PANEL, settings=BRIEF | {"report": False}, out=folder)


def test_another_split_scores_only_what_the_model_never_saw(first):
    held_out, models = unseen_in("ewma", **OTHER_SPLIT), [first.folder, "garch"]
    expected = held_out & scored(first, "zero_shot")
    assert set() < expected < held_out
    with pytest.warns(UserWarning, match=f"trained on {6 - len(expected)} of the 6"):
        assert unseen_in(models, **OTHER_SPLIT) == expected
    roles = gv.evaluate(models, PANEL, data=OTHER_SPLIT).labels.role
    assert set(roles.index[roles == "unseen"]) == expected
    assert unseen_in(models, n_unseen=6) == scored(first, "zero_shot")


@pytest.mark.parametrize("n_portfolios", [None, 2])
def test_labels_cannot_make_a_training_series_unseen(first, n_portfolios):
    wrong = ["unseen" if name in scored(first, "supervised") else "train" for name in PANEL.names]
    panel = replace(PANEL, labels={"role": wrong})
    with pytest.raises(gv.InputError, match="none is unseen"):
        gv.evaluate(first.model, panel, role="unseen", n_portfolios=n_portfolios)


def test_fine_tuning_adds_to_its_inits_series(first):
    settings = BRIEF | {"data.split_seed": 1, "data.n_valid": 1}
    tuned = gv.train(PANEL, init=first.folder, settings=settings)
    expected = unseen_in("ewma", **OTHER_SPLIT) & scored(first, "zero_shot")
    assert scored(tuned, "zero_shot") == expected
    assert tuned.metrics["data"]["n_unseen"] == len(expected)
    assert trained_series(tuned.model.training) == set(PANEL.names) - expected


def test_the_record_is_compact():
    names = {f"US:{number * 7919 % 100_003}" for number in range(10_000)}
    record = series_record(names)
    assert trained_series(record) == names
    assert len(record["series"]) < 5 * len(names)
