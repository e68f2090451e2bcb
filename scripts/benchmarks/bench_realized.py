"""Rolling HAR refits, against a loop over statsmodels.

    python -m scripts.benchmarks.bench_realized [--series N]

Each series of the simulated market is refitted every day on its last 630 days. Our time is that
of a whole `forecast` call, from the realized variances to flagged forecasts. The loop is handed
its regressors ready-made, as NumPy arrays, and only fits. Times are CPU time, the best of three.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
import statsmodels.api as sm

import globalvol as gv
from globalvol.core.dates import iso
from globalvol.core.distributions import Floats
from globalvol.core.panel import RV, Panel
from globalvol.data.simulated.realized import simulate_realized
from globalvol.forecasting.refit import Origins
from globalvol.forecasting.schedule import Timeline
from globalvol.models.har.har import WINDOW, Har
from globalvol.models.har.regressors import SPANS
from scripts.arguments import new_parser
from scripts.benchmarks.measuring import seconds

TARGET = 200


def statsmodels_loop(series: Panel, wls: bool) -> Callable[[], Floats]:
    rv = pd.Series(series.channels[RV], dtype=float)
    means = pd.concat([np.log(rv).rolling(days).mean() for days in SPANS], axis=1)
    x, y = sm.add_constant(means).to_numpy(), np.log(rv).shift(-1).to_numpy()
    weights = rv.to_numpy() ** -0.5
    windows = [slice(end - WINDOW + max(SPANS) - 1, end - 1) for end in range(WINDOW, len(rv))]
    if wls:
        return lambda: np.array([sm.WLS(y[w], x[w], weights[w]).fit().params for w in windows])
    return lambda: np.array([sm.OLS(y[w], x[w]).fit().params for w in windows])


def our_coefficients(series: Panel, wls: bool) -> Floats:
    count, timeline = np.arange(WINDOW, series.n_rows), Timeline(series, series.offsets, WINDOW, 1)
    return Har(wls=wls).regress(Origins(timeline, 0 * count, count, count, {})).coefficients


def compare(panel: Panel, name: str) -> None:
    model, start, one = gv.load(name), iso(panel.days[WINDOW]), panel.take([0])
    refits = len(model.forecast(panel, start=start))  # this also compiles the kernel
    ours = seconds(lambda: model.forecast(panel, start=start), best_of=3).cpu / refits
    loop = statsmodels_loop(one, wls=name == "har-wls")
    theirs = seconds(loop, best_of=3).cpu / (one.n_rows - WINDOW)
    gap = np.abs(our_coefficients(one, wls=name == "har-wls") - loop()).max()
    print(
        f"  {name}: {1e6 * ours:.2f} microseconds a refit over {refits:,}, and {1e6 * theirs:.0f} "
        f"for statsmodels\n    ratio: {theirs / ours:.0f} (target {TARGET}); "
        f"largest gap between coefficients: {gap:.1e}"
    )


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--series", type=int, default=30, metavar="N")
    n_series = parser.parse_args().series
    panel = simulate_realized(n_series).only([RV])
    print(f"Daily HAR refits on {WINDOW} days: {n_series:,} simulated series")
    for name in ("har-ols", "har-wls"):
        compare(panel, name)


if __name__ == "__main__":
    main()
