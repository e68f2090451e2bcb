"""The paths that keep a large panel's memory low give what the plain ones give."""

import numpy as np
import pandas as pd
import pytest

import globalvol as gv
from globalvol.data.reading.quotes import Quotes
from globalvol.data.simulated.market import simulate_market


@pytest.mark.parametrize("end", [[1100, 7, 1200], [20, 7, 15]])
def test_long_and_short_spans_are_the_rows_asked_for(end):
    market, series, begin = simulate_market(3), [2, 0, 2], [3, 7, 0]
    frames = [market.to_frame().query(f"series == '{market.names[i]}'") for i in series]
    wanted = pd.concat([f[a:b] for f, a, b in zip(frames, begin, end, strict=True)])
    assert market.spans(series, begin, end).to_frame().equals(wanted.reset_index(drop=True))


def test_a_file_is_freed_only_after_its_last_series(tmp_path, monkeypatch):
    rows = simulate_market(4, close_only=True).to_frame()
    number = pd.factorize(rows.series)[0]
    file = np.where(rows.date < "2020-01-01", number, (number + 2) % 4)  # each series is in two
    for name, part in rows.groupby(file):
        part.to_parquet(tmp_path / f"{name}.parquet", index=False)
    blocks = Quotes.blocks
    monkeypatch.setattr(Quotes, "blocks", lambda quotes: blocks(quotes, 100))
    monkeypatch.setattr("globalvol.data.reading.assemble._BLOCKS_AT_ONCE", 1)
    panel = gv.read(tmp_path, kind="log-returns", unit="percent")
    assert panel.select(rows.series.unique()).to_frame().equals(rows)
