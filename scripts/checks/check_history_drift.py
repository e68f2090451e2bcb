"""Where a stock's Transformer on the history loses its R squared, span by span.

python -m scripts.checks.check_history_drift FILES STOCK

It is fitted as the study fits it untuned. "Bias" is the R squared, in points, that the forecasts'
mean error costs. The target's standard deviation is 1 on the training span.
"""

import numpy as np
import pandas as pd

from globalvol.orderbook import Windows, read_days, trades_of
from globalvol.orderbook.samples import Stock
from globalvol.studies.liu_order_books.models import NETWORK, fit
from globalvol.studies.liu_order_books.models.tuning import Tuning
from globalvol.studies.liu_order_books.settings import Data
from scripts.arguments import new_parser


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("files", help="a file, folder or glob of order events")
    parser.add_argument("stock")
    flags = parser.parse_args()
    days, windows = list(map(trades_of, read_days(flags.files, flags.stock))), Windows()
    stock = Stock.of(days, windows, Data.train, Data.valid, windows.horizon + windows.history)
    examples = stock.examples(stock.snapshot, windows.history, soft=True)
    fitted = fit(NETWORK, examples, Tuning(penalties=Tuning().penalties[:1]))
    depth = stock.inputs.filter(regex="(Bid|Ask) size").sum(axis=1).to_numpy()
    found = {}
    for span, rows in stock.split._asdict().items():
        forecast, outcome = fitted.predict(rows), examples.y[rows]
        found[span] = {
            "R² (%)": 100 * (1 - np.mean((forecast - outcome) ** 2) / outcome.var()),
            "Bias": 100 * np.mean(forecast - outcome) ** 2 / outcome.var(),
            "Correlation": np.corrcoef(forecast, outcome)[0, 1],
            "Target's deviation": outcome.std(),
            "Shares in the book": np.median(depth[rows]),
            "Spread, bp": 1e4 * stock.inputs["Relative spread"].to_numpy()[rows].mean(),
        }
    print(pd.DataFrame(found).to_string(float_format="{:,.2f}".format))


if __name__ == "__main__":
    main()
