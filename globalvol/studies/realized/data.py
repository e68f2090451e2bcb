"""Turn `data.*` keys into a panel of realized variances, and the table that opens a study."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from globalvol.core.dates import TRADING_YEAR
from globalvol.core.errors import InputError, check_range, warn
from globalvol.core.panel import RV, Panel
from globalvol.data.market import as_panel
from globalvol.data.source import load_panel, require_rv_column
from globalvol.data.splits import DataOptions
from globalvol.forecasting.variance_inputs import measured_rows

SPLIT_KEYS = ("train_end", "valid_end")
_MOST_ROWS = 12  # of the summary; more series than this share one row


def load_variances(
    data: DataOptions, simulated: int, columns: Sequence[str] = (), unused: Sequence[str] = ()
) -> Panel:
    """Load the days with a positive variance, or simulate `simulated` series with `columns`.

    `unused` names the keys that this study has no use for.
    """
    for key in ("n_unseen", "n_valid", *unused):
        if getattr(data, key):
            raise InputError(f"This study has no use for data.{key}.")
    require_rv_column(data)
    check_range("data.n_series", data.n_series, 1)
    panel = load_panel(data, (simulated, 0), realized=columns)
    panel = panel.take(np.arange(len(panel))[: data.n_series]).between(data.start, data.test_end)
    measured = measured_rows(panel, "This study")
    if not measured.n_rows:
        raise InputError(f"{panel.source} has no realized variance in the dates asked for.")
    if skipped := panel.n_rows - measured.n_rows:
        warn(f"{skipped:,} days without a positive realized variance were skipped.")
    return as_panel(measured, data.market)


def annual_volatility(variance: Any) -> Any:
    """Convert a day's variance in percent squared to a year's volatility, as a fraction."""
    return np.sqrt(TRADING_YEAR * variance) / 100


def summary(panel: Panel) -> pd.DataFrame:
    rows = panel.only([RV]).to_frame().astype({RV: float})
    rows = rows.assign(volatility=100 * annual_volatility(rows[RV]), log=np.log(rows[RV]))
    if len(panel) > _MOST_ROWS:
        rows["series"] = f"{len(panel):,} series"
    columns = {
        "Days": ("date", "size"),
        "From": ("date", "min"),
        "To": ("date", "max"),
        "Median volatility, % a year": ("volatility", "median"),
        "Lowest": ("volatility", "min"),
        "Highest": ("volatility", "max"),
        "Std of log variance": ("log", "std"),
    }
    return rows.groupby("series", sort=False).agg(**columns).reset_index(names="Series")
