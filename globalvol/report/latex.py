"""Write a table as a LaTeX float, which needs no package but booktabs."""

import re
from collections.abc import Sequence

from globalvol.report import cells
from globalvol.report.elements import Table
from globalvol.report.wording import printable

_SYMBOLS = {
    **{"±": "pm", "≤": "le", "≥": "ge", "≈": "approx", "\N{MULTIPLICATION SIGN}": "times"},
    **{
        chr(code): name
        for code, name in enumerate(
            [
                "alpha",
                "beta",
                "gamma",
                "delta",
                "epsilon",
                "zeta",
                "eta",
                "theta",
                "iota",
                "kappa",
                "lambda",
                "mu",
                "nu",
                "xi",
            ],
            0x3B1,
        )
    },
    **{"\N{GREEK SMALL LETTER SIGMA}": "sigma", "ω": "omega"},
}
_ESCAPES = str.maketrans(
    {
        **{char: f"\\{char}" for char in "&%$#_{}"},
        **{char: f"${char}$" for char in "<>|"},
        **{char: f"{{{char}}}" for char in "[*"},  # which would extend the previous line's \\
        **{char: f"$\\{name}$" for char, name in _SYMBOLS.items()},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "\n": " ",
        cells.MISSING: "--",
    }
)
_DECIMALS = re.compile(r"[<+-]?[\d,]+(.*)")
_LONGEST = 40  # characters in a column, beyond which it wraps


def to_latex(table: Table, about: str = "") -> str:
    """Give the table's LaTeX. `about` ends its caption, and its label is made of its name."""
    titles, rows = cells.titles(table), cells.rows(table)
    columns = list(zip(*rows, strict=True)) or [()] * len(titles)
    widths = [max((len(cell.text) for cell in column), default=0) for column in columns]
    headings = [_heading(title.text, width) for title, width in zip(titles, widths, strict=True)]
    share = 0.7 / max(sum(width > _LONGEST for width in widths), 2)
    align = [
        "r" if title.numeric else "l" if width <= _LONGEST else rf"p{{{share:.2f}\linewidth}}"
        for title, width in zip(titles, widths, strict=True)
    ]
    parts = filter(None, [table.caption or table.name.capitalize(), about])
    caption = " ".join(f"{part.removesuffix('.')}." for part in parts)
    return "\n".join(
        [
            r"\begin{table}[htbp]",
            r"\centering",
            rf"\caption{{{_escaped(printable(caption))}}}",
            rf"\label{{tab:{re.sub('[^A-Za-z0-9]+', '-', table.name)}}}",
            r"\smallskip\small\setlength{\tabcolsep}{4pt}",
            r"\renewcommand{\bfdefault}{b}% bold digits as wide as plain ones",
            r"\providecommand{\resizebox}[3]{#3}% with graphicx, a wide table shrinks to fit",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{''.join(align)}}}",
            r"\toprule",
            _line([_stacked(lines, side) for lines, side in zip(headings, align, strict=True)]),
            r"\midrule",
            *map(_line, zip(*map(_column, columns), strict=True)),
            r"\bottomrule",
            r"\end{tabular}}",
            "\\end{table}\n",
        ]
    )


def _escaped(text: str) -> str:
    return text.translate(_ESCAPES)


def _line(row: Sequence[str]) -> str:
    return " & ".join(row) + r" \\"


def _heading(text: str, width: int) -> list[str]:
    """Break a title that is much wider than its column into two lines."""
    breaks = [[text[: gap.start()], text[gap.end() :]] for gap in re.finditer(" ", text)]
    if not breaks or len(text) <= max(width, 10):
        return [text]
    return min(breaks, key=lambda lines: max(map(len, lines)))


def _stacked(lines: Sequence[str], side: str) -> str:
    text = r"\\".join(map(_escaped, lines))
    return rf"\shortstack[{'r' if side == 'r' else 'l'}]{{{text}}}" if len(lines) > 1 else text


def _column(column: Sequence[cells.Cell]) -> list[str]:
    """Write a column's cells, with numbers padded on the right so that their points line up."""
    found = [_DECIMALS.fullmatch(cell.text) if cell.numeric else None for cell in column]
    longest = max((each[1] for each in found if each), key=len, default="")
    texts = []
    for cell, number in zip(column, found, strict=True):
        text = _escaped(cell.text)
        text = f"$-${text[1:]}" if number and text[0] == "-" else text
        text = rf"\textbf{{{text}}}" if cell.tone == "best" else text
        missing = longest[len(number[1]) :] if number else ""
        texts.append(text + (rf"\phantom{{{_escaped(missing)}}}" if missing else ""))
    return texts
