"""How often the backtest's verdict fails right forecasts, and wrong ones, on simulated returns."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

import globalvol as gv
from globalvol.core.distributions import student_t
from globalvol.evaluation.backtests.result import PASS, TESTS
from scripts.arguments import new_parser

NU, WARM_UP = 5, 500
TAILS = {"99": 0.01, "975": 0.025, "95": 0.05}
UNIT = student_t(np.ones(1), np.full(1, NU))
CASES = {  # the forecaster, and the columns tested
    "Right, 99% VaR": ("right", "VaR_99"),
    "Right, 99% VaR and ES": ("right", "_99"),
    "Right, 99% and 97.5% VaR and ES": ("right", "_99|_975"),
    "Right, 99%, 97.5% and 95% VaR and ES": ("right", "_9"),
    "20% too small": ("small", "_99|_975"),
    "20% too large": ("large", "_99|_975"),
    "Normal tails": ("normal", "_99|_975"),
    "Constant": ("constant", "_99|_975"),
    "Historical simulation, 250 days": ("historical", "_99|_975"),
}


def garch(days: int, series: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns and their true sigma, by series and day, of a GARCH with Student t errors."""
    shocks = UNIT.left * np.random.default_rng(days).standard_t(NU, (series, WARM_UP + days))
    variance = np.ones_like(shocks)
    for day in range(1, shocks.shape[1]):
        variance[:, day] = 0.02 + (0.08 * shocks[:, day - 1] ** 2 + 0.9) * variance[:, day - 1]
    return shocks * np.sqrt(variance), np.sqrt(variance)


def limits(forecaster: str, returns: np.ndarray, sigma: np.ndarray, p: float) -> list[np.ndarray]:
    """VaR, and ES if the forecaster has one."""
    if forecaster == "historical":
        window = pd.DataFrame(returns.T).rolling(250).quantile(p, interpolation="lower")
        return [window.shift().to_numpy().T]
    if forecaster == "constant":
        return [np.full(returns.shape, np.quantile(returns, p))]
    if forecaster == "normal":
        return [sigma * stats.norm.ppf(p), -sigma * stats.norm.pdf(stats.norm.ppf(p)) / p]
    scale = {"right": 1, "small": 0.8, "large": 1.2}[forecaster]
    return [scale * sigma * each for each in UNIT.tail(p)]


def failures(days: int, series: int, forecaster: str, columns: str) -> str:
    """The share of series that fail at any level and, in brackets, that any single test rejects."""
    returns, sigma = garch(days, series)
    table = pd.DataFrame(
        {
            "series": np.arange(series).repeat(days),
            "date": np.tile(pd.bdate_range("2010-01-01", periods=days), series),
            "realized": returns[:, WARM_UP:].ravel(),
        }
    )
    for label, p in TAILS.items():
        for kind, values in zip(("VaR", "ES"), limits(forecaster, returns, sigma, p), strict=False):
            table[f"{kind}_{label}"] = values[:, WARM_UP:].ravel()
    results = gv.backtest(
        table.filter(regex=f"series|date|realized|{columns}"), as_written=True
    ).results
    failed = results["verdict"] != PASS, (results[list(TESTS)] < 0.05).any(axis=1)
    return "{:.1%} ({:.0%})".format(
        *(each.groupby(results["series"]).any().mean() for each in failed)
    )


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument(
        "--series", type=int, default=1000, help="of right forecasts; a fifth of wrong"
    )
    parser.add_argument("--days", type=int, nargs="+", default=[250, 500, 2500])
    flags = parser.parse_args()
    warnings.simplefilter("ignore", gv.GlobalvolWarning)
    print("| Forecasts |", " | ".join(f"{days:,} days" for days in flags.days), "|")
    print("|---|" + "---:|" * len(flags.days))
    for name, case in CASES.items():
        series = flags.series if case[0] == "right" else flags.series // 5
        cells = (failures(days, series, *case) for days in flags.days)
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
