"""One table's cells to pieces of quotes."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from globalvol.data.dates import NO_DAY
from globalvol.data.options import ReadOptions
from globalvol.data.reading.bars import doubt_of_bars
from globalvol.data.reading.date_columns import read_dates
from globalvol.data.reading.hints import Hint
from globalvol.data.reading.layout import Layout, find_layout
from globalvol.data.reading.layout.columns import Block
from globalvol.data.reading.number_cells import is_number, read_numbers
from globalvol.data.reading.pieces import (
    DAY,
    VALUE,
    Piece,
    grouped,
    quote_columns,
)
from globalvol.data.reading.quotes import in_threads
from globalvol.data.reading.sheet import Body, Sheet, Use, as_text, encoded, is_text
from globalvol.errors import InputError, option, warn

_CLOCK = re.compile(r"(?i)\d[:h]\d\d|\d ?[ap]\.?m\b|\d{10}|\d\.\d{3}")
_PIECE_ROWS = 2**20  # Arrow's usual row group, so that most slices need no copy
_FIRST_MADE_UP_DAY = np.datetime64("2000-01-03")


@dataclass
class Extract:
    pieces: list[Piece]
    hint: Hint
    detected: dict[str, Any]
    where: str
    doubts: list[str] = field(default_factory=list)
    named_for_file: bool = False  # it holds one series, which the table does not name
    timed: bool = False  # its rows have times of day


def extract(sheet: Sheet, options: ReadOptions) -> Extract:
    layout = find_layout(sheet, options)
    table = _Table(sheet, layout, options)
    pieces = [piece for block in layout.blocks for piece in table.pieces(block)]
    if layout.wide and not options.series and 4 <= len(layout.blocks) <= 8:
        firsts = pieces[:: len(pieces) // len(layout.blocks) or 1]
        layout.doubts += doubt_of_bars({p.names[0]: p.columns[VALUE] for p in firsts}, sheet.where)
    hint = layout.hint
    if table.percent and hint.kind != "prices":
        hint = replace(hint, kind=hint.kind or "returns", unit="percent")
    unnamed = table.series is None and [block.name for block in layout.blocks] == [sheet.name]
    detected = table.described()
    return Extract(pieces, hint, detected, sheet.where, layout.doubts, unnamed, table.has_times())


class _Table:
    def __init__(self, sheet: Sheet, layout: Layout, options: ReadOptions) -> None:
        self.sheet, self.layout, self.options = sheet, layout, options
        self.names, self.series = sheet.header.fields, layout.series
        uses: dict[int, Use] = {}
        for block in layout.blocks:
            uses |= dict.fromkeys([*block.parts.values(), *block.channels.values()], "number")
            if block.date is not None:
                uses[block.date] = "date"
        uses |= dict.fromkeys(layout.year_month, "number")
        uses |= dict.fromkeys(layout.texts if layout.series is None else [layout.series], "name")
        self.body: Body = sheet.load(uses)
        self.n_rows = len(self.body.columns[next(iter(uses))])
        self.percent, self.spelling = False, ""
        self._dated: dict[int | None, tuple[NDArray[np.int32], pa.Array | None]] = {}

    def place(self, column: int, rows: pa.Array | None, row: int) -> str:
        row = row if rows is None else rows[row].as_py()
        heading = f", column {self.names[column]!r}" if self.names[column] else ""
        return f"{self.sheet.where}, {self.body.place(row)}{heading}"

    def _cells(self, column: int, rows: pa.Array | None) -> pa.ChunkedArray:
        whole = self.body.columns[column]
        return whole if rows is None else whole.take(rows)

    def pieces(self, block: Block) -> list[Piece]:
        days, rows = self._days(block.date)
        numbers = self._numbers(block, rows)
        parts = {name: numbers[i] for name, i in block.parts.items()}
        if "close" in parts and self.layout.hint.kind == "prices" and _is_empty(parts["value"]):
            block.parts["value"], parts["value"] = block.parts["close"], parts["close"]
        if "inverse splits" in parts:
            parts["splits"] = pc.divide(1, parts.pop("inverse splits"))
        if "splits" in parts:  # Yahoo writes 0 for none
            parts["splits"] = pc.if_else(pc.greater(parts["splits"], 0), parts["splits"], 1)
            parts["splits"] = parts["splits"].fill_null(1)
        self._warn_of_unadjusted_rows(block, parts, rows)
        names = self._series_names(days, rows)

        def piece(start: int) -> Piece:
            span = slice(start, start + _PIECE_ROWS)
            columns = {DAY: days[span]}
            if parts:
                prices = {name: _array(values[span]) for name, values in parts.items()}
                columns |= quote_columns(prices, self.layout.hint)
            for name, i in block.channels.items():
                columns[name] = _array(numbers[i][span])
            if names is None:
                return Piece([block.name], np.array([len(columns[DAY])]), columns)
            return grouped(encoded(names[span]), columns)

        least = 1 if names is None else 0  # a named series without rows is still a series
        starts = range(0, max(len(days), least), _PIECE_ROWS)
        pieces = in_threads(piece, starts)
        if block.volume is not None and any(map(_repeats_a_day, pieces)):
            self.body.columns |= self.sheet.load({block.volume: "number"}).columns
            with suppress(InputError):  # a spoilt volume must not stop the prices
                cells = self._cells(block.volume, rows)
                parts["volume"] = read_numbers(cells, str, likely=self.body.decimal).values
                pieces = in_threads(piece, starts)
        if self.series is not None and any("" in piece.names for piece in pieces):
            row = pc.index(as_text(names), "").as_py()
            place = self.place(self.series, rows, row)
            raise InputError(f"{place}: the row has no series name.")
        return pieces

    def _warn_of_unadjusted_rows(
        self, block: Block, parts: dict[str, pa.ChunkedArray], rows: pa.Array | None
    ) -> None:
        """Mixing in the raw close would make up a jump, so such a row is an absent day."""
        for needed, raw in (("value", "close"), ("factor", "value"), ("divisor", "value")):
            if self.layout.hint.kind != "prices" or needed not in parts or raw not in parts:
                continue
            if parts[needed].null_count > parts[raw].null_count:
                lost = pc.and_(pc.is_null(parts[needed]), pc.is_valid(parts[raw]))
                place = self.place(block.parts[needed], rows, pc.index(lost, True).as_py())
                warn(
                    f"{place}: empty beside a price in {self.names[block.parts[raw]]!r}. Rows like "
                    f"it ({pc.sum(lost).as_py():,}) were left out."
                )

    def _numbers(self, block: Block, rows: pa.Array | None) -> dict[int, pa.ChunkedArray]:
        numbers: dict[int, pa.ChunkedArray] = {}
        value = block.parts.get("value")
        for i in dict.fromkeys([*block.parts.values(), *block.channels.values()]):
            cells = self._cells(i, rows)
            if i == block.parts.get("open") and value in numbers and cells.type == pa.string():
                # Yahoo's web page has rows without a close, with `0.24 Dividend` for the open.
                cells = pc.if_else(pc.is_valid(numbers[value]), cells, None)
            if i == block.parts.get("splits") and is_text(cells.type):
                numbers[i] = _ratios(cells)
                continue
            read = read_numbers(
                cells,
                partial(self.place, i, rows),
                decimal=self.options.decimal,
                likely=self.body.decimal,
                letter_codes=self.layout.hint.coded,
            )
            numbers[i] = read.values
            self.percent |= i == value and read.percent
        return numbers

    def _days(self, column: int | None) -> tuple[NDArray[np.int32], pa.Array | None]:
        """The days, and the rows that have one if some do not."""
        if column in self._dated:
            return self._dated[column]
        rows = None
        if column is None:
            days = np.busday_offset(_FIRST_MADE_UP_DAY, np.arange(self.n_rows)).astype(np.int32)
        else:
            where = f"{self.sheet.where}, column {self.names[column] or column + 1!r}"
            cells = self.body.columns[column]
            if self.layout.year_month:
                units = [as_text(self.body.columns[i]) for i in (*self.layout.year_month, column)]
                cells = pc.binary_join_element_wise(*units, "-")
            days, self.spelling = read_dates(cells, where, self.options.date_format)
            if days.min(initial=0) == NO_DAY:
                dated = np.flatnonzero(days != NO_DAY)
                self._excuse(np.flatnonzero(days == NO_DAY), dated, column)
                days, rows = days[dated], pa.array(dated)
        self._dated[column] = days, rows
        return days, rows

    def _excuse(self, undated: NDArray[np.int64], dated: NDArray[np.int64], column: int) -> None:
        """A row without a date may be a note or a total, but not a day whose date is spoilt."""
        blocks = [block for block in self.layout.blocks if block.date == column]
        values = [i for b in blocks for i in (*b.parts.values(), *b.channels.values())]
        totals = []
        for row, date, cells in self._undated_rows(undated, column, values):
            if not any(map(is_number, cells)):
                continue
            outside = len(dated) and not dated[0] < row < dated[-1]
            label = re.search(r"[^\W\d]{3}", date) and not re.search(r"\d.*\b\d", date)
            if not len(dated) or not (label or (outside and not date)):
                problem = self._date_problem(date, others_dated=len(dated) > 0)
                raise InputError(f"{self.place(column, None, row)}: {problem}.")
            totals.append(self.body.place(row) + (f" ({date[:20]!r})" if date else ""))
        if totals:
            more = f" and {len(totals) - 3:,} more" if len(totals) > 3 else ""
            warn(f"{self.sheet.where}: skipped {', '.join(totals[:3])}{more}, for want of a date.")

    def _date_problem(self, cell: str, others_dated: bool) -> str:
        problem = f"{cell[:40]!r} is not a date" if cell else "the row has no date"
        if self.options.date_format:
            return f"{problem} in the format {self.options.date_format}"
        if not cell:
            return problem
        if others_dated:
            return f"{problem} like the others ({self.spelling})"
        return f"{problem}. Describe the dates, as in {option('date_format', '%d%m%Y')}"

    def _undated_rows(
        self, rows: NDArray[np.int64], date: int, values: list[int]
    ) -> Iterator[tuple[int, str, list[str]]]:
        for start in range(0, len(rows), 1000):
            some = rows[start : start + 1000]
            texts = [as_text(self.body.columns[i].take(some)).to_pylist() for i in (date, *values)]
            for row, (cell, *cells) in zip(some.tolist(), zip(*texts, strict=True), strict=True):
                yield row, cell, cells

    def _series_names(
        self, days: NDArray[np.int32], rows: pa.Array | None
    ) -> pa.ChunkedArray | None:
        """Where dates repeat, a column of text that tells their rows apart names the series."""
        if self.series is None and self.layout.texts and 1.2 * len(np.unique(days)) < len(days):
            for column in self.layout.texts:
                codes = encoded(self._cells(column, rows)).indices.to_numpy().astype(np.int64)
                if len(np.unique(codes << 32 | days.view(np.uint32))) == len(days):
                    self.series = column
                    break
        return None if self.series is None else self._cells(self.series, rows)

    def described(self) -> dict[str, Any]:
        block = self.layout.blocks[0]
        used = {"date": block.date, "series": self.series, **block.parts, **block.channels}
        if self.layout.wide and len(self.layout.blocks) > 1:
            del used["value"]
        return {
            "columns": {use: self.names[i] for use, i in used.items() if i is not None},
            "dates": "made up" if block.date is None else self.spelling,
            "decimal": self.options.decimal or self.body.decimal or ".",
        }

    def has_times(self) -> bool:
        if any(name.lower() == "time" for name in self.names):
            return True
        column = self.layout.blocks[0].date
        if column is None or pa.types.is_date(self.body.columns[column].type):
            return False
        cells = as_text(self.body.columns[column][:20]).to_pylist()
        return any(_CLOCK.search(c.replace("00:00:00", "")) for c in cells)


def _repeats_a_day(piece: Piece) -> bool:
    same = piece.columns[DAY][1:] == piece.columns[DAY][:-1]
    same[np.cumsum(piece.lengths[:-1]) - 1] = False
    return bool(same.any())


def _ratios(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """`2`, `2:1`, `2/1` and `2 for 1` are all two new shares for an old one."""
    number = r"\d+(?:\.\d+)?"
    pattern = rf"^(?P<new>{number})(?:[ -]*(?::|/|for)[ -]*(?P<old>{number}))?$"
    pairs = pc.extract_regex(pc.replace_substring(as_text(cells), ",", "."), pattern)
    new, old = (pc.struct_field(pairs, name) for name in ("new", "old"))
    old = pc.if_else(pc.equal(old, ""), "1", old)
    return pc.divide(new.cast(pa.float64()), old.cast(pa.float64()))


def _array(values: pa.ChunkedArray) -> NDArray[Any]:
    """Without a copy, where there is one chunk."""
    one = values.chunk(0) if values.num_chunks == 1 else values
    return one.to_numpy(zero_copy_only=False)


def _is_empty(values: pa.ChunkedArray) -> bool:
    usable = (pc.any(pc.is_finite(part)).as_py() for part in (values[:100], values))
    return not any(usable)
