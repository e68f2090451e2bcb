"""One model trained by two processes, against the same run in one."""

import os
import pickle
import signal
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import training_spy
from numpy.testing import assert_allclose

import globalvol as gv
from globalvol.core.errors import RunError
from globalvol.data.simulated.market import simulate_market


def test_two_processes_equal_one_on_series_of_unequal_length(train, monkeypatch):
    market = simulate_market(9, close_only=True)
    skipped = [0, 1000, 0, 900, 50, 1100, 0, 700, 300]
    panel = market.spans(range(9), skipped, market.lengths)
    panel.to_frame().to_parquet("returns.parquet")
    keys = ["data.path=returns.parquet", "data.unit=percent", "data.kind=log-returns"]
    # With two series a step, a process often holds neither.
    keys += ["data.n_series=7", "data.n_unseen=2", "train.batch_size=2", "report=false"]
    alone = training_spy.Spy(monkeypatch.setattr)
    one = train(*keys, out="one")

    paths = [Path(training_spy.__file__).parent, *filter(None, [os.getenv("PYTHONPATH")])]
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, paths)))
    monkeypatch.setenv("GLOBALVOL_CLASSES", "training_spy.Spy")
    monkeypatch.setattr("globalvol.forecasting.kinds.registered", {})
    two = train(*keys, "trainer.devices=2", "trainer.accelerator=auto", out="two")
    first, second = (pickle.loads(Path(f"rank{k}.pickle").read_bytes()) for k in range(2))

    assert len(alone.gradients) == 10
    for process in (first, second):
        assert_allclose(process["gradients"], alone.gradients, rtol=1e-3, atol=1e-5)
        assert process["rows"] < 0.7 * panel.n_rows
    assert first["rows"] + second["rows"] == alone.rows == panel.n_rows
    assert two["train"]["returns"] == one["train"]["returns"]
    for name in ("valid", "supervised", "zero_shot"):
        assert two[name] == pytest.approx(one[name], rel=1e-5)
    a, b = (pd.read_parquet(f"{run}/scores.parquet") for run in ("one", "two"))
    pd.testing.assert_frame_equal(a, b, rtol=1e-4)
    a, b = (
        pd.read_csv(f"{run}/logs/metrics.csv").drop(columns="seconds") for run in ("one", "two")
    )
    assert np.allclose(a, b, rtol=1e-5)

    assert sum(path.endswith("metrics.json") for path in first["written"]) == 1
    assert not [path for path in second["written"] if "two" in Path(path).parts]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("trainer.num_nodes=2", "needs MASTER_ADDR, MASTER_PORT and NODE_RANK"),
        ("trainer.devices=2 trainer.strategy=fsdp", "not 'fsdp'"),
    ],
)
def test_a_layout_that_cannot_work_is_refused(train, capsys, monkeypatch, keys, message):
    monkeypatch.delenv("MASTER_ADDR", raising=False)
    with pytest.raises(SystemExit, match="2"):
        train(*keys.split())
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("second", "kind", "message"),
    [
        ("echo broken >&2; exit 3", RunError, r"^Process 1 ended with status 3\.\nbroken$"),
        ('cp raised "$GLOBALVOL_STARTED/1.error"; exit 1', gv.InputError, "^no such column$"),
        ("kill -INT $PPID; exec sleep 60", KeyboardInterrupt, None),
    ],
)
def test_a_failure_stops_the_other_processes_and_is_raised_in_the_caller(
    tmp_path, monkeypatch, second, kind, message
):
    monkeypatch.chdir(tmp_path)
    Path("raised").write_bytes(pickle.dumps(gv.InputError("no such column")))
    script = tmp_path / "python"
    script.write_text(f'#!/bin/sh\n[ "$RANK" = 0 ] && exec sleep 600\n{second}\n')
    script.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(script))
    environment, handler = dict(os.environ), signal.getsignal(signal.SIGINT)
    with pytest.raises(kind, match=message):
        gv.train(settings={"trainer.devices": 2}, out="run")
    assert signal.getsignal(signal.SIGINT) is handler
    assert dict(os.environ) == environment


def test_a_checkpoint_that_only_some_machines_see_is_refused(train, capsys, monkeypatch):
    monkeypatch.setattr("globalvol.training.ranks.gathered", lambda own: [own, not own])
    with pytest.raises(SystemExit, match="2"):
        train()
    assert "Put out on a shared disk" in capsys.readouterr().err
