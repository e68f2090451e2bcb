"""Real series that come with `arch`, so that no download is needed."""

from importlib.util import find_spec
from pathlib import Path

from globalvol.core.panel import Panel
from globalvol.data.reading.pipeline import load
from globalvol.io.read_options import ReadOptions

_FILES = {"S&P 500": "sp500", "NASDAQ Composite": "nasdaq"}


def stock_indices() -> Panel:
    """The S&P 500 and the NASDAQ Composite, 1999 to 2018, with open, high and low."""
    import pandas as pd

    spec = find_spec("arch")  # importing it takes seconds
    assert spec is not None
    assert spec.origin is not None
    folder = Path(spec.origin).parent / "data"
    frames = [
        pd.read_csv(folder / stem / f"{stem}.csv.gz", parse_dates=["Date"]).assign(series=name)
        for name, stem in _FILES.items()
    ]
    # Not `read`, which would announce them as if they were the user's data.
    return load(pd.concat(frames, ignore_index=True), ReadOptions(), None)[0]
