"""A table ready to be shown: on a page, in a terminal, or as LaTeX."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from globalvol.report.cells import MISSING, best_cells, format_cells, is_number
from globalvol.report.page import Page

READ_WARNINGS = "There are warnings. Read them before relying on this."
_STYLES = {"good": "green", "warn": "yellow", "bad": "red"}
_LATEX = str.maketrans(
    {
        **{char: f"\\{char}" for char in "&%$#_{}"},
        **{char: f"${char}$" for char in "<>|"},
        **{char: f"{{{char}}}" for char in "[*"},  # which would extend the previous line's \\
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "\n": " ",
        "±": r"$\pm$",
        MISSING: "--",
    }
)


@dataclass(frozen=True)
class Sheet:
    """The fields are those of `Page.table`."""

    frame: pd.DataFrame
    caption: str = ""
    formats: Mapping[str, str] = field(default_factory=dict)
    lowest: Sequence[str] = ()
    tones: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def add_to(self, page: Page, max_rows: int = 60) -> None:
        page.table(**vars(self), max_rows=max_rows)

    def _best(self) -> set[tuple[int, str]]:
        toned = {(row, n) for n in self.tones for row, t in enumerate(self.tones[n]) if t == "best"}
        return toned | best_cells(self.frame, self.lowest)

    def latex(self) -> str:
        """A `tabular` with booktabs rules."""
        best, cells = self._best(), format_cells(self.frame, self.formats)

        def cell(row: int, name: str, text: str) -> str:
            text = text.translate(_LATEX)
            if is_number(self.frame[name]) and text[:1] == "-" and text[1:2].isdigit():
                text = f"$-${text[1:]}"
            return rf"\textbf{{{text}}}" if (row, name) in best else text

        body = [
            " & ".join(cell(row, name, text) for name, text in zip(cells, line, strict=True))
            for row, line in enumerate(cells.itertuples(index=False))
        ]
        align = "".join("r" if is_number(self.frame[name]) else "l" for name in self.frame)
        return "\n".join(
            [
                f"% {' '.join(self.caption.split())}",
                rf"\begin{{tabular}}{{{align}}}",
                r"\toprule",
                " & ".join(str(name).translate(_LATEX) for name in self.frame) + r" \\",
                r"\midrule",
                *(line + r" \\" for line in body),
                r"\bottomrule",
                "\\end{tabular}\n",
            ]
        )

    def print(self, max_rows: int = 40) -> None:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
        for name in self.frame:
            title = Text("\n".join(printable(name).rsplit(" ", 1)))
            table.add_column(title, justify="right" if is_number(self.frame[name]) else "left")
        best = self._best()
        cells = format_cells(self.frame.head(max_rows), self.formats)

        def style(row: int, name: str) -> str:
            tone = self.tones[name][row] if name in self.tones else ""
            return "bold" if (row, name) in best else _STYLES.get(tone, "")

        for row in range(len(cells)):
            table.add_row(*(Text(printable(cells[n].iloc[row]), style(row, n)) for n in cells))
        # So wide that no number is cut short: a narrow terminal wraps the lines instead.
        console = Console(width=1000, highlight=False)
        console.print(table)
        if len(self.frame) > max_rows:
            console.print(Text(f"The first {max_rows} of {len(self.frame):,} rows.", "dim"))


def print_verdict(headline: str, reasons: Sequence[str], tone: str, *, about: str) -> None:
    console = Console(highlight=False, soft_wrap=True)
    console.print(Text(printable(about), "dim"))
    console.print(Text(printable(headline), f"bold {_STYLES.get(tone, '')}"))
    for reason in reasons:
        console.print(Text(f"  {printable(reason)}"))
    console.print()


def printable(text: str) -> str:
    """A name could otherwise carry escape codes to the terminal."""
    return "".join(char if char.isprintable() else "?" for char in text)
