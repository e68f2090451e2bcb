"""Files and frames to a `Panel`. `io.tables` finds the cells, and `reading` says what they mean."""

import logging
import os
from dataclasses import replace
from typing import Any

import numpy as np

from globalvol.core.dates import iso
from globalvol.core.errors import InputError, option, warn
from globalvol.core.panel import RANGE, Panel
from globalvol.data.checks.findings import Finding
from globalvol.data.reading.labels import Labels
from globalvol.data.reading.pipeline import chosen_names, load
from globalvol.io.read_options import ReadOptions, read_options
from globalvol.io.tables.other_tables import read_table


def read(source: Any, **options: Any) -> Panel:
    """Daily prices or returns as a `Panel` of percent log returns.

    `source` is a file, folder or glob, a list of them, `-` for standard input, an open file, a
    pandas or polars frame or series, an Arrow table or a NumPy array. The options are those of
    `ReadOptions`, and are needed only where the data is ambiguous: then `InputError` names the
    one to give. What was detected is logged, and kept in `Panel.provenance`.

        read("prices.csv")
        read(frame, kind="simple-returns", unit="percent", series=["AAPL", "MSFT"])
    """
    panel, findings = read_checked(source, read_options(options))
    if findings:
        lines = [finding.summary() for finding in findings]
        text = f" {lines[0]}." if len(lines) == 1 else "\n  ".join([":", *lines])
        warn(f"{panel.source} has{text}")
    return panel


def read_checked(source: Any, options: ReadOptions) -> tuple[Panel, list[Finding]]:
    """As `read`, but with every finding of the data checks in place of a warning."""
    labels = None
    if options.labels is not None:
        is_path = isinstance(options.labels, str | os.PathLike)
        where = str(options.labels) if is_path else "the labels"
        labels = Labels(read_table(options.labels), where)
    if isinstance(source, Panel):
        return _narrowed(source, options, labels), []
    panel, findings = load(source, options, labels)
    logging.getLogger("globalvol").info("%s", _described(panel))
    _warn_of_guesses(panel, options)
    if panel.facts and (refusals := list(filter(None, panel.facts.refusal))):
        warn(f"{panel.source}: {len(refusals):,} series left empty. {refusals[0]}")
    return panel, findings


def _narrowed(panel: Panel, options: ReadOptions, labels: Labels | None) -> Panel:
    for name in options.features:
        if name not in panel.channels:
            raise InputError(f"{option('features', name)}: {panel.source} has no such channel.")
    if options.adjusted and panel.facts:
        panel = replace(
            panel, facts=panel.facts._replace(unadjusted=np.zeros(len(panel), np.bool_))
        )
    if options.trust:
        panel = replace(panel, trusted=panel.trusted.union(options.trust))
    if options.close_only:
        panel = panel.only(name for name in panel.channels if name not in RANGE)
    if options.series or labels:
        panel = panel.select(chosen_names(panel.names, options.series, labels, panel.source))
    return replace(panel, labels={**panel.labels, **labels.of(panel.names)}) if labels else panel


def _described(panel: Panel) -> str:
    detected, columns = panel.provenance, panel.provenance["columns"]
    values = (detected["kind"] or "no returns").replace("-", " ")
    if detected["kind_assumed"]:
        values = values.replace("log returns", "log returns (assumed)")
    if detected["unit"]:
        values += (
            f" {'as fractions' if detected['unit'] == 'fraction' else 'in ' + detected['unit']}"
        )
    values += f" from {columns['value']!r}" if columns.get("value") else ""
    for part in ("previous", "factor", "divisor", "splits", "delisting"):
        values += f" and {columns[part]!r}" if part in columns else ""
    parts = [values]
    if others := [name for name in panel.channels if name not in ("return", "rv")]:
        parts.append(f"with {', '.join(others)}")
    if detected["rv_unit"]:
        parts.append(f"realized variance from {columns['rv']!r} ({detected['rv_unit']} squared)")
    if detected["dates"] not in ("", "year first", "month names"):
        parts.append(f"dates {detected['dates']}")
    if detected["decimal"] == ",":
        parts.append("decimal commas")
    span = f"{iso(panel.days.min())} to {iso(panel.days.max())}"
    return f"Read {panel.source}: {len(panel):,} series, {span}; {'; '.join(parts)}."


def _warn_of_guesses(panel: Panel, options: ReadOptions) -> None:
    detected = panel.provenance
    if detected["dates"] == "made up" and detected["files"]:
        warn(f"{panel.source} has no dates. Its rows were taken as weekdays, the oldest first.")
    if detected["kind"] == "prices" and options.unit:
        warn(f"{panel.source} holds prices, so {option('unit', options.unit)} has no effect.")
