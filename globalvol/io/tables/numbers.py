"""Numbers as people write them: `$1,234.50`, `1.234,5 €`, `(0.8%)`, `103.27M`."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from globalvol.core.errors import InputError, option
from globalvol.io.tables.sheet import Place, as_text, is_text
from globalvol.io.tables.synonyms import MISSING

_CODES = """USD EUR GBP GBX GBp JPY CNY RMB CHF CAD AUD NZD HKD SGD INR KRW BRL MXN ZAR SEK NOK DKK
    PLN CZK HUF TRY RUB VND TWD kr zł Kč Rs 円 元 원""".split()  # noqa: SIM905
CURRENCY = rf"(?:[A-Z]{{0,2}}[$€£¥₹₩₽₺₫₪฿¢]|{'|'.join(_CODES)})"
_LOOKS_NUMERIC = re.compile(  # 1.2T is a number, and 7203.T a ticker
    rf"[-+\u2212\u2013(]?\s?{CURRENCY}?\s?[-+\u2212(]?[.,]?\d[\d.,'\u2019\s]*(?:[eE][-+]?\d+)?"
    rf"\s?(?:{CURRENCY}|[%p]|(?<![.,])[KMBT])?[-)]?%?"
)
OTHER_MARK = {".": ",", ",": "."}
_SUFFIXES = {"K": "e3", "M": "e6", "B": "e9", "T": "e12"}


def _proof(mark: str) -> str:
    """A pattern for cells that make sense only if `mark` is the decimal mark."""
    own, other = f"[{mark}]", f"[{OTHER_MARK[mark]}]"
    not_a_group = rf"(^|[^\d.,])\d*{own}(\d{{1,2}}|\d{{4,}})($|[^\d.,])"
    long_or_zero = rf"(^|[^\d.,\s])\s?(0?|\d{{4,}}){own}\d"
    return rf"{not_a_group}|{long_or_zero}|\d{other}\d{{3}}{own}\d|\d{other}\d{{2,3}}{other}\d{{3}}"


_PROOFS = {mark: re.compile(_proof(mark)) for mark in ".,"}


class Numbers(NamedTuple):
    values: pa.ChunkedArray  # floating point, null or NaN where missing
    percent: bool = False  # the cells had percent signs, which leave the values as they are
    guessed: str = ""  # a cell such as 1,002, whose mark nothing settles


def is_number(cell: str) -> bool:
    return len(cell) < 64 and _LOOKS_NUMERIC.fullmatch(cell.strip()) is not None


def decimal_mark(rows: Sequence[Sequence[str]]) -> str | None:
    """The decimal mark that a table's first rows prove, if they agree on one."""
    text = "|".join(cells := [cell for row in rows[:20] for cell in row[:40]])
    marks = [m for m in ".," if m in text and any(map(is_number, filter(_PROOFS[m].search, cells)))]
    return marks[0] if len(marks) == 1 else None


def read_numbers(
    column: pa.ChunkedArray, place: Place, *, decimal: str | None = None, likely: str | None = None
) -> Numbers:
    """Parse a column. `decimal` is the user's word, and `likely` the mark of the whole table."""
    if column.type in (pa.float32(), pa.float64()):
        return Numbers(column)
    if not is_text(column.type):
        try:
            return Numbers(column.cast(pa.float64(), safe=False))
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            raise InputError(f"{place(0)}: a {column.type} is not a number.") from None
    cells = as_text(column)
    missing = pc.is_in(pc.utf8_lower(cells), pa.array(sorted(MISSING)))
    cells = pc.if_else(missing, None, cells)
    if (decimal or likely or decimal_mark([cells[:50].drop_null().to_pylist()])) == ".":
        with suppress(pa.ArrowInvalid):
            return Numbers(cells.cast(pa.float64()))

    bare = _undecorated(cells)
    mark, guessed = (decimal, "") if decimal else mark_of_column(bare, likely)
    group = f"[{OTHER_MARK[mark]} ']"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}})"
    valid = rf"(?i)^[-+]?(({whole}([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?|inf|infinity)$"
    if (row := pc.index(pc.match_substring_regex(bare, valid), False).as_py()) >= 0:
        cell, advice = cells[row].as_py(), "Correct it, or leave it empty."
        if is_number(cell) and re.search("[.,]", cell):
            advice = f"The decimal mark was taken to be {mark!r}; {option('decimal')} sets it."
        raise InputError(f"{place(row)}: {cell[:40]!r} is not a number. {advice}")
    plain = pc.replace_substring(pc.replace_substring_regex(bare, group, ""), mark, ".")
    values, signed = plain.cast(pa.float64()), pc.match_substring(cells, "%")
    percent, moved = bool(pc.any(signed).as_py()), pc.not_equal(values, 0)
    if percent and (row := pc.index(pc.and_not(moved, signed), True).as_py()) >= 0:
        raise InputError(
            f"{place(row)}: {cells[row].as_py()!r} has no percent sign, though others in its "
            "column do, so its unit is unclear."
        )
    return Numbers(values, percent, guessed)


def _undecorated(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Only a sign, digits, marks and an exponent are left of a well-formed number."""
    if not pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
        signs = str.maketrans("\u2212\u2013\u2019", "--'")
        plain = [c and unicodedata.normalize("NFKC", c).translate(signs) for c in cells.to_pylist()]
        cells = pa.chunked_array([pa.array(plain, pa.string())])
    cells = pc.replace_substring_regex(cells, rf"^([-+(]?)\s?{CURRENCY}\s?", r"\1")
    cells = pc.replace_substring_regex(cells, rf"\s?(?:{CURRENCY}|[%p])([-)]?)$", r"\1")
    if pc.any(pc.match_substring_regex(cells, r"[-)KMBT]$")).as_py():
        cells = pc.replace_substring_regex(cells, r"^\((.+)\)$|^(.+)-$", r"-\1\2")
        for suffix, exponent in _SUFFIXES.items():
            cells = pc.replace_substring_regex(cells, rf"(\d) ?{suffix}$", rf"\1{exponent}")
    return cells


def mark_of_column(bare: pa.ChunkedArray, likely: str | None) -> tuple[str, str]:
    """The decimal mark, and a doubtful cell if nothing settles it."""
    proving = {mark: pc.match_substring_regex(bare, _PROOFS[mark].pattern) for mark in _PROOFS}
    proofs = {mark: pc.sum(rows, min_count=0).as_py() for mark, rows in proving.items()}
    if any(proofs.values()):
        return max(proofs, key=proofs.__getitem__), ""
    # Every mark has three digits after it, as in 1,002. Beside 987 that is a thousand and two.
    marked = pc.match_substring_regex(bare, "[.,]")
    examples, whole = (bare.filter(rows)[:1000].to_pylist() for rows in (marked, pc.invert(marked)))
    if likely or not examples:
        return likely or ".", ""
    seen = "," if "," in examples[0] else "."
    large, plain = (
        np.median([float(n) for cell in cells if (n := re.sub(r"\D", "", cell)).strip("0")] or [0])
        for cells in (examples, whole)
    )
    mark = OTHER_MARK[seen] if plain > large / 30 else seen if plain else "."
    size = large / 1000 if mark == seen else large
    return mark, "" if plain / 3 < size < 3 * plain else examples[0]
