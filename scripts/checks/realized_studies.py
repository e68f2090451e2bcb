"""Run the studies of realized variance that docs/replications/ reports.

    python -m scripts.checks.realized_studies DATA OUT [RUN ...] [key=value ...]

DATA holds realized/{capire_dow30,risklab_etf_qmle,oxfordman_31_rk_th2,index_prices_8}.parquet and
other/vix.parquet. Each run writes OUT/RUN/report.html, and picks up where it was stopped.
Some budgets are below the papers'. A key overrides them: `models=[nn-har-br,nn-har-ls]`.
"""

from pathlib import Path

import pandas as pd

from globalvol.cli.main import main as globalvol
from scripts.arguments import existing, new_parser

DOW = "data.path={data}/realized/capire_dow30.parquet data.rv_column=rv5 data.kind=simple-returns"
FUNDS = "data.path={out}/funds.parquet data.rv_column=rv"
SPLIT = (
    "data.start=2015-08-11 data.train_end=2020-12-31 data.valid_end=2021-12-31 "
    "data.test_end=2023-11-30"
)
RUNS = {
    "har-windows": f"har-windows {DOW} data.valid_end=2015-12-31 data.test_end=2021-12-31",
    "har-vs-ml": f"har-vs-ml {DOW} {SPLIT} data.market={{data}}/other/vix.parquet:same-close",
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


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("data", type=existing)
    parser.add_argument("out", type=Path)
    parser.add_argument("words", nargs="*", metavar="RUN", help=f"any of {', '.join(RUNS)}")
    flags = parser.parse_args()
    keys = [word for word in flags.words if "=" in word]
    names = [word for word in flags.words if word not in keys]
    if unknown := set(names) - set(RUNS):
        parser.error(f"{unknown.pop()!r} is none of {', '.join(RUNS)}")
    prepare(flags.data, flags.out)
    for name in names or RUNS:
        words = [word.format(data=flags.data, out=flags.out) for word in RUNS[name].split()]
        globalvol(["study", *words, f"out={flags.out / name}", *keys])


if __name__ == "__main__":
    main()
