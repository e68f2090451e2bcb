"""The GARCH family against `arch` and `scivol`: speed on one core, and the same answer.

    python -m scripts.benchmarks.bench_baselines BENCH
    python -m scripts.benchmarks.bench_baselines BENCH --part answer --models gjr-skewt egarch-t

Without BENCH the series are simulated. `scivol` is only a peer here: pip install scivol
"""

import os

os.environ.update(
    dict.fromkeys(["NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
)

import math
import subprocess
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from arch import arch_model
from scipy.optimize import nnls

import globalvol as gv
from globalvol.core.distributions import Floats
from globalvol.core.panel import Panel, Rows
from globalvol.core.state import State
from globalvol.core.status import Status
from globalvol.data.simulated.market import simulate_market
from globalvol.forecasting.refit import Fits, Refit
from globalvol.forecasting.schedule import Timeline
from globalvol.models.garch.garch import Garch
from scripts.arguments import INPUTS, existing, new_parser
from scripts.benchmarks.measuring import seconds, timed

PARTS = ("refits", "cold", "answer", "confidence-set")
DAYS = 500  # refits per series: its last two years
PEER_SERIES, PEER_DAYS = 20, 8


class Recorded(Garch):
    """Keeps the fits of a run, so that they can be checked afterwards."""

    def fit_many(self, timeline: Timeline, series: Rows, count: Rows, latest: State) -> Fits:
        self.series, self.count = series, count
        self.fits = super().fit_many(timeline, series, count, latest)
        return self.fits

    def as_arch(self, k: int) -> Floats:
        dynamics = self.fits["dynamics"][k]
        return np.r_[np.delete(dynamics, [2] * (self.process == "garch")), self.fits["shape"][k]]


def returns_of(panel: Panel, series: int, count: int | None = None) -> Floats:
    return panel.returns[panel.offsets[series] : panel.offsets[series + 1]][:count].astype(float)


def peer(model: Garch, returns: Floats) -> Any:
    """Its default starting variance is ours."""
    volatility: Any = "EGARCH" if model.process == "egarch" else "GARCH"
    errors: Any = model.family
    asymmetric = int(model.process != "garch")
    return arch_model(
        returns, mean="zero", vol=volatility, o=asymmetric, dist=errors, rescale=False
    )


def peer_fit(model: Garch, returns: Floats, start: Floats | None = None) -> Any:
    return peer(model, returns).fit(disp="off", show_warning=False, starting_values=start)


def timed_run(model: Recorded, panel: Panel) -> float:
    """Seconds per daily refit, with the restarts and the forecasts."""
    forecaster, origins = Refit(model), (panel.offsets[1:, None] - np.arange(DAYS, 0, -1)).ravel()
    forecaster.forecast(panel.take([0]))  # compiles
    start = forecaster.start(len(panel))
    return seconds(partial(forecaster.advance, start, panel, origins)).cpu / len(origins)


def refits(model: Recorded, panel: Panel, ours: float) -> str:
    theirs = 0.0
    for series in range(PEER_SERIES):
        first = panel.lengths[series] - DAYS // 2
        result = peer_fit(model, returns_of(panel, series, first))
        for count in range(first + 1, first + 1 + PEER_DAYS):
            returns, start = returns_of(panel, series, count), result.params.to_numpy()
            result, took = timed(partial(peer_fit, model, returns, start))
            theirs += took.cpu / (PEER_SERIES * PEER_DAYS)
    target = 500 if model.name in ("garch", "gjr") else 100
    return (
        f"{1 / ours:,.0f} a second, warm arch {1 / theirs:.1f}: "
        f"{theirs / ours:,.0f} times (target {target})"
    )


def cold(model: Garch, panel: Panel) -> str:
    """Medians over series. Our fit searches from every starting point, with no earlier fit."""
    singles = [panel.take([series]) for series in range(PEER_SERIES)]
    fits: dict[str, Callable[[Panel], object]] = {
        "ours": model.fit,
        "our whole forecast()": Refit(model).forecast,
        "arch": lambda one: peer_fit(model, returns_of(one, 0)),
    }
    try:
        import scivol
    except ImportError:
        print("scivol is absent. To time it too: pip install scivol", file=sys.stderr)
    else:
        process: Any = {"garch": scivol.GARCH, "gjr": scivol.GJRGARCH, "egarch": scivol.EGARCH}
        errors: Any = {"normal": scivol.Normal, "t": scivol.StudentT, "skewt": scivol.SkewT}
        spec = process[model.process](1, 1) + errors[model.family]()
        fits["scivol"] = lambda one: spec.fit(returns_of(one, 0))
    times = [
        [seconds(partial(fit, one), best_of=2).cpu for fit in fits.values()] for one in singles
    ]
    medians = dict(zip(fits, np.median(times, axis=0), strict=True))
    return ", ".join(f"{name} {1e3 * value:.2f} ms" for name, value in medians.items())


def projected_gradient(model: Garch, returns: Floats, theta: Floats) -> float:
    """The length of the gradient of `arch`'s likelihood that no active constraint holds back.

    It is measured against the daily scores' covariance, so it reads as standard errors.
    """
    theirs = peer(model, returns)
    process, errors, k = theirs.volatility, theirs.distribution, theirs.volatility.num_params
    backcast, bounds = process.backcast(returns), process.variance_bounds(returns)

    def daily(point: Floats) -> Floats:
        path = process.compute_variance(point[:k], returns, returns.copy(), backcast, bounds)
        return errors.loglikelihood(point[k:], returns, path, individual=True)

    unit, steps = np.eye(len(theta)), 1e-7 * np.maximum(np.abs(theta), 0.01)
    nudges = zip(unit * steps, steps, strict=True)
    scores = np.array([(daily(theta + d) - daily(theta - d)) / (2 * h) for d, h in nudges])
    low, high = np.array(process.bounds(returns) + errors.bounds(returns)).T
    a, b = process.constraints()
    a, b = np.vstack([np.pad(a, [(0, 0), (0, len(theta) - k)]), unit, -unit]), np.r_[b, low, -high]
    active = a[a @ theta - b < 1e-6 * np.maximum(np.abs(b), 1)]
    whiten = np.linalg.pinv(np.linalg.qr(scores.T).R.T)
    gradient = whiten @ scores.sum(axis=1)
    return nnls(whiten @ active.T, -gradient)[1] if len(active) else math.hypot(*gradient)


def answer(model: Recorded, panel: Panel, n_fits: int) -> str:
    """Both log-likelihoods are `arch`'s, and a fit that we flagged is judged like any other."""
    have_yesterday = np.flatnonzero(np.diff(model.series) == 0) + 1
    picks = np.random.default_rng(0).choice(have_yesterday, n_fits, replace=False)
    gains, today, yesterday = np.empty((3, n_fits))
    for i, k in enumerate(picks):
        returns = returns_of(panel, model.series[k], model.count[k])
        ours = peer(model, returns).fix(model.as_arch(k)).loglikelihood
        gains[i] = ours - peer_fit(model, returns).loglikelihood
        today[i] = projected_gradient(model, returns, model.as_arch(k))
        yesterday[i] = projected_gradient(model, returns, model.as_arch(k - 1))
    flagged = model.fits["status"][picks] != Status.OK
    return (
        f"{np.mean(gains >= -0.01):.1%} of {n_fits:,} no more than 0.01 below arch (target 99.5%), "
        f"{np.mean(gains > 0.01):.1%} further above, {flagged.mean():.1%} flagged; projected "
        f"gradient median {np.median(today):.1e}, 99th percentile {np.quantile(today, 0.99):.1e} "
        f"(yesterday's parameters: {np.median(yesterday):.1e}, {np.quantile(yesterday, 0.99):.1e})"
    )


def sample_panel(bench: Path | None, n_series: int) -> Panel:
    if bench is None:
        panel = simulate_market(n_series)
    else:
        names = pd.read_csv(bench / "labels.csv", dtype=str, keep_default_na=False).series
        panel = gv.read(bench / "prices", series=names.sample(n_series, random_state=0).tolist())
    panel = gv.load("garch").usable(panel)
    panel = panel.take(np.flatnonzero(panel.lengths > DAYS + Garch.min_obs))
    return panel.take(np.random.default_rng(0).permutation(len(panel)))


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("bench", nargs="?", type=existing, help=INPUTS["bench"])
    parser.add_argument("--part", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--models", nargs="+", default=["garch", "gjr", "egarch", "gjr-t"])
    parser.add_argument("--series", type=int, default=500, help="in the timed run")
    parser.add_argument("--fits", type=int, default=1000, help="checked against arch, per model")
    flags = parser.parse_args()
    warnings.simplefilter("ignore")

    if parts := set(flags.part) - {"confidence-set"}:
        panel = sample_panel(flags.bench, flags.series)
        kind = "real" if flags.bench else "simulated"
        print(f"{len(panel):,} {kind} series of {panel.lengths.mean():,.0f} days, in CPU time")
        for name in flags.models:
            model = Recorded(*name.split("-"))
            ours = timed_run(model, panel) if parts - {"cold"} else np.nan
            if "refits" in parts:
                print(f"{name:13}refits    {refits(model, panel, ours)}", flush=True)
            if "answer" in parts:
                print(f"{name:13}answer    {answer(model, panel, flags.fits)}", flush=True)
            if "cold" in parts:
                print(f"{name:13}cold fit  {cold(model, panel)}", flush=True)
    if "confidence-set" in flags.part:
        script = "scripts.benchmarks.bench_confidence_set"
        subprocess.run([sys.executable, "-m", script], check=True)


if __name__ == "__main__":
    main()
