"""Run the studies of docs/realized-studies.md.

    python scripts/realized_studies.py DATA OUT [RUN ...] [key=value ...]

DATA holds realized/{capire_dow30,risklab_etf_qmle,oxfordman_31_rk_th2,index_prices_8}.parquet and
other/vix.parquet. Each run writes OUT/RUN/report.html, and picks up where it was stopped.
Some budgets are below the papers'. A key overrides them: `models=[nn-har-br,nn-har-ls]`.
"""

import sys
from pathlib import Path

import pandas as pd

from globalvol.cli.main import main

DOW = "data.path={data}/realized/capire_dow30.parquet data.rv_column=rv5 data.kind=simple-returns"
FUNDS = "data.path={out}/funds.parquet data.rv_column=rv"
SPLIT = (
    "data.start=2015-08-11 data.train_end=2020-12-31 data.valid_end=2021-12-31 "
    "data.test_end=2023-11-30"
)
RUNS = {
    "har-windows": f"har-windows {DOW} data.valid_end=2015-12-31 data.test_end=2021-12-31",
    "har-vs-ml": f"har-vs-ml {DOW} {SPLIT} data.market={{data}}/other/vix.parquet",
    "bic-memory-spy": f"bic-memory {FUNDS} data.series=SPY",
    "bic-memory-funds": f"bic-memory {FUNDS} models=[har-bic]",
    "bic-memory-sectors": f"bic-memory {FUNDS} data.series=XLE,XLF criteria=bic "
    "models=[har-bic,mlp-bic,lstm-bic:ensemble=3]",
    "rv-networks": f"rv-networks {FUNDS} data.series=SPY data.start=2015-01-01 "
    "models=[har-fnn,fnn,rv-rnn,rv-lstm:trials=3:widest=24]",
    "bagging": "bagging data.path={out}/indices.parquet data.rv_column=rk_th2 "
    "models=[har-flexible,nn-har-br:bags=20,nn-har-ls:bags=20,harst]",
}


def prepare(data: Path, out: Path) -> None:
    """Turn the funds' annual volatilities into variances, and give the indices their prices."""
    out.mkdir(parents=True, exist_ok=True)
    funds = pd.read_parquet(data / "realized/risklab_etf_qmle.parquet")
    funds = funds[["series", "date"]].assign(rv=(100 * funds["qmle_vol"]) ** 2 / 252)
    funds.to_parquet(out / "funds.parquet")
    prices = pd.read_parquet(data / "realized/index_prices_8.parquet")[["series", "date", "close"]]
    kernels = pd.read_parquet(data / "realized/oxfordman_31_rk_th2.parquet")
    indices = prices[prices["series"].isin([".SPX", ".FTSE"])].merge(kernels, how="left")
    indices.to_parquet(out / "indices.parquet")


if __name__ == "__main__":
    names = [word for word in sys.argv[3:] if "=" not in word]
    if len(sys.argv) < 3 or set(names) - set(RUNS):
        sys.exit(f"{__doc__}\nThe runs are: {', '.join(RUNS)}.")
    data, out = map(Path, sys.argv[1:3])
    prepare(data, out)
    for name in names or RUNS:
        words = [word.format(data=data, out=out) for word in RUNS[name].split()]
        main(["study", *words, f"out={out / name}", *(k for k in sys.argv[3:] if "=" in k)])
