"""`globalvol prepare`: read, check and clean, with a report of what changed."""

import argparse
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from globalvol.cli.reading import add_read_flags, options_from_flags
from globalvol.errors import InputError, nearest, warn
from globalvol.output import refuse_overwriting
from globalvol.tables import check_table_path, write_table

if TYPE_CHECKING:
    from globalvol.data.panel import Panel

_REPAIRS = ("halts", "unit-slips", "spikes", "splits")
_LOOKS_AHEAD = (
    "Repairs judge a day by the days after it, and may remove real moves. A backtest on the "
    "repaired data understates risk."
)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "globalvol prepare",
        description="Read, check and clean price files. Writes `series, date, return` in percent "
        "log returns,\nwith any other channels, and a report of every finding and change.",
        epilog="example:\n  globalvol prepare prices/ --out clean.parquet --repair unit-slips",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("files", nargs="+", metavar="FILE", help="files, folders or globs, or -")
    parser.add_argument(
        "--out", required=True, metavar="FILE", help=".parquet, .csv or .xlsx; - for CSV on stdout"
    )
    parser.add_argument(
        "--report",
        metavar="FILE",
        help=".csv, .xlsx, .parquet or .html (default: NAME-report.csv beside the output)",
    )
    parser.add_argument(
        "--repair",
        action="append",
        default=[],
        metavar="WHAT",
        help=f"{', '.join(_REPAIRS)} or all; repeatable. These use later days",
    )
    add_read_flags(parser)
    return parser


def main(arguments: Sequence[str]) -> None:
    flags = _parser().parse_args(arguments)
    repairs, report = _repairs(flags.repair), _report_path(flags.out, flags.report)

    from globalvol.data.checks import check
    from globalvol.data.findings import CHECKS
    from globalvol.data.prepared import counts, findings_table, write_panel
    from globalvol.data.read import read_checked
    from globalvol.data.repairs import repair

    panel, findings = read_checked(flags.files, options_from_flags(flags))
    for target in filter(None, (flags.out, report)):
        refuse_overwriting(target, [*panel.provenance["files"], *filter(None, [flags.labels])])
    notes = []
    if repairs:
        panel, changes = repair(panel, repairs)
        if not panel.n_rows:
            raise InputError(f"The repairs leave nothing of {panel.source}: its prices never move.")
        findings = [each for each in findings if CHECKS[each.check].action] + changes + check(panel)
        notes = [_LOOKS_AHEAD] if any(len(change.days) for change in changes) else []
    table = findings_table(findings)

    write_panel(panel, flags.out)
    if report and Path(report).suffix.lower() == ".html":
        from globalvol.report.preparation import preparation_page

        preparation_page(panel, table, notes).write(report)
    elif report:
        write_table(table, report)

    log = logging.getLogger("globalvol")
    for problem, action, cases, series in counts(table).itertuples(index=False):
        log.info("%s", f"{cases:8,} in {series:6,} series  {problem}: {action}")
    for note in notes:
        warn(note)
    _warn_if_unit_is_unclear(panel, flags.out)
    if flags.out != "-":
        size = f"{(panel.lengths > 0).sum():,} series, {panel.n_rows:,} rows"
        log.info("Wrote %s (%s) and %s.", flags.out, size, report)


def _repairs(given: list[str]) -> list[str]:
    names = [name.strip() for each in given for name in each.split(",")]
    for name in names:
        if name not in (*_REPAIRS, "all"):
            choices = f"{', '.join(_REPAIRS)} or all.{nearest(name, _REPAIRS)}"
            raise InputError(f"--repair {name}: choose {choices}")
    return list(_REPAIRS) if "all" in names else names


def _report_path(out: str, report: str | None) -> str | None:
    check_table_path(out)
    if report is None:
        return None if out == "-" else str(Path(out).with_name(f"{Path(out).stem}-report.csv"))
    if Path(report).suffix.lower() != ".html":
        check_table_path(report)
    if Path(report).resolve() == Path(out).resolve():
        raise InputError("--out and --report name the same file.")
    return report


def _warn_if_unit_is_unclear(panel: "Panel", out: str) -> None:
    from globalvol.data.reading.meaning import reads_as_percent

    if Path(out).suffix.lower() != ".parquet" and not reads_as_percent(panel):
        warn(
            "These returns are so small that they look like fractions. Read the output with "
            "--unit percent, or write .parquet, which records its unit."
        )
