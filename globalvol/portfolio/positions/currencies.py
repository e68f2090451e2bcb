"""Check that a book's values are in one currency."""

import re

import numpy as np

from globalvol.portfolio.positions.columns import Holdings, Marks, few
from globalvol.portfolio.positions.units import CODES, currencies_of, sign_in_cell


def check_currency(rows: Holdings, cash: Marks) -> None:
    """Refuse values in several currencies, since a yen would be added to a dollar."""
    names, own = rows.text("series"), rows.text("currency")
    own = np.where(cash & np.isin(names, CODES.split()), names, own)
    stated = [rows.text("value currency")]
    for role in ("value", "long", "short"):
        if role in rows.headings and not rows.is_words(role):
            in_heading = np.where(rows.text(role) != "", rows.unit(role).currency, "")
            stated += [in_heading, _signs(rows, role)]
    # The values may be said to be in a currency other than each position's own.
    converted = min(rows.unit("value").rank, rows.unit("long").rank) < 0
    converted |= "value currency" in rows.headings
    if "rate" in rows.headings and not converted:  # the rates will convert them
        stated, converted = [], True
    signs = _holders(names, stated if converted else [*stated, own])
    if _differ(signs):
        rows.refuse(
            f"the values are in different currencies: {_listed(signs)}. They cannot be added, and "
            "are not converted. Add a column 'value_base' with each in one currency."
        )
    if _differ(signs := _holders(names, [*stated, own, _signs(rows, "price")])):
        if not (converted or any(map(np.any, stated))):
            rows.refuse(
                f"the prices are in different currencies: {_listed(signs)}, and the values name "
                "none. If they are all in one, name their column 'value_base'."
            )
        rows.note(
            f"The values of {rows.value_heading!r} were used, in one currency, for positions in "
            f"{few(signs)}. Exchange-rate risk is counted only if the prices carry it."
        )


def _signs(rows: Holdings, role: str) -> np.ndarray:
    if rows.headings.get(role) not in rows.worded:
        return np.full(len(rows), "", object)
    return np.array(list(map(sign_in_cell, rows.text(role))), object)


def _holders(names: np.ndarray, columns: list[np.ndarray]) -> dict[str, list[str]]:
    holders: dict[str, list[str]] = {}
    for column in columns:
        for name, sign in zip(names, column, strict=True):
            if sign and sign != "%":
                holders.setdefault(sign, []).append(name)
    return holders


def _differ(signs: dict[str, list[str]]) -> bool:
    if "$" in signs and any(re.fullmatch(r"(?!US)[A-Z]+\$", sign) for sign in signs):
        return True  # a writer who marks one dollar means another by the plain sign
    return len(signs) > 1 and not set.intersection(*map(currencies_of, signs))


def _listed(signs: dict[str, list[str]]) -> str:
    return few(f"{sign} ({few(names, 3)})" for sign, names in signs.items())
