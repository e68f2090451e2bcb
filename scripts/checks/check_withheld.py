"""Are the rows marked ok sound on dirty data, and how many rows are withheld on clean data?

For each daily model: the share of `ok` rows that breach their 99% VaR on DIRTY, which should stay
under 2.2%; and the share of the benchmark's test rows that have no figure, which should stay under
0.1%. The benchmark's closes are not declared adjusted. Rows skipped as filler count as withheld.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import globalvol as gv
from globalvol.core.dates import to_day
from globalvol.core.panel import Panel
from globalvol.forecasting.forecaster import Forecaster

MODELS = ("universal", "paper-lstm", "ewma", "hs", "fhs", "garch", "gjr-t", "egarch")
TEST = "2022-01-01"


def hits(model: Forecaster, dirty: Panel) -> dict[str, float]:
    rows = model.forecast(dirty, start="1900-01-01").to_frame([0.99])
    ok = rows[rows["status"] == "ok"]
    return {"ok": len(ok) / len(rows), "hits": (ok["realized"] < ok["VaR_99"]).mean()}


def withheld(model: Forecaster, panel: Panel) -> float:
    given = sum(
        model.forecast(chunk, start=TEST).to_frame([0.99])["VaR_99"].count()
        for chunk in panel.chunks()
    )
    return 1 - given / np.count_nonzero(panel.days >= to_day(TEST))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dirty", help="uncleaned prices")
    parser.add_argument("bench", type=Path, nargs="?", help="the unpacked benchmark")
    parser.add_argument("--models", nargs="+", default=MODELS)
    parser.add_argument("--all-series", action="store_true", help="not only the unseen ones")
    flags = parser.parse_args()
    warnings.simplefilter("ignore", gv.GlobalvolWarning)
    dirty, panel = gv.read(flags.dirty), None
    if flags.bench:
        labels = pd.read_csv(flags.bench / "labels.csv")
        chosen = labels["series"][flags.all_series | (labels["role"] == "unseen")]
        panel = gv.read(flags.bench / "prices", series=list(chosen))
    for name in flags.models:
        model = gv.load(name)
        shares = hits(model, dirty)
        if panel is not None:
            shares["withheld"] = withheld(model, panel)
            shares["withheld, closes only"] = withheld(model, panel.only(["return"]))
        print(f"{name:14}", *(f"{what} {share:.3%};" for what, share in shares.items()), flush=True)


if __name__ == "__main__":
    main()
