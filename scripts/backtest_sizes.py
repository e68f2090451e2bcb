"""How often each backtest rejects forecasts that are exactly right, on simulated returns."""

import numpy as np
import pandas as pd
from arguments import new_parser
from scipy.signal import lfilter

import globalvol as gv
from globalvol.evaluation.backtest import PASS
from globalvol.models.distributions import student_t

N_SERIES, NU = 1000, 5


def true_forecasts(days: int) -> pd.DataFrame:
    random = np.random.default_rng(days)
    sigma = np.exp(lfilter([0.08], [1, -0.98], random.normal(size=(N_SERIES, days)))).ravel()
    unit = student_t(np.ones(1), np.full(1, NU))
    table = pd.DataFrame(
        {
            "series": np.arange(N_SERIES).repeat(days),
            "date": np.tile(pd.bdate_range("2020-01-01", periods=days), N_SERIES),
            "realized": sigma * unit.left * random.standard_t(NU, len(sigma)),
        }
    )
    for label, p in {"99": 0.01, "975": 0.025}.items():
        table[f"VaR_{label}"], table[f"ES_{label}"] = (sigma * each for each in unit.tail(p))
    return table


def main() -> None:
    new_parser(__doc__).parse_args()
    for days in (250, 1000):
        result = gv.backtest(true_forecasts(days))
        rates = result.summary().set_index("level").filter(like="rejects")
        rates["any"] = result.results["verdict"].ne(PASS).groupby(result.results["level"]).mean()
        print(f"{N_SERIES:,} series of {days:,} days\n{rates.map('{:.1%}'.format).to_string()}\n")


if __name__ == "__main__":
    main()
