"""Folders of every format must open in every later release. Never regenerate them."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import globalvol as gv
from globalvol.cli.main import main


@pytest.fixture(autouse=True)
def copies(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parent, tmp_path / "copies")
    monkeypatch.chdir(tmp_path / "copies")


def metrics(run):
    return json.loads(Path(run, "metrics.json").read_text())


@pytest.mark.parametrize("folder", ["run-format-1", "run-format-1/model"])
def test_a_saved_model_gives_the_scores_of_its_run(folder):
    saved = pd.read_parquet("run-format-1/scores.parquet").set_index("series").nll
    rows = gv.load(folder).forecast("simulated.csv", start="2020-06-01").to_frame()
    assert_allclose(rows.groupby("series").nll.mean()[saved.index], saved, rtol=1e-4)


def test_a_finished_run_is_known_as_one(capsys):
    main(["train", "resume=run-format-1"])
    assert "has already finished" in capsys.readouterr().err


def test_a_stopped_run_continues_to_the_finished_ones_result(capsys):
    main(["train", "resume=stopped-run-format-1"])
    assert "Continuing after epoch 1" in capsys.readouterr().err
    resumed, finished = metrics("stopped-run-format-1"), metrics("run-format-1")
    assert resumed["zero_shot"]["nll"] == pytest.approx(finished["zero_shot"]["nll"], rel=1e-3)


def test_a_stopped_run_of_format_2_continues_to_the_result_of_its_day():
    resumed = gv.train(settings={"resume": "stopped-run-format-2"})
    assert resumed.history["epoch"].tolist() == [1, 2]
    assert resumed.metrics["zero_shot"]["nll"] == pytest.approx(1.28953, rel=1e-3)


def edit(file, **changes):
    Path(file).write_text(json.dumps(json.loads(Path(file).read_text()) | changes))


def cut(file):
    Path(file).write_bytes(Path(file).read_bytes()[:-10])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda model: edit(model / "config.json", format=2), "has model format 2"),
        (lambda model: edit(model / "config.json", settings={}), "is damaged: config.json"),
        (lambda model: cut(model / "config.json"), "is damaged: config.json"),
        (lambda model: cut(model / "model.safetensors"), "is damaged: model.safetensors"),
        (lambda model: (model / "model.safetensors").unlink(), "is damaged: .*safetensors"),
    ],
)
def test_a_damaged_or_newer_model_is_refused_by_name(damage, message):
    damage(Path("run-format-1/model"))
    with pytest.raises(gv.InputError, match=f"run-format-1/model {message}"):
        gv.load("run-format-1")


def test_a_newer_run_is_refused_by_name(capsys):
    edit("stopped-run-format-1/run.json", format=99)
    with pytest.raises(SystemExit, match="2"):
        main(["train", "resume=stopped-run-format-1"])
    assert "stopped-run-format-1 has run format 99" in capsys.readouterr().err
