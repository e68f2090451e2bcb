"""Turn `data.*` keys into a panel, its split, and the table that a study opens with.

data = load_data(settings.data)
Findings("Title", data.summary(), data.panel.simulated, sections)
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from globalvol.core.dates import iso, to_dates
from globalvol.core.errors import InputError, warn
from globalvol.core.panel import RETURN, Panel
from globalvol.data.market import as_panel
from globalvol.data.source import load_panel
from globalvol.data.splits import DataOptions, Part, Positions, Split, make_split, require_returns
from globalvol.studies.lab import StudySettings

LONG_HISTORY = 1260  # Liu's thesis kept only series with this many training days
_GROUP_LABELS = ("exchange", "country", "sector")  # the first that the panel has is summarized


@dataclass
class PanelSettings(StudySettings):
    data: DataOptions = field(default_factory=DataOptions)


@dataclass(frozen=True)
class PanelData:
    panel: Panel
    split: Split

    @property
    def series(self) -> Positions:
        """The training and the unseen series, in the panel's order."""
        return np.union1d(self.split.train.series, self.split.zero_shot.series)

    @property
    def test_start(self) -> str:
        return iso(self.split.supervised.first)

    @property
    def group_label(self) -> str | None:
        return next((name for name in _GROUP_LABELS if name in self.panel.labels), None)

    def summary(self) -> pd.DataFrame:
        """Summarize each part of the split, then each group, as Liu's table 2.1 does."""
        panel, split = self.panel.only([RETURN]), self.split
        parts = {
            "Training": split.train,
            "Validation": split.valid,
            "Test, training series": split.supervised,
            "Test, unseen series": split.zero_shot,
        }
        groups = {name: _describe(_rows_of(panel, part)) for name, part in parts.items()}
        if label := self.group_label:
            whole = _describe(panel).assign(group=panel.labels[label]).iloc[self.series]
            for name, rows in sorted(whole.groupby("group"), key=lambda pair: -len(pair[1])):
                groups[f"{label.capitalize()}: {name or '(none)'}"] = rows
        rows = [_summary_row(name, each[each["days"] > 0]) for name, each in groups.items()]
        return pd.DataFrame([row for row in rows if row["Series"]])


def load_data(
    options: DataOptions, simulated: tuple[int, int] = (192, 64), close_only: bool = False
) -> PanelData:
    """Load and split the returns. `simulated` counts the built-in training and unseen series."""
    panel = load_panel(options, simulated, close_only).between(options.start, options.test_end)
    if RETURN not in panel.channels:
        raise InputError(f"This study needs prices or returns, and {panel.source} has none.")
    split = make_split(panel, options)
    require_returns(panel, split.supervised, "test", "test_end")
    return PanelData(as_panel(panel, options.market), split)


def long_enough(panel: Panel, enough: NDArray[np.bool_], need: str) -> Panel:
    """Keep the series marked `enough`, and warn of the rest. `need` says what each must have."""
    if not enough.any():
        raise InputError(f"This study needs {need}, and no series of {panel.source} has that.")
    if lacking := [name for name, kept in zip(panel.names, enough, strict=True) if not kept]:
        named = ", ".join(lacking[:5])
        named += f" and {len(lacking) - 5:,} more" if len(lacking) > 5 else ""
        warn(f"This study needs {need}, so it leaves out {named}.")
    return panel.take(np.flatnonzero(enough))


@np.errstate(all="ignore")  # a series may be flat, or have no rows
def moments(panel: Panel) -> pd.DataFrame:
    """Compute each series' `days`, `std`, `skewness` and `kurtosis` (3 for a Normal) of returns."""
    tables = []
    for chunk in list(panel.chunks()) or [panel]:
        chunk = chunk.where(np.isfinite(chunk.returns))
        series, days = chunk.series_of_rows().astype(np.intp), chunk.lengths
        centred = chunk.returns - (np.bincount(series, chunk.returns, len(days)) / days)[series]
        square = centred * centred
        second, third, fourth = (
            np.bincount(series, power, len(days)) / days
            for power in (square, square * centred, square * square)
        )
        shape = {"skewness": third / second**1.5, "kurtosis": fourth / second**2}
        tables.append(pd.DataFrame({"days": days, "std": np.sqrt(second), **shape}))
    return pd.concat(tables, ignore_index=True)


def _rows_of(panel: Panel, part: Part) -> Panel:
    begin, end = (panel.count_through(day)[part.series] for day in (part.first - 1, part.last))
    return panel.spans(part.series, begin, np.maximum(begin, end))


def _describe(panel: Panel) -> pd.DataFrame:
    days = np.append(panel.days, 0)  # a series with no rows points past its end
    ends = {"first": days[panel.offsets[:-1]], "last": days[panel.offsets[1:] - 1]}
    return moments(panel).assign(**{name: to_dates(day) for name, day in ends.items()})


def _summary_row(name: str, series: pd.DataFrame) -> dict[str, object]:
    return {
        "Data": name,
        "Series": len(series),
        "From": series["first"].min(),
        "To": series["last"].max(),
        "Mean days": round(series["days"].sum() / max(len(series), 1)),
        "Mean std, %": series["std"].mean(),
        "Mean skewness": series["skewness"].mean(),
        "Mean kurtosis": series["kurtosis"].mean(),
    }
