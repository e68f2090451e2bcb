"""The mode is chosen under a temporary home, with a made-up key. No run is started online."""

import os

import pytest
import wandb
from click.testing import CliRunner
from wandb.cli.cli import cli

import globalvol as gv
from globalvol.training.config import RunConfig
from globalvol.training.loggers import _wandb_mode, close, log_history, make_loggers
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
    logger = make_loggers(config, tmp_path)[1]
    history = [{"epoch": 1}, {"epoch": 2}, {"epoch": 3}]
    for known in (2, 1, 2, 3):  # a checkpoint may be an epoch behind the log
        log_history([logger], history[:known])
    assert logger.experiment.step == 3
    close([logger], failed=False)
