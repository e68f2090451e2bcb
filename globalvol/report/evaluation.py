"""Show an evaluation as a page, as a folder of tables, and in the terminal."""

import os
from functools import cached_property
from pathlib import Path

import pandas as pd

from globalvol.evaluation.result import Evaluation
from globalvol.evaluation.scores import score_title
from globalvol.report import evaluation_plots as plots
from globalvol.report import evaluation_tables as tables
from globalvol.report.elements import Table
from globalvol.report.evaluation_verdict import Ranking
from globalvol.report.folder import Files, write_folder
from globalvol.report.latex import to_latex
from globalvol.report.page import Page
from globalvol.report.terminal import print_conclusion, print_table, say
from globalvol.report.wording import SIMULATED, Conclusion

LARGE_TABLES = ("scores", "daily", "series_confidence_sets", "series_comparisons")
_MAX_GROUPS = 50  # a label with more values is an identifier, not a grouping
_TESTS = (
    "Diebold-Mariano tests allow for autocorrelation. Across series, losses are first averaged "
    "within each date, because series move together. Tests are not corrected for their number; "
    "confidence sets are."
)
_TAIL_TESTS = (
    "One series has few exceedances, so its own tests of a tail loss are rough. When it has next "
    "to none, they favour the milder VaR. Trust the tests across series more."
)


class EvaluationReport:
    """The report of an evaluation: a verdict, tables of scores and tests, and plots.

    Args:
        result: What `gv.evaluate` returned.

    Example:
        >>> result = gv.evaluate(["ewma", "hs"], "prices.csv", start="2023-01-01")
        >>> gv.EvaluationReport(result).write("comparison")
        >>> from pathlib import Path
        >>> Path("comparison/report.html").exists(), Path("comparison/tables/summary.csv").exists()
        (True, True)
    """

    def __init__(self, result: Evaluation) -> None:
        self._result, self._ranking = result, Ranking(result)
        self._has_seeds = len(result.groups) < len(result.row_counts)

    def verdict(self) -> Conclusion:
        return self._ranking.verdict()

    def print(self) -> None:
        say(self._subtitle(), "aside")
        print_conclusion(self.verdict())
        say()
        print_table(tables.summary_table(self._result))

    def page(self) -> Page:
        result = self._result
        page = Page(result.scoring.title, self._subtitle(), result.groups)
        page.conclusion(self.verdict())
        page.warnings([SIMULATED] * result.simulated + list(result.warnings))
        page.facts(
            {
                "Series": f"{result.scores['series'].nunique():,}",
                "Horizon": "1 day" if result.horizon == 1 else f"{result.horizon} days, no overlap",
                "Dates": f"{result.daily['date'].nunique():,}",
                "Models": f"{len(result.groups):,}",
            }
        )
        page.heading("Scores")
        page.add(tables.summary_table(result))
        if self._has_seeds:
            page.add(tables.seeds_table(result))
        self._add_tests(page)
        self._add_groups(page)
        self._add_forecasts(page)
        page.heading("Rows and method")
        page.add(tables.rows_table(result))
        findings = [f"The data has {finding}." for finding in result.findings]
        tests = [_TESTS, _TAIL_TESTS] if result.tails else [_TESTS]
        page.bullets([*result.notes, *findings, *result.scoring.loss_notes, *tests])
        return page

    def write(self, folder: str | os.PathLike[str], table_format: str = "csv") -> None:
        """Write `report.html`, with each of its tables as a file.

        The small tables go in `tables/`, each also as LaTeX. The large ones are Parquet. Tables
        that an earlier report left in the folder are removed.

        Args:
            folder: Where to write. It is made if need be.
            table_format: Of the small tables: 'csv', 'parquet' or 'xlsx'.
        """
        result = self._result
        files: Files = {}
        for frame, table in self._small_tables():
            files[f"tables/{table.name}.{table_format}"] = frame
            files[f"tables/{table.name}.tex"] = to_latex(table, f"Data: {self._subtitle()}")
        large = result.run_scores, result.daily, result.set_p_values, result.series_comparisons()
        files |= {f"{name}.parquet": frame for name, frame in zip(LARGE_TABLES, large, strict=True)}
        write_folder(Path(folder), "evaluation", self.page(), files, simulated=result.simulated)

    def _small_tables(self) -> list[tuple[pd.DataFrame, Table]]:
        """Pair each table as a program would read it with the same as a person would."""
        result, comparisons = self._result, self._ranking.comparisons
        pairs = [
            (result.summary().reset_index(), tables.summary_table(result)),
            (comparisons, tables.comparisons_table(comparisons)),
            (result.row_counts.reset_index(), tables.rows_table(result)),
        ]
        if result.tails:
            pairs.append((result.coverage(), tables.coverage_table(result)))
        if result.scoring.scores_density:
            pairs.append((result.calibration(), tables.calibration_table(result)))
        if len(self._sets):
            pairs.append((self._sets, tables.confidence_table(self._sets)))
        if self._has_seeds:
            pairs.append((result.runs().reset_index(), tables.seeds_table(result)))
        by_group = self._group_tables(self._ranking.loss)
        return [*pairs, *zip(self._groups.values(), by_group, strict=True)]

    @cached_property
    def _sets(self) -> pd.DataFrame:
        return self._result.confidence_sets()

    @cached_property
    def _groups(self) -> dict[str, pd.DataFrame]:
        labels = self._result.labels
        names = [name for name in labels if 1 < labels[name].nunique() <= _MAX_GROUPS]
        return {name: self._result.by(name) for name in (*names, "year")}

    def _group_tables(self, loss: str) -> list[Table]:
        return [tables.group_table(self._result, *each, loss) for each in self._groups.items()]

    def _subtitle(self) -> str:
        result = self._result
        first, last = result.daily["date"].agg(["min", "max"])
        label = " (simulated)" if result.simulated and "simulated" not in result.source else ""
        scored, dropped = result.row_counts.iloc[0][["scored", "dropped"]]
        return (
            f"{result.source}{label}, {first:%Y-%m-%d} to {last:%Y-%m-%d}: "
            f"{scored:,} rows scored, {dropped:,} dropped"
        )

    def _add_tests(self, page: Page) -> None:
        ranking = self._ranking
        if ranking.comparisons.empty:
            return
        page.heading("Is it chance?")
        rows = tables.from_the_side_of(ranking.models[0], ranking.comparisons)
        caption = (
            "Diebold-Mariano tests on the daily means across series. A negative difference favours "
            "the first model. The last two columns count series whose own test is significant."
        )
        page.add(tables.comparisons_table(rows[rows["loss"].isin(ranking.losses)], caption))
        with page.folded("Every pair and loss"):
            page.add(tables.comparisons_table(ranking.comparisons), max_rows=200)
        if len(self._sets):
            page.subheading("Model confidence sets")
            page.add(tables.confidence_table(self._sets))
            if self._sets["n_series"].max() > 1:
                page.add(tables.panel_set_table(self._sets))

    def _add_groups(self, page: Page) -> None:
        page.heading("By group")
        page.add(*self._group_tables(self._ranking.loss))
        for loss in self._ranking.losses[1:]:
            with page.folded(f"The same for {score_title(loss)}"):
                page.add(*self._group_tables(loss))

    def _add_forecasts(self, page: Page) -> None:
        result, ranked = self._result, self._ranking.models
        if len(ranked) > 1:
            page.heading("Over time")
            page.add(*plots.cumulative_plots(result, self._ranking.losses, ranked))
        if len((coverage := tables.coverage_table(result)).frame):
            page.heading("Calibration")
            page.add(coverage)
        if result.pit_counts:
            page.add(plots.tail_plot(result), plots.pit_plot(result))
            page.add(tables.calibration_table(result))
        if tracks := list(plots.example_tracks(result, ranked)):
            page.heading("VaR over returns" if result.tails else "Forecasts over outcomes")
            page.add(*tracks)
