"""A run's and a sweep's reports: baselines, seeds, scaling laws and what can be compared."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import globalvol as gv
from globalvol.data.simulated.market import simulate_market
from globalvol.report.palette import Palette
from globalvol.report.plots import draw
from globalvol.training import baselines
from globalvol.training.run_report import print_training
from globalvol.training.sweeps.folder import SweepFolder
from globalvol.training.sweeps.report import sweep_findings
from globalvol.training.sweeps.scaling import fit_power_law

PANEL = simulate_market(4, n_unseen=3, close_only=True).between("2022-01-01")
BRIEF = {"trainer.max_epochs": 1, "train.steps_per_epoch": 2, "data.valid_end": "2023-10-31"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return gv.train(PANEL, settings=BRIEF, out=tmp_path_factory.mktemp("reports") / "run").folder


@pytest.fixture(scope="module")
def sweep(tmp_path_factory, run):
    out = tmp_path_factory.mktemp("reports") / "sweep"
    grid = {"data.n_series": [1, 2, 4], "seed": [0, 1]}
    gv.sweep(PANEL, grid=grid, settings=BRIEF | {"report": False}, out=out)
    shutil.copy(run / "metrics.json", out / "data.n_series=4+seed=0")  # that job, with baselines
    return out


def items(folder):
    section = sweep_findings(SweepFolder(folder), None)[0].sections[0]
    return {item.name: item for item in section.items if not isinstance(item, str)}


def test_a_runs_baselines_are_those_of_evaluate(run, sweep, capsys):
    metrics = json.loads((run / "metrics.json").read_text())
    ours = pd.DataFrame(metrics["baselines"]).query("set == 'zero_shot'").set_index("model")
    models = {"lstm": run, "garch": "garch", "gjr-t": "gjr-t"}
    expected = gv.evaluate(models, PANEL, role="unseen", start="2023-11-01").summary()
    for score in ("nll", "quantile_99"):
        assert ours[score].to_dict() == pytest.approx(expected[score].to_dict(), rel=1e-5)
    assert f"{expected.nll['gjr-t']:.4f}" in (run / "report.html").read_text()
    print_training(metrics)
    assert f"{expected.nll['garch']:.4f}" in capsys.readouterr().out
    assert "baselines" not in (sweep / "data.n_series=4+seed=1/metrics.json").read_text()
    assert items(sweep)["zero_shot-nll"].frame["gjr-t"].tolist() == pytest.approx(
        [expected.nll["gjr-t"]] * 3, rel=1e-5
    )


def test_a_large_set_is_sampled_and_the_report_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(baselines, "MOST_SERIES", 2)
    run = gv.train(PANEL, settings=BRIEF, out=tmp_path / "run")
    assert "2 of the 3 unseen series" in (run.folder / "report.html").read_text()


def test_scores_of_other_series_are_marked_and_not_joined(sweep):
    found = items(sweep)
    for name, letters, longest in ("supervised-nll", "ABC", 1), ("zero_shot-nll", "", 3):
        axes = draw(found[name], Palette())
        assert "".join(text.get_text() for text in axes.texts) == letters
        joined = [line for line in axes.lines if line.get_linestyle() == "-"]
        assert max(len(line.get_xdata()) for line in joined) == longest
        assert ("cannot be compared" in found[name].caption) == bool(letters)
    assert list(found["settings"].frame["Supervised sample"]) == list("ABC")
    assert "Zero-shot sample" not in found["settings"].frame


@pytest.mark.parametrize(("key", "value"), [("test_end", "2023-12-01"), ("target", "rv")])
def test_other_dates_or_another_target_are_another_sample(sweep, tmp_path, key, value):
    for file in Path(shutil.copytree(sweep, tmp_path / "s")).glob("*=2+*/metrics.json"):
        metrics = json.loads(file.read_text())
        metrics["data"][key] = value
        file.write_text(json.dumps(metrics))
    assert list(items(tmp_path / "s")["zero_shot-nll"].frame.Sample) == list("ABA")


def test_the_plot_has_the_seeds_spread_and_a_planted_law(sweep, tmp_path):
    for file in Path(shutil.copytree(sweep, tmp_path / "s")).glob("*/metrics.json"):
        metrics, seed = json.loads(file.read_text()), int(file.parent.name[-1])
        law = 2 + 0.3 * metrics["data"]["n_series"] ** -0.5
        for name in ("zero_shot", "supervised"):
            metrics[name]["nll"] = law + (-0.01, 0.01)[seed]
        file.write_text(json.dumps(metrics))
    found = items(tmp_path / "s")
    frame, laws = found["zero_shot-nll"].frame, found["scaling"].frame
    assert list(frame.Highest - frame.Lowest) == pytest.approx([0.02] * 3)
    assert list(laws.Score) == ["Zero-shot NLL"]
    assert list(laws.loc[0, ["Floor", "Scale", "Exponent"]]) == pytest.approx([2, 0.3, 0.5])


@pytest.mark.parametrize("exponent", [0.002, -0.1])
def test_a_loss_that_does_not_level_off_gets_a_law_without_a_floor(exponent):
    size = np.array([10, 100, 1000])
    assert fit_power_law(size, 3 * size**-exponent) == pytest.approx((0, 3, exponent, 1))


@pytest.mark.parametrize("loss", [[2, 2, 2], [3, 2], [-1, -1.1, -3]])
def test_no_law_is_fitted_where_none_holds(loss):
    assert fit_power_law(np.array([10, 100, 1000])[: len(loss)], loss) is None
