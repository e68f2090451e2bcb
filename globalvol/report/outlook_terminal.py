"""A forecast as tables in the terminal."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from globalvol.report.outlook import Outlook

MAX_ROWS = 200  # beyond this, only both ends are shown
_END_ROWS = 15


def show(outlook: Outlook) -> None:
    # So wide that no number is ever cut short: a narrow terminal wraps the lines instead.
    console = Console(width=1000, highlight=False)
    console.print(Text.assemble((outlook.title(), "bold"), (f"  {outlook.subtitle()}", "dim")))
    _print(console, *outlook.shown())
    console.print(Text(outlook.units(), "dim"))
    if outlook.positions is not None:
        console.print(Text("\nIn money, on the last origin", "bold"))
        _print(console, *outlook.in_money())
        console.print(Text(f"\n{outlook.contributions_title()}", "bold"))
        _print(console, *outlook.contributions())


def _print(console: Console, frame: pd.DataFrame, formats: Mapping[str, str]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for name in frame:
        table.add_column(name, justify="right" if frame[name].dtype.kind in "if" else "left")

    def add(rows: pd.DataFrame) -> None:
        for row in rows.itertuples(index=False, name=None):
            cells = zip(frame, row, strict=True)
            table.add_row(*(_cell(name, value, formats) for name, value in cells))

    long = len(frame) > MAX_ROWS
    add(frame.head(_END_ROWS) if long else frame)
    if long:
        table.add_row(Text("...", "dim"))
        add(frame.tail(_END_ROWS))
    console.print(table)
    if long:
        note = f"{2 * _END_ROWS} of {len(frame):,} rows. Write them all with --out FILE."
        console.print(Text(note, "dim"))


def _cell(column: str, value: Any, formats: Mapping[str, str]) -> Text:
    if pd.isna(value):
        return Text("")
    if isinstance(value, pd.Timestamp):
        return Text(f"{value:%Y-%m-%d}")
    if column == "status":
        return Text(value, "green" if value == "ok" else "yellow")
    text = format(value, formats.get(column, ""))
    # A name could otherwise carry escape codes to the terminal.
    text = "".join(char if char.isprintable() else "?" for char in text)
    return Text(text, "bold" if column in ("series", "sigma", "rv") else "")
