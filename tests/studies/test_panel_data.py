import numpy as np
import pandas as pd
import pytest
from scipy import stats

from globalvol.core.errors import InputError
from globalvol.data.simulated.market import simulate_market
from globalvol.data.splits import DataOptions
from globalvol.studies.panel_data import load_data, moments


def test_the_summary_describes_each_part_and_group():
    data = load_data(DataOptions(train_end="2019-12-31", valid_end="2021-12-31"), (9, 3))
    summary = data.summary().set_index("Data")

    rows = data.panel.take(data.split.zero_shot.series).to_frame().query("date >= '2022'")
    returns, unseen = rows.groupby("series")["return"], summary.loc["Test, unseen series"]
    assert (unseen["Series"], unseen["From"]) == (3, rows.date.min())
    assert unseen["Mean std, %"] == pytest.approx(returns.std(ddof=0).mean(), rel=1e-5)
    assert unseen["Mean skewness"] == pytest.approx(returns.agg(stats.skew).mean(), abs=1e-4)
    assert unseen["Mean kurtosis"] == pytest.approx(returns.agg(stats.kurtosis).mean() + 3, 1e-4)
    assert summary.loc["Training", "To"] <= pd.Timestamp("2019-12-31")
    assert summary.filter(like="Country", axis=0)["Series"].sum() == 12


def test_a_series_without_rows_has_no_moments():
    table = moments(simulate_market(3).spans([0, 1, 2], 0, [50, 0, 70]))
    assert table.days.tolist() == [50, 0, 70]
    assert np.isnan(table["std"]).tolist() == [False, True, False]


def test_a_key_that_needs_a_file_is_refused_without_one():
    with pytest.raises(InputError, match="describes a file"):
        load_data(DataOptions(date_column="Day"))
