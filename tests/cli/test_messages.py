"""What reaches standard error, on a terminal and in a pipe."""

import os
import subprocess
import sys
from contextlib import suppress

import pytest

BRIEF = "data.n_series=4 data.n_unseen=1 data.start=2021-01-01 train.steps_per_epoch=2"
BRIEF += " trainer.max_epochs=1"
OURS = ("Read ", "Training on ", "Wrote ", "[1/", "[2/", "1 of ", "2 of ", "warning: ")


def ours(line):
    return line.startswith(OURS) or "% done, about " in line


def python(lines, **more):
    script = f"from globalvol.cli.main import main\nfor line in {lines}: main(line.split())"
    return subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, **more)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_progress_and_the_results_stay_on_standard_output(folder):
    lines = ["forecast returns.csv --model ewma --out -", "realize trades.csv --out daily.csv"]
    screen, terminal = os.openpty()
    process = python(lines, stderr=terminal, env=os.environ | {"TERM": "xterm", "COLUMNS": "200"})
    os.close(terminal)
    shown = b""
    with suppress(OSError):  # Linux's way to say that the other end has closed
        while text := os.read(screen, 4096):
            shown += text
    os.close(screen)

    assert process.communicate()[0].startswith(b"series,origin")
    for text in (b"Forecasting with ewma", b"Measuring", b"\x1b[2KRead returns.csv"):
        assert text in shown
    assert b"VaR_99" not in shown


def test_a_pipe_gets_only_our_own_lines_even_on_a_first_run(folder):
    lines = [
        f"train {BRIEF} logger=wandb logger.mode=offline out=run",
        f"train -m {BRIEF} report=false tune.trials=2 train.lr=interval(0.01,0.1) out=sweep",
    ]
    homes = {f"WANDB_{name}_DIR": str(folder / "home") for name in ("CACHE", "CONFIG", "DATA")}
    homes["MPLCONFIGDIR"] = str(folder / "returns.csv" / "unwritable")
    inherited = {k: v for k, v in os.environ.items() if k not in ("WANDB_SILENT", "PYTHONWARNINGS")}
    process = python(lines, stderr=subprocess.PIPE, env=inherited | homes, text=True)
    printed, said = process.communicate()

    assert process.returncode == 0, said
    assert [line for line in said.splitlines() if not ours(line)] == []
    assert "\x1b" not in printed + said
    assert "wandb" not in printed


def test_a_narrow_standard_output_gets_the_right_names(folder):
    returns = folder / "returns.csv"
    name = returns.read_text().splitlines()[1].split(",")[0]
    returns.write_text(returns.read_text().replace(name, "星川電機"), encoding="utf-8")
    lines = [f"forecast returns.csv --model ewma {out}" for out in ("", "--out -")]
    process = python(lines, env=os.environ | {"PYTHONIOENCODING": "cp1252"})

    assert process.communicate()[0].decode().count("星川電機") == 2
    assert process.returncode == 0
