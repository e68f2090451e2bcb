"""`globalvol prepare`: read, check and clean, with a report of what changed."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from globalvol.cli.parser import Parser, options_of
from globalvol.core.errors import InputError, check_choice, warn
from globalvol.core.messages import log
from globalvol.core.progress import progress
from globalvol.io.destinations import STDOUT, announce, refuse_overwriting, suffix
from globalvol.io.output import together
from globalvol.io.read_options import ReadOptions, read_options
from globalvol.io.write_table import check_table_path, write_table

if TYPE_CHECKING:
    from globalvol.core.panel import Panel

_DESCRIPTION = """\
Read, check and clean price files. Writes `series, date, return` in percent log returns,
with any other channels, and a report of every finding and change."""
_EXAMPLES = ("prepare prices/ --out clean.parquet --repair unit-slips",)
_REPAIRS = ("halts", "unit-slips", "spikes", "splits")
_LOOKS_AHEAD = (
    "Repairs judge a day by the days after it, and may remove real moves. A backtest on the "
    "repaired data understates risk."
)


def _parser() -> Parser:
    parser = Parser("prepare FILE... --out FILE [options]", _DESCRIPTION, _EXAMPLES)
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="files, folders or globs, or -")
    add("--out", required=True, metavar="FILE", help=".csv, .parquet, .xlsx, or - for stdout")
    add(
        "--report",
        metavar="FILE",
        help=".csv, .xlsx, .parquet or .html (default: NAME-report.csv beside the output)",
    )
    add(
        "--repair",
        action="append",
        default=[],
        metavar="WHAT",
        help=f"{', '.join(_REPAIRS)} or all; repeatable. These use later days",
    )
    parser.add_read_options()
    return parser


def main(arguments: Sequence[str]) -> None:
    flags = _parser().parse(arguments)
    check_table_path(flags.out)
    repairs, report = _repairs(flags.repair), _report_path(flags.out, flags.report)

    from globalvol.data.checks.findings import CHECKS
    from globalvol.data.checks.inspection import check
    from globalvol.data.checks.repairs import repair
    from globalvol.data.prepared import counts, findings_table, write_panel
    from globalvol.data.read import read_checked

    with progress("Checking"):
        panel, findings = read_checked(flags.files, read_options(options_of(flags, ReadOptions)))
        inputs = [*panel.provenance["files"], *filter(None, [flags.labels])]
        refuse_overwriting([flags.out, report], inputs)
        notes = []
        if repairs:
            panel, changes = repair(panel, repairs)
            if not panel.n_rows:
                raise InputError(f"The repairs leave nothing of {panel.source}: no price moves.")
            findings = [each for each in findings if CHECKS[each.check].action]
            findings += changes + check(panel)
            notes = [_LOOKS_AHEAD] if any(len(change.days) for change in changes) else []
        table = findings_table(findings)

    with together():
        write_panel(panel, flags.out)
        if report and suffix(report) == ".html":
            from globalvol.report.preparation import preparation_page

            preparation_page(panel, table, notes).write(report)
        elif report:
            write_table(table, report)

    for problem, action, cases, series in counts(table).itertuples(index=False):
        log.info("%s", f"{cases:8,} in {series:6,} series  {problem}: {action}")
    if table.empty:
        log.info("The checks found nothing.")
    for note in notes:
        warn(note)
    _warn_if_unit_is_unclear(panel, flags.out)
    size = f"{(panel.lengths > 0).sum():,} series, {panel.n_rows:,} rows"
    announce([flags.out, report], f" ({size})")


def _repairs(given: list[str]) -> list[str]:
    names = [name.strip() for each in given for name in each.split(",")]
    for name in names:
        check_choice("--repair", name, (*_REPAIRS, "all"))
    return list(_REPAIRS) if "all" in names else names


def _report_path(out: str, report: str | None) -> str | None:
    if report is None:
        return None if out == STDOUT else str(Path(out).with_name(f"{Path(out).stem}-report.csv"))
    check_table_path(report, ".html")
    return report


def _warn_if_unit_is_unclear(panel: "Panel", out: str) -> None:
    from globalvol.data.reading.meaning import reads_as_percent

    if suffix(out) != ".parquet" and not reads_as_percent(panel):
        warn(
            "These returns are so small that they look like fractions. Read the output with "
            "--unit percent, or write .parquet, which records its unit."
        )
