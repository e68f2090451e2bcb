"""usage: globalvol sweep FOLDER [x=KEY]

Turn the runs that `globalvol train -m` made under FOLDER into a table and plots. Seeds are
averaged, and settings are ranked by validation NLL. The sweep need not have finished.

  x=KEY   the swept key along the plots' axis; unset: the one with the most values

example: globalvol sweep runs/sizes x=data.n_series
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING

from globalvol.errors import InputError

if TYPE_CHECKING:
    from globalvol.training.sweep_folder import SweepFolder


def main(arguments: Sequence[str]) -> None:
    if not arguments or {"-h", "--help"} & set(arguments):
        print(__doc__)
        return
    from globalvol.training.sweep_folder import RECORD, SweepFolder

    folder, keys = SweepFolder(arguments[0]), arguments[1:]
    if not folder.jobs:
        raise InputError(f"{folder.path} has no {RECORD}. Name the `out` of a `train -m`.")
    if len(keys) > 1 or not all(key.startswith("x=") for key in keys):
        raise InputError(f"The only key is x=KEY, not {' '.join(keys)!r}.")
    report(folder, keys[0].removeprefix("x=") if keys else None)


def report(folder: SweepFolder, x: str | None = None) -> None:
    from globalvol.report.study import print_study, write_study
    from globalvol.report.sweep import sweep_findings

    findings, notes = sweep_findings(folder, x)
    write_study(findings, folder.path, folder.settings(), notes)
    print_study(findings)
    log = logging.getLogger("globalvol")
    for note in notes:
        log.info("%s", note)
    log.info("Wrote %s, and its tables.", folder.path / "report.html")
