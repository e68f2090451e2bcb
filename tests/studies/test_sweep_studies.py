"""The studies that are sweeps: through the command, and their verdicts on known curves."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import globalvol as gv
from globalvol.cli.main import main
from globalvol.data.simulated.market import simulate_market
from globalvol.studies.liu_global import data_scale, width
from globalvol.studies.liu_global.data_scale_claims import LOCAL_LSTM, SETS, Scaling, power_law
from globalvol.studies.panel_data import load_data
from globalvol.training.config import RunConfig
from globalvol.training.overrides import compose_config

BRIEF = ["data.start=2021-01-01", "data.valid_end=2022-12-31", "data.n_unseen=4"]
BRIEF += ["train.steps_per_epoch=4", "trainer.max_epochs=1"]
SIZES = 10 * 2 ** np.arange(11)


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def study(name, *keys):
    main(["study", name, "out=out", *BRIEF, *keys])
    return lambda table: pd.read_csv(f"out/{table}.csv")


def jobs(pattern):
    return sorted(Path("out/cache").glob(f"sweep-*/{pattern}"))


def nll_by_series(model, panel):
    forecasts = gv.load(model).forecast(panel.between("2021-01-01"), start="2023-01-01")
    return forecasts.to_frame().groupby("series").nll.mean()


def test_data_scale_sets_pooled_scores_beside_local_ones():
    keys = "models=lstm,global-garch", "sizes=10,20", "data.n_series=20"
    table = study("data-scale", *keys)
    market = simulate_market(10, n_unseen=4, close_only=True)
    [largest] = jobs("data.n_series=20+model=lstm*")
    pooled, garch = nll_by_series(largest, market), nll_by_series("garch", market)
    unseen = pooled.index.str.startswith("SIM-U")
    assert table("zero-shot").lstm[1] == pytest.approx(pooled[unseen].mean())
    assert table("supervised").lstm[1] == pytest.approx(pooled[~unseen].mean())
    page = Path("out/report.html").read_text()
    assert f"Local GARCH {garch[unseen].mean():.4f}, {LOCAL_LSTM}" in page
    fitted = table("garch-parameters").set_index("Series")
    assert fitted.index.tolist() == [10, 20]

    [smallest] = jobs("data.n_series=10+model=global-garch*")
    ours = list(gv.load(smallest).coefficients.values())
    assert fitted.loc[10, ["omega", "alpha", "beta"]].tolist() == pytest.approx(ours[:3])
    used = yaml.safe_load((smallest / "config.yaml").read_text())
    plain = compose_config("train", RunConfig, ["model=global-garch", "train.scored_series=10"])
    assert (used["train"], used["trainer"]) == (asdict(plain.train), plain.trainer)  # despite BRIEF


def test_the_transformer_may_be_given_fewer_sizes_and_seeds():
    own = data_scale.Transformer(sizes=[10, 40], seeds=1)
    settings = data_scale.Settings(models=["gru", "transformer"], seeds=2, transformer=own)
    planned = pd.DataFrame(data_scale._jobs(settings, load_data(settings.data, (40, 1))))
    assert planned.groupby("model").seed.apply(list).to_dict() == {
        "gru": [0, 1] * 3,
        "transformer": [0, 0],
    }


def test_width_averages_seeds_and_reuses_finished_jobs():
    keys = "widths=1,3", "data.n_series=10"
    study("width", *keys)
    written = {path: path.stat().st_mtime_ns for path in jobs("*/metrics.json")}
    found = study("width", *keys, "seeds=2")("widths")
    assert {path: path.stat().st_mtime_ns for path in written} == written
    scores = [json.loads(path.read_text())["valid"]["nll"] for path in jobs("*width=3*/metrics*")]
    assert (len(written), len(set(scores))) == (2, 2)
    assert found["Validation NLL"][1] == pytest.approx(np.mean(scores))
    assert found.Weights.tolist() == [18, 76]


@pytest.mark.parametrize(("widest", "verdict"), [(2.17, "does not hold"), (2.1799, "holds")])
def test_a_failed_single_unit_does_not_hide_the_gain_of_wide_networks(widest, verdict):
    nll = [2.43, 2.2, 2.18, widest]
    means = pd.DataFrame({"Hidden units": [1, 2, 5, 32], "Validation NLL": nll, "Test NLL": nll})
    assert width._claims(means)[1].verdict == verdict


def test_diversity_trains_on_a_group_and_on_as_many_mixed_series():
    row = study("diversity", "by=country", "groups=1", "data.n_series=12")("groups").iloc[0]
    market = simulate_market(1024, n_unseen=4, close_only=True)
    group = market.take(np.flatnonzero(market.labels["country"] == row.Group))
    for kind, pattern in {"Own": "*country*", "Mixed": "*mixed*"}.items():
        [folder] = jobs(pattern)
        trained = pd.read_parquet(folder / "scores.parquet").query("set == 'supervised'")
        assert (set(trained.country) == {row.Group}) == (kind == "Own")
        assert gv.load(folder).training["n_series"] == 12
        assert row[kind] == pytest.approx(nll_by_series(folder, group).mean())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("data-scale sizes=10", "two sizes or more"),
        ("data-scale local_lstm=absent", "absent"),
        ("width model=global-garch", "has no width"),
        ("width data.n_unseen=0", "needs unseen series"),
        ("width train.lrr=1", "Did you mean 'train.lr'?"),
    ],
)
def test_mistakes_are_named_before_any_training(arguments, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        study(*arguments.split(), "data.n_series=20")
    assert message in capsys.readouterr().err
    assert not jobs("*/run.json")


def test_the_scaling_law_is_recovered():
    fit = power_law(SIZES, 2.1 + 0.05 * (SIZES / 10) ** -0.7)
    assert list(fit.values()) == pytest.approx([2.1, 0.05, 0.7, 1])


@pytest.mark.parametrize(
    ("curve", "verdicts"),
    [
        (2.1 + 1 / SIZES, ["holds", "holds", "holds", "holds"]),
        (2.2 - 0.007 * np.arange(11), ["holds", "weaker", "holds", "does not hold"]),
        (2.2 + 0.007 * np.arange(11), ["does not hold"] * 3 + ["not tested"]),
    ],
)
def test_verdicts_follow_the_curve(curve, verdicts):
    runs = pd.DataFrame({"Model": "lstm", "Series": SIZES, **dict.fromkeys(SETS, curve)})
    local = pd.DataFrame(2.14, ["Local GARCH", LOCAL_LSTM], list(SETS))
    assert [claim.verdict for claim in Scaling(runs, local, pd.DataFrame()).claims()] == verdicts


def test_a_network_that_blew_up_neither_makes_a_verdict_nor_flattens_the_plot():
    nll = [2.21, 2.18, 2.21, 2.18, 19.0, 2.25]
    models = np.repeat(["lstm", "gru", "rnn"], 2)
    runs = pd.DataFrame({"Model": models, "Series": [10, 20] * 3, **dict.fromkeys(SETS, nll)})
    scaling = Scaling(runs, pd.DataFrame(2.2, [LOCAL_LSTM], list(SETS)), pd.DataFrame())
    assert scaling.claims()[-1].verdict == "does not hold"
    plot = data_scale._plots(scaling, "networks", scaling.networks)[1]
    assert plot.frame[SETS[1]].max() == 2.25
    assert "Left out: 1" in plot.caption
