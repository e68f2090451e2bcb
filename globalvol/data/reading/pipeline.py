"""The stages in turn: any source to a `Panel` and what was found in it."""

import os
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from globalvol.core.dates import iso
from globalvol.core.errors import InputError, nearest, option, warn
from globalvol.core.panel import RANGE, Panel
from globalvol.data.checks.findings import Finding, merged
from globalvol.data.checks.inspection import check, mend
from globalvol.data.reading.assemble import assemble
from globalvol.data.reading.extract import Extract
from globalvol.data.reading.files import extracts_of
from globalvol.data.reading.hints import Hint
from globalvol.data.reading.labels import Labels
from globalvol.data.reading.meaning import decide
from globalvol.data.reading.not_prices import negative_values, not_prices
from globalvol.data.reading.pieces import VALUE, Piece
from globalvol.data.reading.quotes import Quotes, in_threads
from globalvol.data.reading.series_facts import last_day_of, tables_of, with_facts
from globalvol.data.reading.variances import scale_variance
from globalvol.io.read_options import ReadOptions
from globalvol.io.tables.paths import paths_of

FORMAT_VERSION = 1  # of `Panel.provenance`, which runs and checkpoints store


def load(source: Any, options: ReadOptions, labels: Labels | None) -> tuple[Panel, list[Finding]]:
    files = paths_of(source, any_format=bool(options.reader))
    if files and options.labels and len(files) > 1:
        files = [file for file in files if not _same_file(file, options.labels)]
    where = _describe(source, files)
    extracts = extracts_of(source, files, options, where)
    detected = next(each.detected for each in extracts if each.detected)
    timed = any(each.timed for each in extracts)
    names = list(dict.fromkeys(n for each in extracts for p in each.pieces for n in p.names))
    if not any(piece.lengths.any() for each in extracts for piece in each.pieces):
        raise InputError(f"{where} has column names, but no rows of data.")
    names, file_end = chosen_names(names, options.series, labels, where), last_day_of(extracts)
    warn_of_lookalikes(names, where)

    groups = _by_hint(extracts, names, where)
    tables = tables_of(extracts)
    del extracts
    panels, findings, meanings = [], [], []
    for hint, (pieces, some) in groups.items():
        quotes = Quotes(pieces, some)
        alone = {name for name in some if name in tables and tables[name].alone}
        meaning = decide(quotes, hint, options, where, alone) if VALUE in quotes.columns else None
        refusals = dict(meaning.refusals) if meaning else {}
        if meaning and meaning.kind == "prices" and not options.kind:
            refusals = not_prices(quotes, {name: each.heading for name, each in tables.items()})
        if meaning and meaning.kind != "prices" and hint.kind in ("prices", None):
            quotes.columns = [name for name in quotes.columns if name not in RANGE]
        panel, found = assemble(quotes, meaning)
        _refuse_wholesale_conflicts(merged(found), panel, timed, where)
        refusals = negative_values(found) | refusals
        panels.append(with_facts(panel, meaning, tables, refusals, options, file_end))
        findings += found
        meanings.append(meaning)
    panel = panels[0] if len(panels) == 1 else Panel.concat(panels).select(names)

    chunks = list(panel.chunks(2**18))
    for found in in_threads(lambda c: mend(c) + check(c), chunks):
        findings += found
    findings = merged(findings)
    if not panel.n_rows:
        raise InputError(f"{where} {_why_empty(panel, findings)}")
    known = [meaning for meaning in meanings if meaning]
    provenance = {
        "format_version": FORMAT_VERSION,
        "files": [file for file in files or [] if file != "-"],
        "kind": " and ".join(dict.fromkeys(m.kind for m in known)) or None,
        "unit": " and ".join(dict.fromkeys(m.unit for m in known if m.unit)) or None,
        "kind_assumed": any(m.assumed for m in known),
        "rv_unit": scale_variance(panel, findings, options, where),
        **detected,
        "notes": {finding.check: finding.summary() for finding in findings},
    }
    labelled = labels.of(names) if labels else {}
    return replace(panel, labels=labelled, source=where, provenance=provenance), findings


def chosen_names(
    names: Sequence[str], wanted: Sequence[str], labels: Labels | None, where: str
) -> list[str]:
    """The series to keep, in the order that the panel will have."""
    if not wanted:
        return labels.order(names, where) if labels else list(names)
    known = set(names)
    picked = [n for each in wanted for n in ([each] if each in known else each.split(","))]
    picked = list(dict.fromkeys(name.strip() for name in picked))
    for name in picked:
        if name not in known:
            raise InputError(f"{where} has no series {name!r}.{nearest(name, names)}")
    return picked


def warn_of_lookalikes(names: Sequence[str], where: str) -> None:
    seen: dict[str, str] = {}
    for name in names:
        first = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if first != name:
            warn(f"{where} has both {first!r} and {name!r}, which were read as two series.")
            return


def _same_file(first: str, second: Any) -> bool:
    return isinstance(second, str | os.PathLike) and Path(first).resolve() == Path(second).resolve()


def _describe(source: Any, files: list[str] | None) -> str:
    if files is None:
        return "the data"
    named = [os.fspath(s) for s in (source if isinstance(source, list | tuple) else [source])]
    more = f" and {len(named) - 1:,} more" if len(named) > 1 else ""
    return ("standard input" if named[0] == "-" else named[0]) + more


def _by_hint(
    extracts: list[Extract], names: list[str], where: str
) -> dict[Hint, tuple[list[Piece], list[str]]]:
    """Files that describe their values alike are judged together, which makes detection surer."""
    pieces: dict[Hint, list[Piece]] = defaultdict(list)
    for each in extracts:
        pieces[each.hint] += [piece for piece in each.pieces if piece.lengths.any()]
    groups, taken = {}, set[str]()
    for hint, some in pieces.items():
        present = {name for piece in some for name in piece.names}.intersection(names)
        if shared := present & taken:
            raise InputError(
                f"{where}: the files that hold {min(shared)} describe its values differently, as "
                "with prices in one and returns in another. Give their columns the same names."
            )
        taken |= present
        if present:
            groups[hint] = some, present
    if not groups:
        raise InputError(f"{where} has no rows for {names[0]}.")
    next(iter(groups.values()))[1].update(set(names) - taken)  # series without rows
    return {hint: (some, [n for n in names if n in own]) for hint, (some, own) in groups.items()}


def _refuse_wholesale_conflicts(
    findings: list[Finding], panel: Panel, timed: bool, where: str
) -> None:
    """A few conflicts cost their rows. Many mean that the rows are not one a day."""
    found = [finding for finding in findings if finding.check in ("conflict", "lost-date")]
    count = sum(len(finding.days) for finding in found)
    if count < max(
        (0.2 if timed else 0.5) * (panel.n_rows + count), 1 if timed and panel.n_rows < 3 else 3
    ):
        return
    example = f"{found[0].series[0]} has several values on {iso(found[0].days[0])}"
    if timed:
        raise InputError(
            f"{where} looks intraday: {example}. Forecasts need a row a day; "
            "`globalvol realize` turns trades or bars into daily measures."
        )
    raise InputError(
        f"{where}: {example}, and so on for {count:,} dates. If a column tells the "
        f"series apart, name it with {option('series_column')}. Without one, files of the same "
        f"name are one series. If the dates are in another column, give {option('date_column')}."
    )


def _why_empty(panel: Panel, findings: list[Finding]) -> str:
    if panel.facts and (refusals := list(filter(None, panel.facts.refusal))):
        return f"cannot be forecast. {refusals[0]}"
    cause = f"It has {findings[0].summary()}" if findings else "A return needs two prices"
    return f"has too few usable values. {cause}."
