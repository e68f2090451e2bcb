"""An evaluation as a report, and as a folder of tables."""

import os
from functools import cached_property
from pathlib import Path

import pandas as pd

from globalvol.data.panel import RV
from globalvol.evaluation.result import Evaluation
from globalvol.evaluation.table_columns import tail_of_label
from globalvol.models.levels import level_label
from globalvol.output import write_text
from globalvol.report import evaluation_figures as figures
from globalvol.report import evaluation_sheets as sheets
from globalvol.report.cells import P_VALUE, format_value
from globalvol.report.page import Page, Tone
from globalvol.report.sheet import READ_WARNINGS, printable
from globalvol.tables import SUFFIXES, write_table

LARGE_TABLES = ("scores", "daily", "series_confidence_sets", "series_comparisons")
_OPTIONAL_TABLES = ("confidence_sets", "seeds", "coverage", "calibration")
_MAX_GROUPS = 50  # a label with more values is an identifier, not a grouping
_SIMULATED = "These series are simulated. The figures say nothing about real markets."
_TESTS = (
    "Diebold-Mariano tests allow for autocorrelation. Across series, losses are first averaged "
    "within each date, because series move together. Tests are not corrected for their number; "
    "confidence sets are."
)
_RV_LOSSES = (
    "MSE is the squared error of the log of realized variance, against the mean of the log.",
    "QLIKE is x / m - log(x / m) - 1, for an outcome x and its expected value m. It punishes a "
    "forecast that is too low most. Forecasts made in logs are corrected to give m.",
    _TESTS,
)
_LOSSES = (
    "NLL is the negative log density of the outcome: it judges the whole distribution.",
    "Quantile loss judges VaR alone, and joint loss judges VaR and ES together.",
    "MSE and QLIKE judge the variance against the squared return. A few days dominate MSE.",
    _TESTS,
    "One series has few exceedances, so its own tests of a tail loss are rough. When it has next "
    "to none, they favour the milder VaR. Trust the tests across series more.",
)


class EvaluationReport:
    """`EvaluationReport(result).write(folder)` gives report.html, and each table as a file."""

    def __init__(self, result: Evaluation) -> None:
        self._result = result
        self._comparisons, self._sets = result.comparisons(), result.confidence_sets()
        self._is_rv = result.target == RV
        self._label = "" if self._is_rv else level_label(result.tails[0])
        self._second = "mse" if self._is_rv else "nll"
        first = ["qlike"] if self._is_rv else [f"joint_{self._label}", f"quantile_{self._label}"]
        ranked = [*first, *sorted(result.losses, key="mse".__eq__)]  # a few days dominate MSE
        offered = result.summary().notna().sum()
        # The verdict rests on the first loss that the most models have.
        self._loss = max((loss for loss in ranked if loss in result.losses), key=offered.get)
        self._ranking = list(result.summary()[self._loss].dropna().sort_values(kind="stable").index)
        shown = dict.fromkeys([self._loss, self._second])
        self._shown = [loss for loss in shown if loss in result.losses]

    @cached_property
    def _groups(self) -> dict[str, pd.DataFrame]:
        labels = self._result.labels
        names = [name for name in labels if 1 < labels[name].nunique() <= _MAX_GROUPS]
        return {name: self._result.by(name) for name in (*names, "year")}

    def verdict(self) -> tuple[str, list[str], Tone]:
        """A headline, its reasons, and whether the evidence is firm."""
        result, (best, *rest) = self._result, self._ranking
        what, reasons = _in_words(self._loss), []
        tone: Tone = ""
        rivals = sheets.from_the_side_of(best, self._comparisons).query("loss == @self._loss")
        close = [row["rival"] for _, row in rivals.iterrows() if not sheets.is_significant(row)]
        if not rest:
            headline = f"{best} was scored with no rival."
        elif len(tied := result.leaders(self._loss)) > 1:
            headline = f"{_join(tied)} tie for the lowest {what}."
        elif rivals["p_value"].isna().any():
            headline = f"{best} has the lowest {what}, on too few days to test."
        elif close:
            headline = (
                f"{best} has the lowest {what}, but its lead over {_join(close)} may be chance."
            )
        else:
            headline, tone = f"{best} has the lowest {what}, by more than chance.", "good"
        if result.warnings:
            tone = "warn"
            reasons.append(READ_WARNINGS)
        if unranked := [model for model in result.groups if model not in self._ranking]:
            reasons.append(f"Not ranked, for want of that score: {_join(unranked)}.")

        pairs = [(best, rest[0])] if rest else []
        for model, baselines in result.baselines.items():
            pairs += [(model, rival) for rival in self._ranking if rival in baselines][:1]
        for model, rival in {frozenset(pair): pair for pair in pairs}.values():
            reasons.append(self._contest(model, rival))
        contested = self._comparisons["loss"].eq(self._second).any()
        if contested and best not in (leaders := result.leaders(self._second)):
            what = "MSE of the log" if self._is_rv else "NLL, which judges the whole distribution"
            reasons.append(f"On {what}, {_join(leaders)} leads.")
        for row in result.coverage().query("model == @best").itertuples():
            reasons.append(
                f"The {100 * (1 - row.tail):g}% VaR of {best} was exceeded on {row.hit_rate:.2%} "
                f"of {'days' if result.horizon == 1 else 'windows'}, against {100 * row.tail:g}% "
                "promised."
            )
        return headline, reasons, tone

    def _contest(self, model: str, rival: str) -> str:
        rows = sheets.from_the_side_of(model, self._comparisons).query("rival == @rival")
        findings = []
        for loss, row in rows.set_index("loss").reindex(self._shown).dropna(how="all").iterrows():
            gap, p = row["difference"], format_value(row["p_value"], P_VALUE)
            text = f"{abs(gap):.4f} {'higher' if gap > 0 else 'lower'}" if gap else "equal"
            if gap and pd.notna(row["p_value"]):
                text += f" (p < {p[1:]})" if p[0] == "<" else f" (p = {p})"
            if gap and self._result.scores["series"].nunique() > 1:
                text += f", with wins on {row['win_rate']:.0%} of series"
            findings.append(f"{_in_words(loss)} is {text}")
        same = rival in self._result.baselines.get(model, ()) and not self._is_rv
        against = f"{rival}, a baseline with the same errors" if same else rival
        return f"{model} against {against}: {'; '.join(findings)}."

    def subtitle(self) -> str:
        result = self._result
        first, last = result.daily["date"].agg(["min", "max"])
        label = " (simulated)" if result.simulated and "simulated" not in result.source else ""
        scored, dropped = result.row_counts.iloc[0][["scored", "dropped"]]
        return (
            f"{result.source}{label}, {first:%Y-%m-%d} to {last:%Y-%m-%d}: "
            f"{scored:,} rows scored, {dropped:,} dropped"
        )

    def page(self) -> Page:
        result = self._result
        page = Page("Model comparison" + ": realized variance" * self._is_rv, self.subtitle())
        headline, reasons, tone = self.verdict()
        page.verdict(headline, reasons, tone=tone)
        for text in [_SIMULATED] * result.simulated + list(result.warnings):
            page.warning(text)
        page.facts(
            {
                "Series": f"{result.scores['series'].nunique():,}",
                "Horizon": "1 day" if result.horizon == 1 else f"{result.horizon} days, no overlap",
                "Dates": f"{result.daily['date'].nunique():,}",
                "Models": f"{len(result.groups):,}",
            }
        )
        page.heading("Scores")
        sheets.summary_sheet(result).add_to(page)
        if len(result.groups) < len(result.row_counts):
            sheets.seeds_sheet(result).add_to(page)
        self._add_tests(page)
        self._add_groups(page)
        self._add_cumulative(page)
        self._add_calibration(page)
        self._add_examples(page)
        page.heading("Rows and method")
        sheets.rows_sheet(result).add_to(page)
        findings = [f"The data has {finding}." for finding in result.findings]
        page.bullets([*result.notes, *findings, *(_RV_LOSSES if self._is_rv else _LOSSES)])
        return page

    def _add_tests(self, page: Page) -> None:
        if self._comparisons.empty:
            return
        page.heading("Is it chance?")
        rows = sheets.from_the_side_of(self._ranking[0], self._comparisons)
        sheets.comparisons_sheet(
            rows[rows["loss"].isin(self._shown)],
            "Diebold-Mariano tests on the daily means across series. A negative difference favours "
            "the first model. The last two columns count series whose own test is significant.",
        ).add_to(page)
        with page.folded("Every pair and loss"):
            sheets.comparisons_sheet(self._comparisons).add_to(page, max_rows=200)
        if len(self._sets):
            page.subheading("Model confidence sets")
            sheets.confidence_sheet(self._sets).add_to(page)
            if self._sets["n_series"].max() > 1:
                sheets.panel_set_sheet(self._sets).add_to(page)

    def _add_groups(self, page: Page) -> None:
        page.heading("By group")
        for loss in self._shown[:1]:
            for group, table in self._groups.items():
                sheets.group_sheet(self._result, group, table, loss).add_to(page)
        for loss in self._shown[1:]:
            with page.folded(f"The same for {sheets.score_title(loss)}"):
                for group, table in self._groups.items():
                    sheets.group_sheet(self._result, group, table, loss).add_to(page)

    def _add_cumulative(self, page: Page) -> None:
        if len(self._ranking) < 2:
            return
        page.heading("Over time")
        with page.row():
            for loss in self._shown:
                models = self._result.wide(self._result.daily, loss).columns
                if len(models) > 1:
                    best = next((m for m in self._ranking if m in models), models[0])
                    page.figure(
                        figures.cumulative_figure(self._result, loss, best),
                        f"Each model's loss less that of {best}, averaged across series and summed "
                        f"over dates. A rising line is losing to {best}.",
                    )

    def _add_calibration(self, page: Page) -> None:
        result, coverage = self._result, sheets.coverage_sheet(self._result)
        if len(coverage.frame):
            page.heading("Calibration")
            coverage.add_to(page)
        if result.pit_counts:
            with page.row():
                page.figure(figures.tail_figure(result), "The left tail. Above 1, VaR is too mild.")
                page.figure(
                    figures.pit_figure(result),
                    "The whole distribution, which is flat for a correct model. "
                    "Unchanged prices add a peak at 50%.",
                )
            sheets.calibration_sheet(result).add_to(page)

    def _add_examples(self, page: Page) -> None:
        result = self._result
        if self._is_rv:
            page.heading("Forecasts over outcomes")
            for series in result.examples["series"].unique():
                page.figure(figures.example_figure(result, series, self._ranking[:2]), series)
        if f"hits_{self._label}" not in result.score_names:
            return
        tail = result.tails[0]
        have_var = result.wide(result.daily, f"hits_{self._label}").columns
        models = [m for m in dict.fromkeys([*self._ranking, *have_var]) if m in have_var][:2]
        page.heading("VaR over returns")
        for series in result.examples["series"].unique():
            page.figure(
                figures.example_figure(result, series, models),
                f"{series}: {100 * (1 - tail):g}% VaR, with the exceedances of {models[0]}.",
            )

    def write(self, folder: str | os.PathLike[str], table_format: str = "csv") -> None:
        """Small tables go in `tables/`, as `table_format` and as LaTeX. Large ones are Parquet."""
        result, folder = self._result, Path(folder)
        small = {
            "summary": (result.summary().reset_index(), sheets.summary_sheet(result)),
            "comparisons": (self._comparisons, sheets.comparisons_sheet(self._comparisons)),
            "rows": (result.row_counts.reset_index(), sheets.rows_sheet(result)),
        }
        if not self._is_rv:
            small["coverage"] = result.coverage(), sheets.coverage_sheet(result)
            small["calibration"] = result.calibration(), sheets.calibration_sheet(result)
        if len(self._sets):
            small["confidence_sets"] = self._sets, sheets.confidence_sheet(self._sets)
        if len(result.groups) < len(result.row_counts):
            small["seeds"] = result.runs().reset_index(), sheets.seeds_sheet(result)
        for group, table in self._groups.items():
            name = "by_" + "".join(char if char.isalnum() else "_" for char in group)
            small[name] = table, sheets.group_sheet(result, group, table, self._loss)
        large = result.run_scores, result.daily, result.set_p_values, result.series_comparisons()
        page = self.page()

        def labelled(frame: pd.DataFrame) -> pd.DataFrame:
            return frame.assign(data="simulated") if result.simulated else frame

        for path in (folder / "tables").glob("*"):  # an earlier run's would pass for this one's
            ours = path.stem in _OPTIONAL_TABLES or path.stem.startswith("by_")
            if ours and path.suffix in (*SUFFIXES, ".tex"):
                path.unlink()
        for name, (frame, sheet) in small.items():
            write_table(labelled(frame), folder / "tables" / f"{name}.{table_format}")
            write_text(
                folder / "tables" / f"{name}.tex",
                f"% {printable(self.subtitle())}\n{sheet.latex()}",
            )
        for name, frame in zip(LARGE_TABLES, large, strict=True):
            write_table(labelled(frame), folder / f"{name}.parquet")
        page.write(folder / "report.html")


def _in_words(loss: str) -> str:
    kind, _, level = loss.partition("_")
    if not level:
        return loss.upper()
    return f"{100 * (1 - tail_of_label(loss)):g}% {'VaR and ES' if kind == 'joint' else 'VaR'} loss"


def _join(names: list[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]
