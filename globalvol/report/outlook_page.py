"""A forecast as one HTML page."""

import pandas as pd

from globalvol.report.figures import var_figure, variance_figure
from globalvol.report.outlook import Outlook
from globalvol.report.page import Page

MAX_ROWS = 2000
MAX_FIGURES = 12


def outlook_page(outlook: Outlook) -> Page:
    page = Page(outlook.title(), outlook.subtitle())
    for text in outlook.warnings:
        page.warning(text)

    table, formats = outlook.shown()
    if outlook.is_backtest:
        page.heading("The latest forecasts")
        table = table[~outlook.table.duplicated(["series", "horizon"], keep="last")]
    _add_table(page, table, formats, outlook.units())
    if outlook.positions is not None:
        page.heading("In money")
        _add_table(page, *outlook.in_money(), "All values are taken to be in one currency.")
        page.heading(outlook.contributions_title())
        _add_table(page, *outlook.contributions(), "The parts add up to the book's ES.")
    if outlook.is_backtest:
        _add_figures(page, outlook)
    return page


def _add_table(page: Page, table: pd.DataFrame, formats: dict[str, str], caption: str) -> None:
    tones = {
        name: ["" if s == "ok" else "warn" for s in table[name]]
        for name in table.filter(["status"])
    }
    page.table(table, caption, formats=formats, tones=tones, max_rows=MAX_ROWS)


def _add_figures(page: Page, outlook: Outlook) -> None:
    known = outlook.table.dropna(subset=["date", "rv" if outlook.is_variance else "sigma"])
    groups = known.groupby(["series", "horizon"], sort=False)
    if not groups.ngroups:
        return
    page.heading(f"Outcomes against {'forecasts' if outlook.is_variance else 'VaR'}")
    if groups.ngroups > MAX_FIGURES:
        page.text(f"The first {MAX_FIGURES} of {groups.ngroups:,}. Pick others with --series.")
    right = outlook.tail == "right"
    # Drawn with losses downwards, whatever the table's signs.
    sign = -1 if right or outlook.loss_positive else 1
    for _, ((name, days), rows) in zip(range(MAX_FIGURES), groups, strict=False):
        dates, outcomes = rows["date"], -rows["realized"] if right else rows["realized"]
        if outlook.is_variance:
            axes = variance_figure(dates, outcomes, {"Expected": rows["rv"]}, y="Realized variance")
        else:
            limits = {column: sign * rows[column] for column in rows.filter(regex="^VaR_")}
            axes = var_figure(dates, outcomes, limits, y="A short's return, %" if right else "%")
        page.figure(axes, f"{name}, {days} day{'' if days == 1 else 's'} ahead.")
