"""Parse every block of every table into the store. This is the first of two passes."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from globalvol.core.clock import DAY, MINUTE
from globalvol.core.errors import InputError, nearest, option, warn
from globalvol.core.progress import progress
from globalvol.data.reading.pipeline import warn_of_lookalikes
from globalvol.intraday.columns import NUMBERS, Layout, find_layout
from globalvol.intraday.options import RealizeOptions
from globalvol.intraday.session import session_of
from globalvol.intraday.stamps import MarketTimes, StampReader
from globalvol.intraday.store import Rows
from globalvol.intraday.ticks import CORRECTED, IRREGULAR, ROW, Feed, TickStore
from globalvol.io.read_options import ReadOptions
from globalvol.io.tables.numbers import read_numbers
from globalvol.io.tables.paths import paths_of
from globalvol.io.tables.sheet import Body, Sheet, Use, coded_names, qualified
from globalvol.io.tables.sources import StoredTable, TableReader, blamed_on

BLOCK_BYTES = 2**24
# Regular, automatic, intermarket sweep and odd lot, as in the R package highfrequency.
_REGULAR_SALE = re.compile(r"[@0]?(E|F?I?)")
_FIELDS = {"price": "price", "bid": "price", "open": "other", "ask": "other", "size": "size"}


def ingest(source: Any, store: TickStore, options: RealizeOptions) -> str:
    """Fill and seal the store, and return the source's name for messages."""
    paths = paths_of(source)
    name = "the data" if paths is None else f"{len(paths):,} files"
    seen: set[str] = set()
    given = ReadOptions(decimal=options.decimal, encoding=options.encoding, sheet=options.sheet)
    with progress("Reading", len(paths or [source])) as step:
        for each in paths or [source]:
            with blamed_on(each if paths else name):
                for table in TableReader(given, BLOCK_BYTES).tables(each):
                    name = name if paths and len(paths) > 1 else table.where
                    for names in _add_table(table, store, options):
                        seen.update(names)
                        step(0, note=f"{store.n_rows:,} rows")
            step()
    if missing := [each for each in options.series if each not in seen]:
        close = nearest(missing[0], seen)
        raise InputError(f"{option('series', missing[0])}: {name} has no such series.{close}")
    if not store.n_rows:
        raise InputError(f"{name} has no rows of prices.")
    warn_of_lookalikes(list(store.series), name)
    store.seal()
    return name


def _add_table(
    table: StoredTable, store: TickStore, options: RealizeOptions
) -> Iterator[list[str]]:
    """Add a table to the store a block at a time, and yield the series that each block holds."""
    blocks = table.sheets()
    first = next((sheet for sheet in blocks if sheet.sample(0)), None)
    if first is None:
        warn(f"{table.where} has no rows.")
        return
    layout = find_layout(first, options)

    def every_stamp() -> Iterator[pa.Array]:
        return (_flat(s.load({layout.stamp: "text"}), layout.stamp) for s in table.sheets())

    reader = StampReader(table.where, options, every_stamp)
    for sheet in chain([first], blocks):
        body = sheet.load(_uses(layout))
        if len(body.columns[layout.stamp]):
            times = None if layout.time is None else _flat(body, layout.time)
            stamps = reader.read(_flat(body, layout.stamp), times, body.place)
            yield from _add_block(sheet, body, layout, stamps, store, options)


def _uses(layout: Layout) -> dict[int, Use]:
    uses: dict[int | None, Use] = {layout.stamp: "text", layout.time: "text", layout.series: "name"}
    uses |= dict.fromkeys(layout.qualifiers, "name")
    for parts in layout.groups.values():
        uses |= {i: "number" if part in NUMBERS else "name" for part, i in parts.items()}
    return {i: use for i, use in uses.items() if i is not None}


def _flat(body: Body, column: int) -> pa.Array:
    cells = body.columns[column].combine_chunks()
    return cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells


def _add_block(
    sheet: Sheet,
    body: Body,
    layout: Layout,
    stamps: MarketTimes,
    store: TickStore,
    options: RealizeOptions,
) -> Iterator[list[str]]:
    kind = "bars" if options.bar_stamp and layout.kind != "quotes" else layout.kind
    feed = Feed(kind, session_of(options, stamps.zone, layout.taq), stamps.zone)
    days = feed.session.days_of(stamps.wall, late=options.bar_stamp == "end")

    def number(name: str) -> int:
        if options.series and name not in options.series:
            return -1
        known = store.feeds.setdefault(name, feed)
        if (known.kind, known.session) != (feed.kind, feed.session):
            raise InputError(
                f"{sheet.where} has {feed.kind} of {name} ({feed.session}), but another table has "
                f"its {known.kind} ({known.session}). Give files of one kind, and quotes that "
                f"go with trades as {option('quotes')}."
            )
        return store.series.setdefault(name, len(store.series))

    for group, parts in layout.groups.items():
        rows = _rows(sheet, body, parts, store, options)
        rows["time"] = stamps.wall - days * DAY
        rows["offset"] = 0 if stamps.offset is None else stamps.offset // MINUTE
        names, codes = [group], np.zeros(len(rows), np.int32)
        if layout.series is not None:
            names, codes = coded_names(body.columns[layout.series])
        for column in layout.qualifiers:
            names, codes = qualified((names, codes), coded_names(body.columns[column]))
        priced = ~np.isnan(rows["price"])  # an empty cell is no observation
        if "" in names and (nameless := priced & (codes == names.index(""))).any():
            place = body.place(int(nameless.argmax()))
            raise InputError(f"{sheet.where}, {place}: the series has no name.")
        series = np.array([number(name) if name else -1 for name in names])[codes]
        keep = priced & (series >= 0)
        store.add(series[keep], days[keep], rows if keep.all() else rows.compress(keep))
        yield names


def _rows(
    sheet: Sheet, body: Body, parts: dict[str, int], store: TickStore, options: RealizeOptions
) -> Rows:
    def place(column: int, row: int) -> str:
        return f"{sheet.where}, {body.place(row)}, column {sheet.header.fields[column]!r}"

    def numbers(column: int) -> NDArray[np.float64]:
        at, cells = partial(place, column), body.columns[column]
        read = read_numbers(cells, at, decimal=options.decimal, likely=body.decimal)
        return read.values.to_numpy()

    def mapped(part: str, meaning: Callable[[str], int]) -> NDArray[np.int64]:
        cells, codes = coded_names(body.columns[parts[part]])
        return np.array([meaning(cell) for cell in cells])[codes]

    rows = np.zeros(len(next(iter(body.columns.values()))), ROW)
    rows["other"] = np.nan
    for part in parts.keys() & _FIELDS:
        with np.errstate(over="ignore"):
            rows[_FIELDS[part]] = numbers(parts[part])
    if "exchange" in parts:
        known = store.exchanges
        rows["exchange"] = mapped("exchange", lambda name: known.setdefault(name, len(known)))
    if "condition" in parts:
        odd = mapped("condition", lambda code: not _REGULAR_SALE.fullmatch(code.replace(" ", "")))
        rows["flag"] = IRREGULAR * odd
    if "correction" in parts:
        rows["flag"][numbers(parts["correction"]) > 0] = CORRECTED
    return rows
