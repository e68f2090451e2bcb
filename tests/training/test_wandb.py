"""The mode is chosen under a temporary home, with a made-up key. No run is started online."""

import json
import os
import struct

import pytest
import wandb
from click.testing import CliRunner
from wandb.cli.cli import cli
from wandb.proto.wandb_internal_pb2 import Record

import globalvol as gv
from globalvol.training.config import RunConfig
from globalvol.training.loggers import _wandb_mode, log_history, opened_loggers
from globalvol.training.overrides import compose_config


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    wandb.teardown()
    for name in [name for name in os.environ if name.startswith(("WANDB_", "NETRC"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("WANDB_ERROR_REPORTING", "false")
    monkeypatch.setenv("WANDB_SILENT", "true")  # or it asks the server for the user's name
    monkeypatch.chdir(tmp_path)
    yield
    wandb.teardown()


def command(*arguments):
    assert CliRunner().invoke(cli, arguments).exit_code == 0
    wandb.teardown()  # as if that had been another process


def test_a_fresh_login_is_seen(tmp_path):
    with pytest.warns(gv.GlobalvolWarning, match="not logged in"):
        assert _wandb_mode(None, tmp_path) == "offline"
    command("login", "--no-verify", "0" * 40)
    assert _wandb_mode(None, tmp_path) == "online"


@pytest.mark.parametrize("mode", ["offline", "disabled"])
def test_wandbs_own_mode_holds_though_there_is_a_key(tmp_path, monkeypatch, mode):
    monkeypatch.setenv("WANDB_API_KEY", "0" * 40)
    command(mode)
    assert _wandb_mode(None, tmp_path) == mode
    assert _wandb_mode("online", tmp_path) == "online"


def test_a_run_under_wandb_disabled_trains_and_writes_no_log(train, tmp_path):
    command("disabled")
    assert train("logger=wandb", "report=false")["train"]["epochs"] == 2
    assert not list(tmp_path.rglob("*.wandb"))


def test_wandb_is_given_each_row_once(tmp_path):
    (tmp_path / "run.json").write_text("{}")
    config = compose_config("train", RunConfig, ["logger=wandb", "logger.mode=offline"])
    history = [{"returns": 100 * epoch, "step": 5 * epoch} for epoch in range(3)]
    with opened_loggers(config, tmp_path) as loggers:
        for known in (2, 1, 2, 3):  # a checkpoint may be an epoch behind the log
            log_history([loggers.chosen], history[:known])
            loggers.chosen.log_metrics({"a callback's": 1.0})
        assert loggers.chosen.experiment.step == 3 + 4


def test_wandb_gets_the_scores_the_rate_the_steps_and_the_model(train, tmp_path):
    metrics = train("logger=wandb", "logger.mode=offline", "report=false")
    records = offline_records(next(tmp_path.glob("run/wandb/offline-run-*/*.wandb")))
    rows = [
        {item.key or item.nested_key[0]: json.loads(item.value_json) for item in each.history.item}
        for each in records
        if each.HasField("history")
    ]
    assert [row["trainer/global_step"] for row in rows] == [5, 10, 10]
    assert rows[0]["lr"] == 0.04 > rows[1]["lr"]
    assert rows[0]["grad_norm"] > 0
    for name in ("supervised", "zero_shot"):
        assert rows[-1][f"final/{name}.nll"] == metrics[name]["nll"]
    assert rows[-1]["final/data.n_series"] == 24
    (model,) = (each.artifact for each in records if each.artifact.type == "model")
    assert {file.path for file in model.manifest.contents} == {"config.json", "model.safetensors"}


def offline_records(file):
    """Read wandb's log: after its header come blocks of 32 KiB, which hold pieces of records."""
    data, at, records, pieces = file.read_bytes(), 7, [], b""
    while at + 7 <= len(data):
        if (left := -at % 2**15) in range(1, 7):
            at += left
            continue
        size, kind = struct.unpack_from("<HB", data, at + 4)
        pieces, at = pieces + data[at + 7 : at + 7 + size], at + 7 + size
        if kind in (1, 4):  # a whole record, or its last piece
            records.append(Record.FromString(pieces))
            pieces = b""
    return records
