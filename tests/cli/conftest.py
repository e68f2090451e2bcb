import pytest
from known_ticks import ticks

from globalvol.cli.main import main
from globalvol.data.simulated.market import simulate_market

STUDY = """
import pandas as pd

from globalvol.studies import Findings, Section, Table
from globalvol.studies import StudySettings as Settings


def run(settings, lab):
    frame = pd.DataFrame({"Seed": [settings.seed]})
    return Findings("Seeds", frame, True, [Section("All", [Table(f"seed{settings.seed}", frame)])])
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with an input for each command."""
    monkeypatch.chdir(tmp_path)
    simulate_market(3, close_only=True).tail(400).to_frame().to_csv("returns.csv", index=False)
    ticks(per_day=200).to_csv("trades.csv", index=False)
    (tmp_path / "seeds.py").write_text(STUDY)
    (tmp_path / "seeds.yaml").write_text("# A study of nothing\ndefaults:\n  - schema\n")
    return tmp_path


@pytest.fixture
def status():
    """Run a command line in this process, and give its exit status."""

    def run(line):
        try:
            main(line.split())
        except SystemExit as stop:
            return stop.code
        return 0

    return run
