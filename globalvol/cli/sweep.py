"""`globalvol sweep`: have `gv.sweep` report on a sweep's folder."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import globalvol as gv
from globalvol.cli.parser import Parser
from globalvol.core.errors import InputError
from globalvol.core.messages import log
from globalvol.io.destinations import announce_report

if TYPE_CHECKING:
    from globalvol.training.sweeps.sweep import SweepResult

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
    x = flags.keys[0].removeprefix("x=") if flags.keys else None
    print_sweep(gv.sweep(out=flags.folder, x=x))


def print_sweep(result: SweepResult) -> None:
    """Print the ranking and its notes, and say where the report is."""
    from globalvol.report.findings_page import print_study

    print_study(result.findings)
    for note in result.notes:
        log.info("%s", note)
    announce_report(result.folder)
