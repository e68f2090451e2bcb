"""Write a table as a LaTeX `tabular` with booktabs rules."""

from collections.abc import Iterable

from globalvol.report import cells
from globalvol.report.elements import Table
from globalvol.report.wording import printable

_ESCAPES = str.maketrans(
    {
        **{char: f"\\{char}" for char in "&%$#_{}"},
        **{char: f"${char}$" for char in "<>|"},
        **{char: f"{{{char}}}" for char in "[*"},  # which would extend the previous line's \\
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "\n": " ",
        "±": r"$\pm$",
        cells.MISSING: "--",
    }
)


def to_latex(table: Table, about: str = "") -> str:
    """Give the table's LaTeX. `about` and the caption come first, as comments."""
    titles = cells.titles(table)
    align = "".join("r" if title.numeric else "l" for title in titles)
    return "\n".join(
        [
            *(f"% {printable(text)}" for text in (about, table.caption) if text),
            rf"\begin{{tabular}}{{{align}}}",
            r"\toprule",
            _line(titles),
            r"\midrule",
            *map(_line, cells.rows(table)),
            r"\bottomrule",
            "\\end{tabular}\n",
        ]
    )


def _line(row: Iterable[cells.Cell]) -> str:
    return " & ".join(map(_cell, row)) + r" \\"


def _cell(cell: cells.Cell) -> str:
    text = cell.text.translate(_ESCAPES)
    if cell.numeric and text[:1] == "-" and text[1:2].isdigit():
        text = f"$-${text[1:]}"
    return rf"\textbf{{{text}}}" if cell.tone == "best" else text
