"""`globalvol sweep`: the report of a sweep's folder."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from globalvol.cli.parser import Parser
from globalvol.core.errors import InputError
from globalvol.core.messages import log
from globalvol.core.progress import progress
from globalvol.io.destinations import announce_report

if TYPE_CHECKING:
    from globalvol.training.sweeps.folder import SweepFolder

_DESCRIPTION = """\
Turn the runs that `globalvol train -m` made under FOLDER into a table and plots. Seeds are
averaged, and settings are ranked by validation NLL. The sweep need not have finished.

  x=KEY   the swept key along the plots' axis; unset: the one with the most values"""


def main(arguments: Sequence[str]) -> None:
    parser = Parser("sweep FOLDER [x=KEY]", _DESCRIPTION, ["sweep runs/sizes x=data.n_series"])
    parser.add_argument("folder", metavar="FOLDER", help="the `out` of a `train -m`")
    parser.add_keys()
    flags = parser.parse(arguments)
    if len(flags.keys) > 1 or not all(key.startswith("x=") for key in flags.keys):
        raise InputError(f"The only key is x=KEY, not {' '.join(flags.keys)!r}.")

    from globalvol.training.sweeps.folder import RECORD, SweepFolder

    folder = SweepFolder(flags.folder)
    if not folder.jobs:
        raise InputError(f"{folder.path} has no {RECORD}. Name the `out` of a `train -m`.")
    report(folder, flags.keys[0].removeprefix("x=") if flags.keys else None)


def report(folder: SweepFolder, x: str | None = None) -> None:
    from globalvol.report.findings_page import print_study, write_study
    from globalvol.training.sweeps.report import sweep_findings

    with progress("Writing the report"):
        findings, notes = sweep_findings(folder, x)
        write_study(findings, folder.path, folder.settings(), notes)
    print_study(findings)
    for note in notes:
        log.info("%s", note)
    announce_report(folder.path)
