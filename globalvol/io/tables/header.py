"""The rows above the data, to a name for each column and the series that it belongs to."""

import re
from collections.abc import Sequence
from itertools import accumulate

from globalvol.io.tables.numbers import is_currency
from globalvol.io.tables.sheet import Header, clean_name
from globalvol.io.tables.synonyms import OTHER_ROLES, VALUE_ROLES, YIELD, identity, key, role

Row = Sequence[str]
_FIELD_ROLES = (*VALUE_ROLES, "open", "high", "low", *OTHER_ROLES)
_MAX_LEVELS = 8
_SECURITY = re.compile(r"\S.* (Equity|Index|Curncy|Comdty|Govt|Corp)")  # as Bloomberg names one
_UNIT_LABELS = ("unit", "units", "currency", "ccy")
_UNIT = re.compile(r"(?i)%|percent|pct|bps?|points?|pts|index|cents|pence|dollars?|euros?")


def read_header(above: Sequence[Row], width: int) -> Header:
    """One row names the columns. The others may be titles, units, groups or tickers."""
    rows = [[*map(clean_name, row[:width]), *[""] * (width - len(row))] for row in above]
    if not (rows := [row for row in rows if any(row)]):
        numbers = [str(i + 1) for i in range(width)]
        return Header(numbers, numbers, [""] * width, absent=True)
    levels = rows[-_MAX_LEVELS:]
    fields, rival = _naming_row(levels)
    others = [row for row in levels if row is not fields]
    title = "\n".join(" ".join(filter(None, row)) for row in rows if row is not fields)
    if fields is not levels[-1]:
        below = levels[levels.index(fields) + 1]
        merged = zip(fields, _filled_rightwards(fields), below, strict=True)
        fields = [spread if under else own for own, spread, under in merged]
        # pandas writes the index's name on a row of its own.
        fields = [b if role(b) == "date" else a for a, b in zip(fields, levels[-1], strict=True)]
    headings, given = list(fields), set(fields)
    parts = (name.rpartition(".") for name in headings)  # pandas calls a second Close `Close.1`
    fields = [a if b.isdecimal() and a in given and role(a) else a + dot + b for a, dot, b in parts]
    owners = _owners(fields, others)
    values = [name for name in fields if role(name) in VALUE_ROLES]
    best = min(map(role, values), key=VALUE_ROLES.index, default="")
    rivals = {name for name in values if role(name) == best}
    if not any(owners) and not values:
        fields, owners = _split_names(fields)
    elif not any(owners) and len(set(map(identity, rivals))) < len(rivals):
        fields, owners = _split_brackets(fields)
    return Header(headings, list(fields), owners, title, rival=rival)


def _naming_row(levels: list[list[str]]) -> tuple[list[str], list[str] | None]:
    """The row that names the columns, and another if nothing chooses between them."""
    best = max(reversed(levels), key=_claim_to_name_columns) if levels[1:] else levels[0]
    if len(levels) == 1 or (claim := _claim_to_name_columns(best))[0]:
        return best, None
    rows = [row for row in levels if _claim_to_name_columns(row)[:2] == claim[:2]]
    # With one name, `Source: ECB` is as full a row as `Date, USD`.
    rows = [r for r in rows if r is best or claim[1] > 1 or not r[0] or role(r[0]) == "series"]
    rows = [row for row in rows if not _gives_units(row)] or [best]
    labelled = [row for label in ("series", "date") for row in rows if role(row[0]) == label]
    if labelled:
        return (best if any(row is best for row in labelled) else labelled[-1]), None
    return rows[0], rows[-1] if rows[-1] != rows[0] else None


def _gives_units(row: Row) -> bool:
    """`USD`, `in EUR`, `(%)` or `USD/bbl` in every cell. `EUR/USD` is a series."""
    cells = (cell.strip("()[]").removeprefix("in ") for cell in row[1:] if cell)
    return key(row[0]) in _UNIT_LABELS or all(
        (is_currency(unit) or _UNIT.fullmatch(unit)) and not any(map(is_currency, per))
        for unit, *per in (re.split(r" ?/ ?| per | ", cell) for cell in cells)
    )


def _claim_to_name_columns(row: Row) -> tuple[bool, int, bool]:
    filled = [cell for cell in row[1:] if cell]
    known = sum(role(cell) in _FIELD_ROLES or bool(YIELD.search(cell)) for cell in filled)
    has_date = any(role(cell) == "date" for cell in row)
    names_fields = 2 * known > len(filled) or (has_date and known > 0 and len(row) < 30)
    return names_fields, len(filled) if names_fields else len(set(filled)), has_date


def _owners(fields: Row, others: Sequence[Row]) -> list[str]:
    """Tickers above or below repeated fields, or beside a label such as `Ticker`."""
    values = [i for i, name in enumerate(fields) if role(name) in (*VALUE_ROLES, "value")]
    values = values or [i for i, name in enumerate(fields) if others and YIELD.search(name)]
    labelled = [["", *row[1:]] for row in others if role(row[0]) == "series"]
    labelled += [[*row[:-1], ""] for row in others if row[-1] == "Ticker"]
    kinds = {i: identity(fields[i]) for i in values}  # `Price (USD)` repeats `Price (EUR)`
    if len(set(kinds.values())) == len(values):
        for row in others:  # each security may have a field of its own
            if len(set(filter(_SECURITY.fullmatch, row))) > 1:
                return _filled_rightwards(row)
        names = {cell for row in labelled[:1] for cell in row[: max(values, default=0) + 1] if cell}
        return [names.pop() if values and len(names) == 1 else ""] * len(fields)
    for row in [*labelled, *reversed(others)]:
        owners = _filled_rightwards(row)
        if len({(owners[i], kinds[i]) for i in values if owners[i]}) == len(values):
            return owners
    return [""] * len(fields)


def _filled_rightwards(row: Row) -> list[str]:
    """A merged cell has its text in its first column."""
    return list(accumulate(row, lambda left, own: own or left, initial=""))[1:]


def _split_names(names: Row) -> tuple[list[str], list[str]]:
    """Flattened headers: `AAPL.Close`, `Close_AAPL`, `('Close', 'AAPL')`."""
    pairs = list(map(_split_name, names))
    named = sum(bool(name) and not role(name) for name in names)
    split = [field for field, owner in pairs if owner]
    if 2 * len(split) <= named or not any(role(field) in VALUE_ROLES for field in split):
        return list(names), [""] * len(names)
    return [field for field, _ in pairs], [owner for _, owner in pairs]


def _split_brackets(names: Row) -> tuple[list[str], list[str]]:
    """`Close (AAPL)` beside `Close (MSFT)`, where the brackets hold more than a unit."""
    found = [role(name) and re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]", name[:200]) for name in names]
    fields = [pair[1] if pair else name for name, pair in zip(names, found, strict=True)]
    owners = [pair[2] if pair else "" for pair in found]
    valued = {o for name, o in zip(fields, owners, strict=True) if role(name) in VALUE_ROLES}
    if "" in valued:
        return list(names), [""] * len(names)
    return fields, [owner if owner in valued else "" for owner in owners]


def _split_name(name: str) -> tuple[str, str]:
    if role(name) or len(name) > 200:
        return name, ""
    cuts = re.findall(r"^\('(.*)', '(.*)'\)$", name)
    cuts = cuts or [(name[: m.start()], name[m.end() :]) for m in re.finditer(r" - |[._ :|]", name)]
    choices = [(a, b) for cut in cuts for a, b in (cut, cut[::-1]) if role(a) in _FIELD_ROLES]
    choices = [(a, b) for a, b in choices if not re.fullmatch("[Ll](og|n|og10)", b)]  # no ticker
    return max(choices, key=lambda choice: len(choice[0]), default=(name, ""))
