"""Show a study's findings as a page, as files, and in the terminal."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from globalvol.report.elements import Table
from globalvol.report.findings import Claim, Findings, Section
from globalvol.report.folder import Files, write_folder
from globalvol.report.latex import to_latex
from globalvol.report.page import Page
from globalvol.report.terminal import print_table, print_title, say
from globalvol.report.wording import SIMULATED

_TONES = {"holds": "good", "weaker": "warn", "does not hold": "bad", "not tested": ""}


def write_study(findings: Findings, out: Path, config: str, warnings: Iterable[str]) -> None:
    """Write report.html, each table as .csv and .tex, and each figure as .svg and .csv."""
    simulated, sections = findings.simulated, [Section("Data", [Table("data", findings.data)])]
    if findings.claims:
        sections.append(Section("Claims", [_claims_table(findings.claims)]))
    sections += findings.sections

    page = Page(findings.title, "Simulated data" if simulated else "")
    page.warnings([SIMULATED] * simulated + list(warnings))
    files: Files = {"config.yaml": config}
    for section in sections:
        page.heading(section.title)
        page.add(*section.items)
        for item in section.items:
            if not isinstance(item, str):
                files[f"{item.name}.csv"] = item.frame
            if isinstance(item, Table):
                files[f"{item.name}.tex"] = to_latex(item, SIMULATED * simulated)
    page.configuration(config)
    files |= {f"{name}.svg": svg for name, svg in page.drawings.items()}
    write_folder(out, "study", page, files, simulated=simulated)


def print_study(findings: Findings) -> None:
    """Print the first table, and the claims."""
    print_title(findings.title, "(simulated data)" if findings.simulated else "")
    items = [item for section in findings.sections for item in section.items]
    for table in [item for item in items if isinstance(item, Table)][:1]:
        print_table(table)
    for claim in findings.claims:
        say()
        say(f"{claim.verdict}: {claim.claim}", _TONES[claim.verdict])
        say(f"  {claim.found}")


def _claims_table(claims: Sequence[Claim]) -> Table:
    rows = [(claim.claim, claim.verdict, claim.found) for claim in claims]
    frame = pd.DataFrame(rows, columns=["Claim", "Verdict", "Found"])
    return Table("claims", frame, tones={"Verdict": [_TONES[claim.verdict] for claim in claims]})
