"""Print text and tables on standard output."""

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from globalvol.report import cells
from globalvol.report.elements import Table
from globalvol.report.wording import Conclusion, printable

_STYLES = {
    "best": "bold",
    "good": "green",
    "warn": "yellow",
    "bad": "red",
    "title": "bold",
    "aside": "dim",
}


def say(text: str = "", tone: str = "") -> None:
    _console().print(_text(text, tone), soft_wrap=True)


def print_title(title: str, subtitle: str = "") -> None:
    parts = [_text(title, "title"), _text(subtitle, "aside")]
    _console().print(Text("  ").join(filter(None, parts)), soft_wrap=True)


def print_conclusion(conclusion: Conclusion) -> None:
    _console().print(_text(conclusion.headline, conclusion.tone), style="bold", soft_wrap=True)
    for reason in conclusion.reasons:
        say(f"  {reason}")


def print_table(table: Table, first: int = 40, last: int = 0) -> None:
    """Print a table without its caption, and of a long one only the `first` and `last` rows."""
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for title in cells.titles(table):
        two_lines = Text("\n".join(printable(title.text).strip().rsplit(" ", 1)))
        grid.add_column(two_lines, justify="right" if title.numeric else "left")
    cut = len(table.frame) > first + last
    rows = cells.rows(table, slice(first if cut else None))
    if cut and last:
        rows += [(cells.Cell("...", False, "aside"),), *cells.rows(table, slice(-last, None))]
    for row in rows:
        grid.add_row(*(_text(cell.text, cell.tone) for cell in row))
    _console().print(grid)
    if cut:
        say(f"{first + last} of {len(table.frame):,} rows.", "aside")


def _text(text: str, tone: str) -> Text:
    return Text(printable(text), _STYLES.get(tone, ""))


def _console() -> Console:
    """Make a console so wide that no number is cut short. A narrow terminal wraps the lines."""
    return Console(width=1000, highlight=False)
