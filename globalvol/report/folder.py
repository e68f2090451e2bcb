"""Write report.html, and the files beside it.

The page ends in a comment that lists those files. The next report of its kind removes the ones
that it does not write, which would otherwise pass for its own.
"""

import re
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from globalvol.io.output import atomic, together, write_text
from globalvol.io.write_table import write_table
from globalvol.report.page import Page

Files = dict[str, pd.DataFrame | str | bytes]  # by their paths within the folder


def write_folder(folder: Path, kind: str, page: Page, files: Files, *, simulated: bool) -> None:
    """Write the page and its files together. Tables of simulated data get a column to say so."""
    report, names = folder / "report.html", [quote(name) for name in files]
    with together() as batch:
        for name, content in files.items():
            if isinstance(content, pd.DataFrame):
                write_table(content.assign(simulated=True) if simulated else content, folder / name)
            else:
                with atomic(folder / name) as draft:
                    draft.write_bytes(content.encode() if isinstance(content, str) else content)
        write_text(report, f"{page.html()}<!-- {kind} files: {' '.join(names)} -->\n")

        earlier = report.read_text("utf-8", "replace") if report.is_file() else ""
        listed = re.search(f"<!-- {kind} files: (.*) -->", earlier)
        stale = set(listed[1].split() if listed else ()) - set(names)
        for path in (*folder.glob("*.*"), *folder.glob("tables/*")):
            if quote(path.relative_to(folder).as_posix()) in stale:
                batch.outdated.append(path)
