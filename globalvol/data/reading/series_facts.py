"""What the tables say of each series beyond its rows, which the `Panel` keeps as its facts."""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from globalvol.core.dates import NO_DAY, to_day
from globalvol.core.facts import SeriesFacts
from globalvol.core.panel import Panel
from globalvol.data.reading.extract import Extract
from globalvol.data.reading.meaning import Meaning
from globalvol.data.reading.pieces import DAY
from globalvol.io.read_options import ReadOptions
from globalvol.io.tables.synonyms import role


class SourceTable(NamedTuple):
    """The table that a series came from."""

    heading: str  # of its values, unless each column is a series
    adjusted: bool  # it names adjusted prices, or has a column that adjusts them
    alone: bool  # it holds no other series
    stored: Mapping[str, Any]


def tables_of(extracts: list[Extract]) -> dict[str, SourceTable]:
    """By series. One that is spread over tables is adjusted only if they all are."""
    tables: dict[str, SourceTable] = {}
    for each in extracts:
        columns = each.detected.get("columns", {})
        heading, names = columns.get("value", ""), {n for p in each.pieces for n in p.names}
        adjusters = {"factor", "divisor", "splits", "inverse splits"} & columns.keys()
        adjusted = role(heading) == "adjusted" or bool(adjusters)
        table = SourceTable(heading, adjusted, len(names) == 1, each.hint.stored)
        tables |= {name: table for name in names if name not in tables or not adjusted}
    return tables


def last_day_of(extracts: list[Extract]) -> int:
    """Find the last date of any row, with a value or without. Future dates are a template's."""
    pieces = [piece for each in extracts for piece in each.pieces if DAY in piece.columns]
    lasts = [int(piece.columns[DAY].max(initial=NO_DAY)) for piece in pieces]
    today = to_day(datetime.date.today())
    return max((last for last in lasts if last <= today), default=int(NO_DAY))


def with_facts(
    panel: Panel,
    meaning: Meaning | None,
    tables: Mapping[str, SourceTable],
    refusals: Mapping[str, str],
    options: ReadOptions,
    file_end: int,
) -> Panel:
    """The panel with its facts filled in, and without the rows of refused series."""
    facts = panel.facts or SeriesFacts.unknown(len(panel))
    prices = meaning is not None and meaning.kind == "prices"
    facts.maybe_simple[:] = meaning is not None and meaning.assumed
    # A series' own last rows may be filler, so only empty rows and other series show a later end.
    facts.file_end[(panel.last_days() < file_end) | (len(tables) > len(panel))] = file_end
    for i, name in enumerate(panel.names):
        facts.refusal[i] = refusals.get(name, "")
        if table := tables.get(name):
            facts.unadjusted[i] |= table.stored.get("unadjusted", prices and not table.adjusted)
            for fact, value in table.stored.get("series", {}).get(name, {}).items():
                getattr(facts, fact)[i] = value
    facts.unadjusted[:] &= not options.adjusted
    stored = {check for table in tables.values() for check in table.stored.get("trusted", ())}
    panel = replace(panel, facts=facts, trusted=frozenset({*options.trust, *stored}))
    return panel.where(np.repeat(facts.refusal == "", panel.lengths)) if refusals else panel
