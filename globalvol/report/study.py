"""A study's findings as a page, as files, and in the terminal."""

from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import asdict
from itertools import groupby
from pathlib import Path

import pandas as pd

from globalvol.output import atomic, write_text
from globalvol.report.figures import to_svg
from globalvol.report.page import Page
from globalvol.report.sheet import Sheet, printable
from globalvol.report.study_figures import draw
from globalvol.studies.findings import Claim, Findings, Table
from globalvol.tables import write_table

_SIMULATED = "The data is simulated. These figures show the method, and say nothing of markets."
_TONES = {"holds": "good", "weaker": "warn", "does not hold": "bad", "not tested": ""}


def write_study(findings: Findings, out: Path, config: str, warnings: Iterable[str]) -> None:
    """report.html, with each table as .csv and .tex, and each figure as .svg and .csv."""
    page = Page(findings.title, "Simulated data" if findings.simulated else "")
    for warning in [_SIMULATED] * findings.simulated + list(warnings):
        page.warning(warning)
    page.heading("Data")
    _add_table(page, Sheet(findings.data), out / "data", findings.simulated)
    if findings.claims:
        page.heading("Claims")
        _add_table(page, _claims_sheet(findings.claims), out / "claims", findings.simulated)
    for section in findings.sections:
        page.heading(section.title)
        for half, items in groupby(section.items, lambda item: getattr(item, "half", False)):
            with page.row() if half else nullcontext():
                for item in items:
                    if isinstance(item, str):
                        page.text(item)
                    elif isinstance(item, Table):
                        _add_table(page, _sheet(item), out / item.name, findings.simulated)
                    else:
                        page.figure(axes := draw(item), item.caption)
                        _write_csv(item.frame, out / item.name, findings.simulated)
                        with atomic(out / f"{item.name}.svg") as draft:
                            draft.write_bytes(to_svg(axes))
    with page.folded("Settings"):
        page.code(config)
    write_text(out / "config.yaml", config)
    page.write(out / "report.html")


def print_study(findings: Findings) -> None:
    """The first table, and the claims."""
    print(printable(findings.title) + (" (simulated data)" if findings.simulated else ""))
    items = [item for section in findings.sections for item in section.items]
    for table in [item for item in items if isinstance(item, Table)][:1]:
        _sheet(table).print()
    for claim in findings.claims:
        print(f"\n{claim.verdict}: {printable(claim.claim)}\n  {printable(claim.found)}")


def _sheet(table: Table) -> Sheet:
    return Sheet(table.frame, table.caption, table.formats, table.lowest)


def _claims_sheet(claims: Sequence[Claim]) -> Sheet:
    frame = pd.DataFrame(map(asdict, claims)).rename(columns=str.capitalize)
    return Sheet(frame, tones={"Verdict": [_TONES[claim.verdict] for claim in claims]})


def _add_table(page: Page, sheet: Sheet, stem: Path, simulated: bool) -> None:
    sheet.add_to(page)
    _write_csv(sheet.frame, stem, simulated)
    write_text(f"{stem}.tex", f"% {_SIMULATED}\n" * simulated + sheet.latex())


def _write_csv(frame: pd.DataFrame, stem: Path, simulated: bool) -> None:
    write_table(frame.assign(simulated=True) if simulated else frame, f"{stem}.csv")
